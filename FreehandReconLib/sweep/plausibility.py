"""The usual mistakes in poses and calibrations. What is certain is refused, and what is likely becomes a note."""

import numpy as np

from ..arrays import FloatArray
from ..errors import CalibrationError, PoseError

_ONE_MM = "The pixels measure 1 mm"
_ODD_PIXELS = "The pixels measure an unlikely"
_METRES = "The poses look like metres"

_FINEST_PIXEL_MM = 0.012
_COARSEST_PIXEL_MM = 10.0
_PIXEL_IN_METRES = 0.002
_TRACKER_REACH_M = 5.0
_LONGEST_SWEEP_M = 0.6
_ROUNDING = 1e-7


def is_doubt(note: str) -> bool:
    """Whether one of `Sweep.notes` tells of a likely mistake."""
    return note.startswith((_ONE_MM, _ODD_PIXELS, _METRES))


def doubts(image_to_world: FloatArray, tracked: FloatArray | None = None) -> list[str]:
    """Notes on usable poses. `tracked` are the tracker's own: a calibration in millimetres would hide their metres."""
    across_mm, down_mm = size_mm = scales(image_to_world)
    notes = []
    if any(_looks_like_metres(each) for each in (image_to_world, tracked) if each is not None):
        notes.append(
            f"{_METRES}: in millimetres, the probe would move by less than {_LONGEST_SWEEP_M} mm in all. If so, "
            "give the unit of a pose table (--units m, or units=), or multiply the positions by 1000."
        )
    unlikely = f"{_ODD_PIXELS} {across_mm:.3g} x {down_mm:.3g} mm"
    if np.allclose(size_mm, 1, atol=0.005):
        notes.append(
            f"{_ONE_MM}, so the calibration probably lacks the pixel size. If so, give it (--pixel-size, or "
            "pixel_size_mm=), or a calibration that holds it."
        )
    elif size_mm.max() < _PIXEL_IN_METRES:
        notes.append(f"{unlikely}. The pixel size is probably in metres, or was applied twice. Give it once, in mm.")
    elif size_mm.max() < _FINEST_PIXEL_MM:
        notes.append(
            f"{unlikely}. Unless the probe is made for microscopy, the pixel size was probably applied twice: once "
            f"would give {across_mm**0.5:.3g} x {down_mm**0.5:.3g} mm. Keep it in the calibration only."
        )
    elif size_mm.min() > _COARSEST_PIXEL_MM:
        notes.append(f"{unlikely}. The pixel size may be in micrometres or pixels per unit. Give it in mm per pixel.")
    return notes


def scales(transforms: FloatArray) -> FloatArray:
    """The median lengths of the first two columns, of one matrix or of those that are usable among several."""
    lengths = np.hypot.reduce(np.reshape(transforms, (-1, 4, 4))[:, :3, :2], axis=1)
    lengths = lengths[(np.isfinite(lengths) & (lengths > 0)).all(axis=1)]
    return np.median(lengths, axis=0) if len(lengths) else np.ones(2)


def holds_pixel_size(transforms: FloatArray) -> bool:
    """A few per cent from 1 may be a correction of the speed of sound."""
    return not np.allclose(scales(transforms), 1, atol=0.05)


def require_one_pixel_size(factors: dict[str, FloatArray]) -> None:
    """`factors` are transforms that will be multiplied, under the names that the user knows them by."""
    scaled = [f"{name} ({scales(each)[0]:.4g} mm)" for name, each in factors.items() if holds_pixel_size(each)]
    if len(scaled) > 1:
        raise CalibrationError(
            f"The pixel size would be applied twice: it is in {' and in '.join(scaled)}. Give it in one place only."
        )


def refuse_transposed(transforms: FloatArray, what: str) -> None:
    matrices = np.reshape(transforms, (-1, 4, 4))
    by_columns = (np.abs(matrices[:, :, 3] - [0, 0, 0, 1]) < 1e-6).all(axis=1)
    by_columns &= (np.abs(matrices[:, 3, :3]) > 1e-6).any(axis=1)
    if 2 * by_columns.sum() > len(matrices):
        raise PoseError(
            f"{what} seems to be transposed: the position is in the last row, and the last column is 0 0 0 1. "
            "Write each matrix row by row, with the position in its last column."
        )


def require_same_count(frames_shape: tuple[int, ...], pose_count: int, what: str, remedy: str = "") -> None:
    count = frames_shape[0]
    if count == pose_count:
        return
    if pose_count in frames_shape[1:3]:
        cause = f"The stack has the shape {frames_shape}: its frames may lie along another axis than the first."
    elif abs(count - pose_count) == 1:
        cause = "A first or last row or frame may be missing, or one too many."
    else:
        cause = "They may be of different scans, or were recorded at different rates."
    raise PoseError(
        f"There are {count} frames but {pose_count} poses in {what}. {cause} Give one pose for each frame{remedy}."
    )


def _looks_like_metres(poses: FloatArray) -> bool:
    positions = poses[np.isfinite(poses).all(axis=(1, 2)), :3, 3]
    if len(positions) < 3 or np.abs(positions).max() > _TRACKER_REACH_M:
        return False
    return bool(_ROUNDING < np.ptp(positions, axis=0).max() < _LONGEST_SWEEP_M)
