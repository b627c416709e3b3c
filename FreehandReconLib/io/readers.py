"""`read_sweep`, and the table that gives each kind of file its reader."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FileError, FreehandReconError, ParameterError, SweepError
from ..sweep.clocks import NOT_RECORDED, checked_lag, covered, lag_note, poses_for_frames
from ..sweep.grey import Grey, grey_or_colour, grey_weights
from ..sweep.plausibility import doubts, is_doubt, refuse_transposed, require_one_pixel_size, require_same_count
from ..sweep.sweep import Sweep, SweepMask
from .calibration_inputs import calibration_matrix, pixel_scaling
from .contents import Contents, Format
from .custusx import is_custusx, read_custusx
from .files import PathLike, open_input
from .images_and_poses import STACK_SUFFIXES, frames_in, is_images, read_images_and_poses
from .plus_config import PlusConfig, read_config
from .plus_sweep import find_chain, sweep_from_recording
from .recording import SEQUENCE_SUFFIXES, read_recording
from .side_files import has_table
from .slicer_sequence import is_slicer_sequence, read_slicer_sequence
from .stacks import grey_note
from .stradwin import is_stradwin, read_stradwin
from .tracker_files import is_table
from .tus_rec import is_tus_rec, read_tus_rec

_HEADER_START_BYTES = 1 << 16
_FOR_ALL = ("config", "mask", "grey", "colour", "lag_s")


def _read_plus(
    path: Path,
    config: PlusConfig | None = None,
    mask: SweepMask = "config",
    image_frame: str | None = None,
    reference_frame: str | None = None,
    calibration: PathLike | ArrayLike | None = None,
    pixel_size_mm: ArrayLike | None = None,
    poses: PathLike | None = None,
    lag_s: float = 0.0,
    grey: Grey = "luma",
    colour: bool = False,
) -> Sweep:
    recording = read_recording(path, grey, colour)
    ends: dict[str, Any] = {"image_frame": image_frame, "reference_frame": reference_frame}
    ends["image_to_probe"] = None if calibration is None else calibration_matrix(calibration)
    steps = []
    if recording.transforms and recording.frames is not None and poses is None:
        steps = [each for each, _ in find_chain(recording, config or PlusConfig(), **ends).steps]
    factors = {each.name: each.matrices if each.valid is None else each.matrices[each.valid] for each in steps}
    for name, matrices in factors.items():
        refuse_transposed(matrices, name)
    sweep = sweep_from_recording(recording, config, mask=mask, poses=poses, lag_s=lag_s, **ends)
    if pixel_size_mm is not None:
        scaling = pixel_scaling(pixel_size_mm)
        require_one_pixel_size({"the calibration": sweep.image_to_world, "the option for the pixel size": scaling})
        sweep = sweep.with_poses(sweep.image_to_world @ scaling)
    moving = [each for each in factors.values() if each.ndim == 3 and (each != each[:1]).any()]
    tracked = next(iter(moving), None)
    sweep.notes = (*(note for note in sweep.notes if not is_doubt(note)), *doubts(sweep.image_to_world, tracked))
    return sweep


def _is_plus(path: Path) -> bool:
    return path.suffix.lower() in SEQUENCE_SUFFIXES and not path.is_dir()


_PLUS = Format("a PLUS sequence", SEQUENCE_SUFFIXES, _is_plus, _read_plus)
_IMAGES = Format("images with a table of poses", STACK_SUFFIXES, is_images, read_images_and_poses)
FORMATS = [
    Format("a TUS-REC scan", (".h5", ".hdf5"), is_tus_rec, read_tus_rec),
    Format("a Stradwin recording", (".sw", ".sxi"), is_stradwin, read_stradwin),
    Format("a CustusX acquisition", (".fp", ".fts"), is_custusx, read_custusx),
    Format("a Slicer sequence", (".seq.nrrd", ".mrb"), is_slicer_sequence, read_slicer_sequence),
    _PLUS,
    _IMAGES,
]
"""The first that matches reads the file."""
SWEEP_SUFFIXES = tuple(dict.fromkeys(suffix for each in FORMATS for suffix in each.suffixes))


def is_sweep(path: PathLike) -> bool:
    """Whether `read_sweep` is likely to need nothing but a calibration. Names and the start of a header tell."""
    path = Path(path)
    try:
        kind = _format(path, None)
        if kind is _IMAGES:
            return has_table(frames_in(path))
        return kind is not _PLUS or _has_frame_fields(path)
    except FreehandReconError:
        return False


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
    colour: bool = False,
    calibration: PathLike | ArrayLike | None = None,
    pixel_size_mm: ArrayLike | None = None,
    units: str | None = None,
    quaternion_order: str | None = None,
    euler: str | None = None,
    angle_unit: str | None = None,
    frame_times: PathLike | ArrayLike | None = None,
    frame_rate_hz: float | None = None,
) -> Sweep:
    """Read a tracked sweep. Frames without a valid image or pose are left out, and listed in `Sweep.dropped`.

    `Sweep.notes` say how the files were understood, and name likely mistakes such as poses in metres.

    Parameters
    ----------
    path
        A PLUS sequence; a folder of pictures or a stack (TIFF, .npy, NIfTI, NRRD, DICOM) with a table of poses; or a
        recording of TUS-REC, Stradwin, CustusX or Slicer.
    config
        A PLUS configuration, with the probe's calibration and the clipping.
    mask
        ``"config"`` is the configuration's clipping, or else the file's own mask, or else ``"auto"``. Or any mask of
        `Sweep`.
    image_frame, reference_frame
        The ends of the chain of transforms. Default: the configuration's, or else Image, and Reference or Tracker.
    calibration, image_to_probe
        Two names for the 4 x 4 transform from pixels to the probe, or its file. It replaces any in the file or the
        configuration.
    pixel_size_mm
        One size, or across and down, where neither the poses nor the calibration hold it.
    poses
        A table of poses, or a tracker's PLUS recording. Default: the file's own, or the one table in or beside it.
    units, quaternion_order, euler, angle_unit
        What the table's header does not state: ``"mm"``, ``"cm"``, ``"m"``, ``"um"`` or ``"in"``; ``"wxyz"`` or
        ``"xyzw"``; three axes as in SciPy, such as ``"ZYX"`` for R = Rz Ry Rx; ``"deg"`` or ``"rad"``.
    frame_times, frame_rate_hz
        For poses on their own clock: seconds for each frame or a file of them, or a rate from the first pose on.
    lag_s
        The frame stamped t takes the pose stamped ``t + lag_s``, as in PLUS, from `poses` or else from its own file.
    grey
        How colour frames become grey: a name such as ``"luma"`` or ``"green"``, or weights of red, green and blue.
    colour
        Keep colour frames as they are, for a colour volume.

    Examples
    --------
    >>> sweep = read_sweep("scan.igs.mha", config="probe.xml")
    >>> sweep = read_sweep("frames", poses="poses.csv", pixel_size_mm=0.2, units="m", quaternion_order="xyzw")
    """
    path = Path(path)
    kind = _format(path, poses)
    if config is not None and not isinstance(config, PlusConfig):
        config = read_config(config)
    if calibration is not None and image_to_probe is not None:
        raise ParameterError("calibration and image_to_probe are two names for one thing. Give one of them.")
    grey_weights(grey)
    options: dict[str, Any] = {
        "config": config,
        "image_frame": image_frame,
        "reference_frame": reference_frame,
        "calibration": image_to_probe if calibration is None else calibration,
        "poses": poses,
        "lag_s": checked_lag(lag_s) or None,
        "grey": grey,
        "colour": colour,
        "pixel_size_mm": pixel_size_mm,
        "units": units,
        "quaternion_order": quaternion_order,
        "euler": euler,
        "angle_unit": angle_unit,
        "frame_times": frame_times,
        "frame_rate_hz": frame_rate_hz,
    }
    if "image_to_probe" in kind.options and options["calibration"] is not None:
        options["image_to_probe"] = calibration_matrix(options.pop("calibration"))
    given = {name: value for name, value in options.items() if value is not None} | {"mask": mask}
    if unused := [name for name in given if name not in (*kind.options, *_FOR_ALL)]:
        raise ParameterError(f"{path} is read as {kind.name}, to which {', '.join(unused)} cannot apply. Leave it out.")
    found = kind.read(path, **{name: value for name, value in given.items() if name in kind.options})
    if isinstance(found, Sweep):
        return found
    require_same_count(found.frames.shape, len(found.image_to_world), str(path))
    refuse_transposed(found.image_to_world, f"Each pose of {path}")
    if lag_s and "lag_s" not in kind.options:
        found = _delayed(path, found, lag_s)
    return _sweep(found, config, mask, grey, colour)


def _format(path: Path, poses: object) -> Format:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        with open_input(path):
            pass
    if (kind := next((each for each in FORMATS if each.matches(path)), None)) is None:
        raise FileError(
            f"{path} is not a known kind of sweep. "
            f"Give a folder of pictures, or a file that ends in {', '.join(SWEEP_SUFFIXES)}."
        )
    if kind is _PLUS and (is_table(poses) or (poses is None and not _has_poses(path) and has_table(path))):
        return _IMAGES
    return kind


def _header_start(path: Path) -> bytes:
    with open_input(path) as file:
        return file.read(_HEADER_START_BYTES).replace(b"\0", b"").lower()


def _has_frame_fields(path: Path) -> bool:
    return b"seq_frame" in _header_start(path)


def _has_poses(path: Path) -> bool:
    lines = _header_start(path).splitlines()
    return any(line.lstrip().startswith(b"seq_frame") and b"transform" in line for line in lines)


def _delayed(path: Path, found: Contents, lag_s: float) -> Contents:
    if (times_s := found.timestamps) is None:
        raise SweepError(f"{path} has no timestamps, so a lag cannot be applied. Leave it out.")
    valid = ~np.any([np.zeros(len(times_s), bool), *found.invalid.values()], axis=0)
    poses, known = poses_for_frames(times_s, found.image_to_world, times_s, lag_s, valid)
    invalid = {**found.invalid, NOT_RECORDED: ~covered(times_s, times_s, lag_s), "the pose is not OK": ~known}
    return replace(found, image_to_world=poses, invalid=invalid, notes=(*found.notes, lag_note(lag_s)))


def _sweep(found: Contents, config: PlusConfig | None, mask: SweepMask, grey: Grey, colour: bool) -> Sweep:
    frames, times_s, notes = found.frames, found.timestamps, list(found.notes)
    if frames.ndim == 4:
        notes += [grey_note(grey)] * (frames.shape[3] >= 3 and not colour)
        frames = grey_or_colour(frames, grey, colour)
    if isinstance(mask, str) and mask == "config":
        clipping = config.clipping(frames.shape[1:3]) if config else None
        mask = clipping or ("auto" if found.mask is None else found.mask)
    kept = ~np.any([np.zeros(len(frames), bool), *found.invalid.values()], axis=0)
    if times_s is not None and not np.isfinite(times_s[kept]).all():
        times_s = None
        notes.append("Some frames have no readable timestamp, so the sweep has none.")
    sweep = Sweep.from_recording(frames, found.image_to_world, times_s, mask, invalid=found.invalid, notes=notes)
    if not any(map(is_doubt, notes)):
        sweep.notes += tuple(doubts(sweep.image_to_world))
    return sweep
