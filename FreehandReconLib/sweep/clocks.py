"""Images and poses that were recorded on separate clocks.

The lag has PLUS's sign: the frame stamped t takes the pose stamped t + lag. It is negative if the images come late.
"""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import ParameterError, PoseError, SweepError
from .interpolation import interpolate_poses
from .sweep import Sweep, SweepMask

NOT_RECORDED = "no pose was recorded at that time"


def sweep_from_streams(
    frames: ArrayLike,
    frame_times_s: ArrayLike,
    image_to_world: ArrayLike,
    pose_times_s: ArrayLike,
    *,
    lag_s: float = 0.0,
    valid: ArrayLike | None = None,
    mask: SweepMask = "auto",
) -> Sweep:
    """A sweep of N frames and M poses that have their own times. Frames without a pose are listed in `dropped`.

    The frame stamped t takes the pose at ``t + lag_s``, interpolated rigidly. `valid` flags the poses to believe.
    """
    poses, known = poses_for_frames(frame_times_s, image_to_world, pose_times_s, lag_s, valid)
    if np.shape(frames)[:1] != known.shape:
        raise SweepError(f"The frames have the shape {np.shape(frames)}, with {len(known)} times. Give one for each.")
    invalid = {
        NOT_RECORDED: ~covered(frame_times_s, pose_times_s, lag_s),
        "the pose is not OK": ~known,
    }
    return Sweep.from_recording(frames, poses, frame_times_s, mask, invalid=invalid, notes=[lag_note(lag_s)])


def poses_for_frames(
    frame_times_s: ArrayLike, poses: ArrayLike, pose_times_s: ArrayLike, lag_s: float, valid: ArrayLike | None = None
) -> tuple[FloatArray, BoolArray]:
    """A pose for each frame, and flags of those that are known. A pose that has no time is passed over."""
    require_overlap(frame_times_s, pose_times_s, lag_s)
    times, samples = np.asarray(pose_times_s, float), np.asarray(poses, float)
    usable = np.ones(times.shape, bool) if valid is None else np.asarray(valid, bool)
    if samples.shape[:1] == times.shape == usable.shape:  # Any other shape is refused below.
        timed = np.isfinite(times)
        times, samples, usable = times[timed], samples[timed], usable[timed]
    return interpolate_poses(times, samples, np.asarray(frame_times_s, float) + lag_s, usable)


def covered(frame_times_s: ArrayLike, pose_times_s: ArrayLike, lag_s: float) -> BoolArray:
    """Flags of the frames at whose time the tracker was recording, whether or not it saw the probe."""
    resting = np.broadcast_to(np.eye(4), (np.size(pose_times_s), 4, 4))
    return poses_for_frames(frame_times_s, resting, pose_times_s, lag_s)[1]


def require_overlap(frame_times_s: ArrayLike, pose_times_s: ArrayLike, lag_s: float = 0.0) -> None:
    lag_s = checked_lag(lag_s)
    (first, last), (start, end) = _span(frame_times_s, "images"), _span(pose_times_s, "poses")
    if last + lag_s < start or first + lag_s > end:
        shifted = f" With the lag of {lag_s:g} s, they need poses from {first + lag_s:.3f} s on." if lag_s else ""
        raise PoseError(
            f"The clocks do not overlap: the poses run from {start:.3f} to {end:.3f} s, and the images from "
            f"{first:.3f} to {last:.3f} s.{shifted} Check that both are of one scan and that all times, the lag "
            f"too, are in seconds. If both recordings began together, give a lag of {start - first:.3f} s."
        )


def checked_lag(lag_s: object) -> float:
    if isinstance(lag_s, bool) or not isinstance(lag_s, Real) or not np.isfinite(float(lag_s)):
        raise ParameterError(f"The lag is {lag_s!r}. Give a number of seconds, such as -0.065.")
    return float(lag_s)


def lag_note(lag_s: float) -> str:
    return f"The poses were interpolated to the frames' times, with a tracker lag of {1000 * lag_s:.1f} ms."


def _span(times_s: ArrayLike, what: str) -> tuple[float, float]:
    try:
        times = np.asarray(times_s, float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or not np.isfinite(times).any():
        raise SweepError(f"The {what} have no timestamps, so they cannot be matched by time. Give each one in seconds.")
    times = times[np.isfinite(times)]
    return float(times.min()), float(times.max())
