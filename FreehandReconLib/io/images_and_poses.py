"""A sweep from frames in a common image format, and a table of poses."""

import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import FileError, FreehandReconError, ParameterError, PoseError, SweepError
from ..sweep.grey import Grey
from ..sweep.plausibility import doubts, holds_pixel_size, require_one_pixel_size
from .calibration_inputs import calibration_matrix, config_calibration, pixel_scaling
from .contents import Contents
from .dicom import DICOM_SUFFIXES, is_dicom, read_dicom_stack
from .files import PathLike
from .pictures import TIFF_SUFFIXES, entries, pictures_in, read_picture_folder, read_tiff_stack
from .plus_config import PlusConfig
from .pose_matching import match_poses, rows_by_name
from .pose_tables import Conventions, PoseTable, read_frame_times
from .recording import SEQUENCE_SUFFIXES, read_recording
from .side_files import find_calibration, find_frame_times, find_poses
from .stacks import Stack, read_nifti_stack, read_npy, read_npy_stack, stack_of_recording
from .tracker_files import pose_table

_StackReader = Callable[[Path, Grey, bool], Stack]
_STACK_READERS: dict[str, _StackReader] = {
    ".npy": read_npy_stack,
    ".nii": read_nifti_stack,
    ".nii.gz": read_nifti_stack,
    **dict.fromkeys(TIFF_SUFFIXES, read_tiff_stack),
    **dict.fromkeys(DICOM_SUFFIXES, read_dicom_stack),
    **dict.fromkeys(SEQUENCE_SUFFIXES, lambda *arguments: stack_of_recording(read_recording(*arguments))),
}
STACK_SUFFIXES = tuple(_STACK_READERS)


def is_images(path: Path) -> bool:
    return path.is_dir() or path.name.lower().endswith(STACK_SUFFIXES) or (path.is_file() and is_dicom(path))


def read_images_and_poses(
    path: Path,
    config: PlusConfig | None = None,
    poses: PathLike | None = None,
    calibration: PathLike | ArrayLike | None = None,
    pixel_size_mm: ArrayLike | None = None,
    units: str | None = None,
    quaternion_order: str | None = None,
    euler: str | None = None,
    angle_unit: str | None = None,
    frame_times: PathLike | ArrayLike | None = None,
    frame_rate_hz: float | None = None,
    lag_s: float = 0.0,
    reference_frame: str | None = None,
    grey: Grey = "luma",
    colour: bool = False,
) -> Contents:
    """The options are those of `read_sweep`. The table is read first, since its refusals come at once."""
    source, conventions = frames_in(path), Conventions(units, quaternion_order, euler, angle_unit)
    if poses is not None:
        table = pose_table(poses, conventions, reference_frame, config)
    elif (found := find_poses(source, conventions)) is not None:
        table = found
    else:
        raise PoseError(
            f"{path} holds images and no poses, and no table of poses was recognised in or beside it. "
            "Name the table (--poses, or poses=)."
        )
    stack = _timed(_reader(source)(source, grey, colour), source, table, frame_times, frame_rate_hz)
    with np.errstate(all="ignore"):
        matched = match_poses(stack, table, lag_s)
        notes = [*stack.notes, *table.notes, *matched.notes]
        image_to_world = matched.poses @ _image_to_probe(
            source, stack, table, config, calibration, pixel_size_mm, notes
        )
        notes += doubts(image_to_world, table.matrices[table.valid])
    invalid = {} if stack.valid is None else {"the image is not OK": ~stack.valid}
    return Contents(stack.frames, image_to_world, matched.times_s, invalid=invalid | matched.invalid, notes=notes)


def frames_in(path: Path) -> Path:
    """A file or a folder of pictures as it is. Of another folder, the one stack or folder of pictures in it."""
    if not path.is_dir():
        return path
    pictures = pictures_in(path)
    if len(pictures) > 1:
        return path
    found = [each for each in entries(path) if _holds_frames(each)]
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(each.name for each in found[:5])
        raise FileError(f"{path} holds several sets of frames: {names}. Give one of them, in place of the folder.")
    if pictures:
        return path
    raise FileError(f"{path} holds no frames. Give a folder of PNG, JPEG or TIFF pictures, or a sweep's file.")


def _holds_frames(path: Path) -> bool:
    try:
        if path.is_dir():
            return len(pictures_in(path)) > 1
        if path.suffix.lower() == ".npy":
            return len(shape := read_npy(path).shape) > 2 and shape[1:] not in ((4, 4), (3, 4))
    except FreehandReconError:
        return False
    return path.name.lower().endswith(STACK_SUFFIXES)


def _reader(source: Path) -> _StackReader:
    if source.is_dir():
        return read_picture_folder
    return next((read for end, read in _STACK_READERS.items() if source.name.lower().endswith(end)), read_dicom_stack)


def _timed(
    stack: Stack, source: Path, table: PoseTable, frame_times: PathLike | ArrayLike | None, rate_hz: float | None
) -> Stack:
    count, notes = len(stack.frames), list(stack.notes)
    if rate_hz is not None:
        if frame_times is not None or not isinstance(rate_hz, Real) or not 0 < rate_hz < np.inf:
            raise ParameterError("Give either the frames' times, or a frame rate above 0 Hz.")
        times_s = np.arange(count) / rate_hz
        if table.times_s is not None:
            times_s += np.nanmin(table.times_s)
            notes.append(f"The frames are taken to start with the first pose, at {rate_hz:g} Hz.")
        return replace(stack, times_s=times_s, start_with_poses=False, notes=tuple(notes))
    if frame_times is None and (stack.times_s is None or stack.start_with_poses):
        frame_times = find_frame_times(source, table.path)
    if frame_times is None:
        return stack
    what = "frame_times"
    if isinstance(frame_times, str | os.PathLike):
        path = Path(frame_times)
        (times_s, names), what = read_frame_times(path, notes), str(path)
        notes.append(f"Frames' times: {path.name}.")
        if names and stack.names:
            rows = rows_by_name(stack.names, names, path, notes)
            times_s = np.where(rows < 0, np.nan, times_s[rows])
    else:
        try:
            times_s = np.array(frame_times, float)
        except (TypeError, ValueError):
            raise ParameterError("frame_times is neither a file nor numbers. Give seconds for each frame.") from None
    if times_s.shape != (count,):
        raise SweepError(f"There are {count} frames but {times_s.size} times in {what}. Give one for each frame.")
    return replace(stack, times_s=times_s, start_with_poses=False, notes=tuple(notes))


def _image_to_probe(
    source: Path,
    stack: Stack,
    table: PoseTable,
    config: PlusConfig | None,
    calibration: PathLike | ArrayLike | None,
    pixel_size_mm: ArrayLike | None,
    notes: list[str],
) -> FloatArray:
    """What the user gives comes first. Files have their say only where the poses lack the pixel size."""
    matrix = None if calibration is None else calibration_matrix(calibration)
    if matrix is None and config is not None:
        matrix = config_calibration(config)
    if matrix is None and not holds_pixel_size(table.matrices):
        if stack.image_to_probe is not None:
            matrix = stack.image_to_probe
            notes.append(f"Calibration: the ImageToProbe of {source.name}.")
        elif path := find_calibration(source, table.path):
            matrix = calibration_matrix(path)
            notes.append(f"Calibration: {path.name}.")
        else:
            notes.append(
                "There is no calibration, so the poses are taken as those of the first pixel, with x along a row and "
                "y down the image. If they are a sensor's, give one (--calibration, or calibration=)."
            )
    matrix = np.eye(4) if matrix is None else matrix
    scaling = np.eye(4) if pixel_size_mm is None else pixel_scaling(pixel_size_mm)
    factors = {"the poses": table.matrices, "the calibration": matrix, "the option for the pixel size": scaling}
    require_one_pixel_size(factors)
    if pixel_size_mm is None and stack.pixel_size_mm is not None and not any(map(holds_pixel_size, factors.values())):
        scaling = pixel_scaling(stack.pixel_size_mm)
        notes.append(f"The pixel size is that of {source.name}.")
    return matrix @ scaling
