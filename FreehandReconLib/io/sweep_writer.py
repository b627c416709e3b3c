"""Any sweep as a PLUS sequence."""

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from ..arrays import Array, FloatArray
from ..engine.workers import Progress
from ..errors import ParameterError
from ..sweep import Sweep
from ..sweep.poses import with_unit_normals
from .files import PathLike
from .plus_writer import PlusImage, numbers_text, write_plus_image
from .sweep_extras import PIECE_LENGTH, extra_fields


def write_sweep(
    sweep: Sweep,
    path: PathLike,
    *,
    compress: bool = True,
    blank: bool = False,
    description: str = "",
    progress: Progress | None = None,
) -> None:
    """Write the frames in use as a PLUS sequence (.mha, .mhd, .nrrd or .nhdr), each with its ImageToReference.

    The masks go into the header, where `read_sweep` finds them and other programs do not look. For those, `blank` sets
    the pixels outside the mask to 0. `description` is a line of text for the header.

    Examples
    --------
    >>> write_sweep(read_sweep("frames", poses="poses.csv"), "scan.igs.mha")
    """
    if not isinstance(sweep, Sweep):
        raise ParameterError("write_sweep takes a Sweep, as from read_sweep, and then a path.")

    def planes() -> Iterator[Array]:
        for n in range(len(sweep)):
            frame = sweep.pixels(n)
            if blank:
                frame = np.array(frame)
                frame[~sweep.mask_of(n).pixels] = 0
            yield frame
            if progress:
                progress((n + 1) / len(sweep))

    image = PlusImage(planes(), (len(sweep), *sweep.pixels(0).shape), sweep.dtype, fields=_fields(sweep, description))
    with ExitStack() as renames:
        write_plus_image(image, path, bool(compress), renames)


def solid_poses(sweep: Sweep) -> FloatArray:
    """The poses with a third column as PLUS's calibrations have it: the normal, as long as a pixel is wide."""
    poses = with_unit_normals(sweep.image_to_world)
    poses[:, :3, 2] *= sweep.pixel_size_mm.mean()
    return poses


def _fields(sweep: Sweep, description: str) -> Iterator[tuple[str, str]]:
    for number, start in enumerate(range(0, len(description), PIECE_LENGTH)):
        yield f"Description{number or ''}", description[start : start + PIECE_LENGTH]
    # Other programs need a timestamp, so frames without one get their number.
    times = np.arange(len(sweep)) if sweep.timestamps is None else sweep.timestamps
    for n, (pose, extras) in enumerate(zip(solid_poses(sweep), extra_fields(sweep), strict=True)):
        fields = {
            "ImageToReferenceTransform": numbers_text(pose),
            "ImageToReferenceTransformStatus": "OK",
            "Timestamp": numbers_text(times[n]),
            "ImageStatus": "OK",
        }
        yield from ((f"Seq_Frame{n:04}_{name}", value) for name, value in (fields | extras).items())
