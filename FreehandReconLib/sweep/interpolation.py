"""Poses at other times than those at which they were measured."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import PoseError

_GAP_IN_INTERVALS = 5
_SHORTEST_GAP_S = 0.25


def interpolate_poses(
    times_s: ArrayLike,
    poses: ArrayLike,
    at_s: ArrayLike,
    valid: ArrayLike | None = None,
    *,
    tolerance_s: float = 1e-6,
    max_gap_s: float | None = None,
) -> tuple[FloatArray, BoolArray]:
    """The (M, 4, 4) poses at the times `at_s`, and (M,) flags of those that are known. The others hold NaN.

    Between two samples the rotation turns at a constant rate and the origin moves in a straight line. A scale, shear or
    mirror that the samples share is kept. A time within `tolerance_s` of a sample takes that sample as it is.

    Nothing is extrapolated. A pose is unknown outside the samples' times, next to a sample that is not `valid` or not
    finite, and in a gap longer than `max_gap_s`: by default five median intervals, and at least a quarter of a second.
    """
    times, samples, at = np.asarray(times_s, float), np.asarray(poses, float), np.atleast_1d(np.asarray(at_s, float))
    usable = np.ones(times.shape, bool) if valid is None else np.asarray(valid, bool)
    if times.ndim != 1 or not len(times) or samples.shape != (len(times), 4, 4) or usable.shape != times.shape:
        raise PoseError(
            f"There are {times.size} times and {usable.size} statuses for poses of the shape {samples.shape}. "
            "Give at least one 4 x 4 matrix, and one time for each."
        )
    if not np.isfinite(times).all():
        raise PoseError("The poses' times hold NaN or infinity. Remove those samples.")
    order = np.argsort(times, kind="stable")
    times, samples = times[order], samples[order]
    usable = usable[order] & np.isfinite(samples).all(axis=(1, 2))
    if max_gap_s is None:
        max_gap_s = usual_max_gap_s(times)

    after = np.searchsorted(times, at).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(np.abs(at - times[before]) < np.abs(times[after] - at), before, after)
    on_sample = np.abs(at - times[nearest]) <= tolerance_s
    exact = on_sample & usable[nearest]
    gap_s = times[after] - times[before]
    between = ~on_sample & (times[before] < at) & (at < times[after]) & (gap_s <= max_gap_s)
    between &= usable[before] & usable[after]

    result = np.full((len(at), 4, 4), np.nan)
    result[exact] = samples[nearest[exact]]
    if between.any():
        fractions = (at - times[before])[between] / gap_s[between]
        result[between] = _blend(samples[before[between]], samples[after[between]], fractions)
    return result, exact | between


def usual_max_gap_s(times_s: FloatArray) -> float:
    intervals = np.diff(np.unique(times_s))
    return max(_SHORTEST_GAP_S, _GAP_IN_INTERVALS * float(np.median(intervals)) if len(intervals) else 0.0)


def _blend(first: FloatArray, second: FloatArray, fractions: FloatArray) -> FloatArray:
    from scipy.spatial.transform import Rotation

    weights = fractions[:, None, None]
    (start, start_stretch), (end, end_stretch) = polar(first[:, :3, :3]), polar(second[:, :3, :3])
    turn = Rotation.from_matrix(start.mT @ end).as_rotvec()
    rotation = start @ Rotation.from_rotvec(turn * fractions[:, None]).as_matrix()
    result = first + weights * (second - first)
    result[:, :3, :3] = rotation @ (start_stretch + weights * (end_stretch - start_stretch))
    return result


def polar(linear: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Split into a proper rotation and what is applied before it."""
    # Left to the SVD, the mirror of a rigid pose would fall on an axis that differs from sample to sample.
    unmirrored = linear.copy()
    unmirrored[np.linalg.det(linear) < 0, :, 2] *= -1
    left, _, right = np.linalg.svd(unmirrored)
    left[np.linalg.det(left @ right) < 0, :, 2] *= -1  # An image's pose may have a third column of zeros.
    rotation = left @ right
    return rotation, rotation.mT @ linear
