"""VolumeReconstructor's files: reference coordinates written as they are, which ITK and Slicer take for LPS."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..arrays import Array
from ..grid import Grid
from ..io.files import PathLike
from ..io.headers import plain_key
from ..io.metaimage import read_metaimage_header
from ..io.nrrd import read_nrrd_header
from ..io.plus_writer import PLUS_SUFFIXES, PlusImage, write_plus_image
from ..io.sweep_writer import solid_poses
from ..sweep import Sweep
from ..volume import Volume

_STANDARD_FIELDS = """
    objecttype objectsubtype transformtype ndims dimsize kinds name id parentid color comment modality headersize
    anatomicalorientation binarydata binarydatabyteordermsb centerofrotation compresseddata compresseddatasize
    elementbyteordermsb elementnumberofchannels elementspacing elementsize elementtype elementdatafile elementmin
    elementmax offset origin position orientation rotation transformmatrix sequenceid distanceunits
    dimension encoding endian sizes type space spacedimension spacedirections spaceorigin spaceunits spacings
    datafile byteskip lineskip measurementframe ultrasoundimageorientation ultrasoundimagetype
"""


def write_plus_volume(
    volume: Volume, path: PathLike, *, accumulation: PathLike | None = None, compress: bool = True
) -> None:
    """Write .mha, .mhd, .nrrd or .nhdr in PLUS's convention, which Slicer shows turned by 180° against the sweep.

    `accumulation` is a path for the accumulation buffer of `reconstruct_plus`. `write_volume` writes a volume that
    Slicer lays over the sweep.
    """
    with ExitStack() as renames:
        write_plus_image(volume_image(volume.array, volume.grid), path, compress, renames)
        if accumulation:
            write_plus_image(volume_image(volume.maps["accumulation"], volume.grid), accumulation, compress, renames)


def volume_image(array: Array, grid: Grid, fields: Iterable[tuple[str, str]] = ()) -> PlusImage:
    return PlusImage(array, array.shape, array.dtype, grid.ijk_to_world, fields)


def frame_paths(sweep: Sweep, path: Path) -> list[Path]:
    """``frame007.mha`` for ``frame.mha`` and frame 7 of the recording."""
    return [path.with_name(f"{path.stem}{number:03}{path.suffix}") for number in sweep.recorded_index]


def frame_images(sweep: Sweep) -> Iterator[PlusImage]:
    """Each frame as a volume of one slice, at its pose."""
    for n, pose in enumerate(solid_poses(sweep)):
        yield PlusImage([sweep.pixels(n)], (1, *sweep.pixels(n).shape), sweep.dtype, pose)


def custom_fields(source: Path, names: Sequence[str]) -> dict[str, str]:
    """The sequence's header fields of these `names`, or of any, except those that describe its pixels and frames."""
    if (suffix := source.suffix.lower()) not in PLUS_SUFFIXES:
        return {}
    header = (read_metaimage_header if suffix in (".mha", ".mhd") else read_nrrd_header)(source)
    wanted, standard = set(map(plain_key, names)), set(_STANDARD_FIELDS.split())
    return {
        name: value
        for name, value in header.fields.items()
        if (key := plain_key(name)) not in standard and (key in wanted if names else not key.startswith("seq_frame"))
    }
