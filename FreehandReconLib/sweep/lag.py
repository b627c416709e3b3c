"""The tracker's lag, from a scan in which the probe moves up and down over a tank's floor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, BoolArray, FloatArray
from ..errors import ParameterError, PoseError, SweepError
from .clocks import checked_lag, poses_for_frames, require_overlap
from .floor import floor_rows
from .interpolation import usual_max_gap_s

MAX_LAG_S = 1.0
_WIDEST_SEARCH_S = 30.0
_STEP_S = 0.005
_FEWEST_FRAMES = 20
_LEAST_MOTION_MM = 3.0
_LEAST_MOTION_ROWS = 3.0
_LEAST_CORRELATION = 0.9
_GOOD_CORRELATION = 0.95
_MOST_UNCERTAINTY_S = 0.025
_RIVAL_MISFIT = 1.5
"""Another lag explains the scan as well if it leaves less than this multiple of the best one's residual variance."""
_ADVICE = "Move the probe up and down over a flat floor, by 2 cm or more and about once a second, for 10 s."


@dataclass(frozen=True, eq=False, repr=False)
class LagEstimate:
    """The lag, how far to trust it, and the curves that show it.

    Attributes
    ----------
    lag_s
        The frame stamped t belongs to the pose stamped ``t + lag_s``, as with PLUS's TrackerLagSec.
    uncertainty_s
        Its standard error. It knows nothing of systematic errors, such as a tilt in step with the motion.
    correlation
        Between the floor's depth and the probe's height, at that lag.
    times_s, floor_mm, before_mm, after_mm
        For each frame used: the floor's depth scaled to the probe's motion, and that motion without and with the lag.
    lags_s, correlations
        The search.
    """

    lag_s: float
    uncertainty_s: float
    correlation: float
    frame_count: int
    times_s: FloatArray
    floor_mm: FloatArray
    before_mm: FloatArray
    after_mm: FloatArray
    lags_s: FloatArray
    correlations: FloatArray
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<LagEstimate of {1000 * self.lag_s:.1f} +/- {1000 * self.uncertainty_s:.1f} ms>"

    @property
    def error_before_mm(self) -> float:
        return float(np.nanstd(self.before_mm - self.floor_mm))

    @property
    def error_after_mm(self) -> float:
        return float(np.std(self.after_mm - self.floor_mm))

    def lines(self) -> list[str]:
        late = (
            "images are stamped later than the poses" if self.lag_s < 0 else "poses are stamped later than the images"
        )
        return [
            f"Tracker lag: {1000 * self.lag_s:.1f} ms, standard error {1000 * self.uncertainty_s:.1f} ms (the {late})",
            f"Correlation: {self.correlation:.4f}, over {len(self.times_s)} of {self.frame_count} frames",
            f"Mismatch: {self.error_before_mm:.2f} mm rms before, {self.error_after_mm:.2f} mm after",
            *self.notes,
        ]


def lag_from_streams(
    frames: Array | Sequence[Array],
    frame_times_s: ArrayLike,
    poses: ArrayLike,
    pose_times_s: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    max_lag_s: float = MAX_LAG_S,
    around_s: float = 0.0,
) -> LagEstimate:
    """`estimate_lag` for arrays: N frames, and M poses of anything that is fixed to the probe, with their times."""
    if not 10 * _STEP_S <= checked_lag(max_lag_s) <= _WIDEST_SEARCH_S:
        raise ParameterError(f"Cannot search {max_lag_s:g} s each way. Give {10 * _STEP_S} to {_WIDEST_SEARCH_S:g} s.")
    require_overlap(frame_times_s, pose_times_s, around_s)
    times = np.asarray(frame_times_s, float)
    if len(frames) != len(times) or np.ndim(frames[0]) != 2:
        raise SweepError(f"There are {len(frames)} frames and {len(times)} times. Give grey frames, one time for each.")
    probe = _Motion(times, poses, pose_times_s, valid, around_s)
    rows = floor_rows(frames)
    seen = np.flatnonzero(np.isfinite(rows) & np.isfinite(times))
    if len(seen) < max(_FEWEST_FRAMES, len(frames) / 4) or _swing(rows[seen]) < _LEAST_MOTION_ROWS:
        found = "The line stays where it is" if len(seen) >= max(_FEWEST_FRAMES, len(frames) / 4) else "Too few do"
        raise SweepError(
            f"{len(seen)} of the {len(frames)} frames show a line that could be a moving floor. {found}. {_ADVICE}"
        )
    seen = seen[np.argsort(times[seen])]
    times, rows = times[seen], rows[seen]

    steps = int(np.ceil(max_lag_s / _STEP_S))
    lags_s = around_s + _STEP_S * np.arange(-steps, steps + 1)
    correlations = np.array([_agreement(rows, probe.at(times + lag_s)) for lag_s in lags_s])
    lag_s, notes = _peak(lags_s, correlations, around_s)
    used = _without_strays(rows, probe.at(times + lag_s))
    times, rows = times[used], rows[used]
    fine_s = lag_s + np.linspace(-4 * _STEP_S, 4 * _STEP_S, 401)
    fine = [_agreement(rows, probe.at(times + each)) for each in fine_s]
    lag_s, correlation = float(fine_s[np.argmax(fine)]), max(fine)
    if correlation < _LEAST_CORRELATION:
        raise SweepError(
            f"The line in the images does not follow the probe: their correlation is at best {correlation:.2f}, and "
            f"{_LEAST_CORRELATION} is needed. Check that both recordings are of one scan, or search further. {_ADVICE}"
        )

    known = np.isfinite(probe.at(times + lag_s))
    times, rows = times[known], rows[known]
    after_mm = probe.at(times + lag_s)
    floor_mm = np.polyval(np.polyfit(rows, after_mm, 1), rows)
    uncertainty_s = _standard_error_s(times, floor_mm, after_mm)
    if not uncertainty_s <= _MOST_UNCERTAINTY_S:
        raise SweepError(f"The probe turns round too seldom or too slowly to tell the lag within 25 ms. {_ADVICE}")
    if abs(lag_s - around_s) >= max_lag_s - _STEP_S:
        raise SweepError(
            f"The agreement still rises at {lag_s:.3f} s, where the search ends. Search further (--max-lag, or "
            f"max_lag_s=). {_ADVICE}"
        )
    if correlation < _GOOD_CORRELATION:
        notes += (
            "The agreement is poor. The true lag may lie beyond the search, or the probe was tilted as it moved.",
        )
    before_mm = probe.at(times + around_s)
    return LagEstimate(
        lag_s,
        uncertainty_s,
        correlation,
        len(frames),
        times,
        floor_mm,
        before_mm,
        after_mm,
        lags_s,
        correlations,
        notes,
    )


class _Motion:
    """The probe's position along the line in which it mainly moved while the frames were taken."""

    def __init__(
        self, frame_times_s: FloatArray, poses: ArrayLike, times_s: ArrayLike, valid: ArrayLike | None, around_s: float
    ) -> None:
        at_frames, known = poses_for_frames(frame_times_s, poses, times_s, around_s, valid)
        if known.sum() < _FEWEST_FRAMES:
            raise PoseError(f"Only {known.sum()} frames have a valid pose, and {_FEWEST_FRAMES} are needed. {_ADVICE}")
        positions_mm = at_frames[known, :3, 3]
        centre_mm = positions_mm.mean(axis=0)
        axis = np.linalg.eigh(np.cov(positions_mm.T))[1][:, -1]
        if (swing_mm := _swing(positions_mm @ axis)) < _LEAST_MOTION_MM:
            raise PoseError(f"The probe moves by only {swing_mm:.1f} mm while the images are taken. {_ADVICE}")
        times = np.asarray(times_s, float)
        heights_mm = (np.asarray(poses, float)[:, :3, 3] - centre_mm) @ axis
        if valid is not None:
            heights_mm[~np.asarray(valid, bool)] = np.nan
        timed = np.isfinite(times)
        times, first = np.unique(times[timed], return_index=True)
        gaps = np.flatnonzero(np.diff(times) > usual_max_gap_s(times))
        self._times_s = np.insert(times, gaps + 1, (times[gaps] + times[gaps + 1]) / 2)
        self._heights_mm = np.insert(heights_mm[timed][first], gaps + 1, np.nan)

    def at(self, times_s: FloatArray) -> FloatArray:
        return np.interp(times_s, self._times_s, self._heights_mm, left=np.nan, right=np.nan)


def _swing(values: FloatArray) -> float:
    return float(np.ptp(np.quantile(values, [0.05, 0.95])))


def _agreement(rows: FloatArray, heights_mm: FloatArray) -> float:
    """The correlation's size. Without a calibration, nothing tells which way is up."""
    known = np.isfinite(heights_mm)
    if known.sum() < max(_FEWEST_FRAMES // 2, len(rows) / 4) or not np.ptp(heights_mm[known]) * np.ptp(rows[known]):
        return 0.0
    return float(abs(np.corrcoef(rows[known], heights_mm[known])[0, 1]))


def _peak(lags_s: FloatArray, correlations: FloatArray, around_s: float) -> tuple[float, tuple[str, ...]]:
    """A regular motion fits again every half period. Of peaks that are as good as the best, the nearest is taken."""
    padded = np.pad(correlations, 1)
    peaks = np.flatnonzero((correlations >= padded[:-2]) & (correlations >= padded[2:]))
    misfits = 1 - correlations[peaks] ** 2
    rivals = peaks[misfits <= _RIVAL_MISFIT * misfits.min() + 1e-3]
    nearest = rivals[np.abs(lags_s[rivals] - around_s).argmin()]
    others = rivals[np.abs(lags_s[rivals] - lags_s[nearest]) > 10 * _STEP_S]
    if not len(others):
        return float(lags_s[nearest]), ()
    rival_s = lags_s[others[np.abs(lags_s[others] - around_s).argmin()]]
    note = f"The motion is so regular that {1000 * rival_s:.0f} ms fits as well. To rule that out, vary the rhythm."
    return float(lags_s[nearest]), (note,)


def _without_strays(rows: FloatArray, heights_mm: FloatArray) -> BoolArray:
    """Flags of the frames whose line is the floor, and not a reverberation or a wall."""
    known = np.isfinite(heights_mm)
    if known.sum() < 3 or not np.ptp(heights_mm[known]):
        return np.ones(len(rows), bool)
    misses = rows - np.polyval(np.polyfit(heights_mm[known], rows[known], 1), heights_mm)
    misses = np.abs(misses - np.nanmedian(misses))
    return known & (misses <= max(1.0, 4 * 1.4826 * float(np.nanmedian(misses))))


def _standard_error_s(times_s: FloatArray, floor_mm: FloatArray, probe_mm: FloatArray) -> float:
    """Only the part of the speed that no offset or scale can mimic tells the lag. Residuals count as AR(1)."""
    distinct = np.diff(times_s, prepend=-np.inf) > 0
    times_s, floor_mm, probe_mm = times_s[distinct], floor_mm[distinct], probe_mm[distinct]
    if len(times_s) < 4:
        return np.inf
    # The two speeds have independent noise, so their product holds only the true motion.
    speeds = [np.gradient(each, times_s) for each in (floor_mm, probe_mm)]
    first, second = (speed - np.polyval(np.polyfit(probe_mm, speed, 1), probe_mm) for speed in speeds)
    if first @ second <= 0.5 * np.linalg.norm(first) * np.linalg.norm(second) + 1e-9:
        return np.inf
    residuals = floor_mm - probe_mm
    memory = np.clip(residuals[1:] @ residuals[:-1] / max(float(residuals @ residuals), 1e-30), 0, 0.95)
    return float(np.sqrt(residuals.var() * (1 + memory) / (1 - memory) / (first @ second)))
