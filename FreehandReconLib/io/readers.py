"""`read_sweep`, and the table that gives each kind of file its reader."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..errors import FileError
from ..sweep.grey import Grey
from ..sweep.sweep import Sweep, SweepMask
from .files import PathLike, open_input
from .plus_config import PlusConfig, read_config
from .plus_sweep import sweep_from_recording
from .recording import SEQUENCE_SUFFIXES, read_recording


def _read_plus(path: Path, config: PlusConfig | None, grey: Grey, **options: Any) -> Sweep:
    return sweep_from_recording(read_recording(path, grey), config, **options)


_READERS: dict[str, Callable[..., Sweep]] = dict.fromkeys(SEQUENCE_SUFFIXES, _read_plus)


def read_sweep(
    path: PathLike,
    config: PathLike | PlusConfig | None = None,
    *,
    mask: SweepMask = "config",
    image_frame: str | None = None,
    reference_frame: str | None = None,
    image_to_probe: ArrayLike | None = None,
    poses: PathLike | None = None,
    lag_s: float = 0.0,
    grey: Grey = "luma",
) -> Sweep:
    """Read a tracked sweep. Frames without a valid image or pose are left out, and listed in `Sweep.dropped`.

    Parameters
    ----------
    path
        A PLUS sequence: .mha, .mhd, .nrrd or .nhdr.
    config
        A PLUS configuration, with the probe's calibration and the clipping.
    mask
        ``"config"`` is the configuration's clipping if it has any, and else ``"auto"``. Or any mask of `Sweep`.
    image_frame, reference_frame
        The ends of the chain of transforms. Default: the configuration's, or else Image, and Reference or Tracker.
    image_to_probe
        A 4 x 4 calibration that holds the pixel size. It replaces any in the file or the configuration.
    poses
        The tracker's recording, if it is apart from the images. Its poses are interpolated to the frames' times.
    lag_s
        The frame stamped t takes the pose stamped ``t + lag_s``, as in PLUS, from `poses` or else from its own file.
    grey
        How colour frames become grey: a name such as ``"luma"`` or ``"green"``, or weights of red, green and blue.

    Examples
    --------
    >>> sweep = read_sweep("scan.igs.mha", config="probe.xml")
    """
    path = Path(path)
    if (reader := _READERS.get(path.suffix.lower())) is None:
        with open_input(path):
            raise FileError(f"{path} is not a known kind of sweep. Give a file that ends in {', '.join(_READERS)}.")
    if config is not None and not isinstance(config, PlusConfig):
        config = read_config(config)
    return reader(
        path,
        config,
        mask=mask,
        image_frame=image_frame,
        reference_frame=reference_frame,
        image_to_probe=image_to_probe,
        poses=poses,
        lag_s=lag_s,
        grey=grey,
    )
