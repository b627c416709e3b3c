"""Keep the frames of one part of the cardiac or respiratory cycle (Barry 1997, phase 2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, read_only
from ..errors import ParameterError
from .gaps import measure_gaps
from .gating_peaks import find_peaks_s
from .gating_trace import GatingError, Trace, series
from .sweep import Sweep

UNITS = ("percent", "s", "ms")
USUAL_TOLERANCE = 0.2
MAX_PHASES = 100
NO_CYCLE = "outside the trace's whole cycles"
TOO_SHORT, TOO_LONG = "in a cycle that is too short", "in a cycle that is too long"
OUTSIDE_WINDOW = "outside the gate's window"
_SLOW_ECG_HZ = 80
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Cycles:
    """The cycles of a trace, each from one peak to the next. Make it with `find_cycles`, or from known peak times.

    `accepted_s` is the range of lengths that count. Default: within 20 % of the median. With `starts_with_sweep`,
    times count from the recording's first frame, and otherwise they are on the frames' clock.
    """

    peaks_s: FloatArray
    accepted_s: Sequence[float] | None = None
    starts_with_sweep: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        peaks_s = series(self.peaks_s, "peak times")
        if len(peaks_s) < 2 or not np.isfinite(peaks_s).all() or (np.diff(peaks_s) <= 0).any():
            raise GatingError("Cycles need two or more peaks, in rising order of time. Give their times in seconds.")
        object.__setattr__(self, "peaks_s", read_only(peaks_s))
        low, high = self.limits_s
        if not 0 <= low <= high:
            raise ParameterError(f"The accepted lengths cannot be {low:g} to {high:g} s. Give the shortest first.")

    def __len__(self) -> int:
        return len(self.peaks_s) - 1

    def __repr__(self) -> str:
        return f"<{len(self)} cycles of about {self.usual_s:.3f} s>"

    @property
    def lengths_s(self) -> FloatArray:
        return np.diff(self.peaks_s)

    @property
    def usual_s(self) -> float:
        """The median, as a length that occurs: in a rhythm of two lengths, their mean would match no cycle."""
        return float(np.quantile(self.lengths_s, 0.5, method="higher"))

    @property
    def limits_s(self) -> tuple[float, float]:
        if self.accepted_s is None:
            return (1 - USUAL_TOLERANCE) * self.usual_s, (1 + USUAL_TOLERANCE) * self.usual_s
        return _pair(self.accepted_s, "accepted lengths")

    @property
    def accepted(self) -> BoolArray:
        low, high = self.limits_s
        return (self.lengths_s >= low - _ROUNDING) & (self.lengths_s <= high + _ROUNDING)

    def histogram(self) -> tuple[IntArray, FloatArray]:
        """The counts of the cycles' lengths, and the bins' edges in seconds, a round step apart."""
        lengths_s = self.lengths_s
        least_s = max(self.usual_s / 50, float(np.ptp(lengths_s)) / 40)
        steps_s = 10 ** np.floor(np.log10(least_s)) * np.array([1, 2, 5, 10])
        step_s = steps_s[steps_s >= least_s][0]
        bins = np.floor(lengths_s / step_s + 1e-6).astype(int)
        return np.bincount(bins - bins.min()), step_s * np.arange(bins.min(), bins.max() + 2)

    def lines(self) -> list[str]:
        low, high = self.limits_s
        return [
            f"Cycles: {len(self)}, of {self.lengths_s.min():.3f} to {self.lengths_s.max():.3f} s, usually "
            f"{self.usual_s:.3f} s ({60 / self.usual_s:.0f} a minute). "
            f"Accepted: {self.accepted.sum()}, within {low:.3f} to {high:.3f} s.",
            *["Most cycles are rejected. Check the peaks in the plot."] * bool(self.accepted.mean() < 0.5),
            *self.notes,
        ]

    def frame_times_s(self, sweep: Sweep) -> FloatArray:
        """The frames' times on the clock of `peaks_s`."""
        if not isinstance(sweep, Sweep):
            raise ParameterError("Gating takes a Sweep, as from read_sweep, and then a Trace.")
        if (times_s := sweep.timestamps) is None or not np.isfinite(times_s).all():
            raise GatingError("The frames have no times, so they cannot be gated. Give a sweep with timestamps.")
        if not self.starts_with_sweep:
            return times_s
        # Frames that were dropped at the start took their times with them.
        numbers, first = np.unique(sweep.recorded_index, return_index=True)
        step_s = np.median(np.diff(times_s[first]) / np.diff(numbers)) if len(numbers) > 1 else 0
        return times_s - times_s[first[0]] + numbers[0] * step_s


def find_cycles(trace: Trace | Cycles, accepted_s: Sequence[float] | None = None, offset_s: float = 0.0) -> Cycles:
    """Find the R peaks of an ECG, or the tops of the breaths. `offset_s` is added to their times."""
    if isinstance(trace, Trace):
        notes = []
        if trace.starts_with_sweep:
            notes.append("The trace has no times of its own, so it is taken to start with the recording's first frame.")
        if trace.kind == "ecg" and trace.rate_hz < _SLOW_ECG_HZ:
            notes.append(f"At {trace.rate_hz:.0f} Hz, R peaks can fall between samples. Check them in the plot.")
        cycles = Cycles(find_peaks_s(trace), None, trace.starts_with_sweep, tuple(notes))
    elif isinstance(trace, Cycles):
        cycles = trace
    else:
        raise ParameterError("Gating needs a Trace or Cycles. Make one with read_trace, or Trace(values, times_s).")
    if not np.isfinite(shift_s := series([offset_s], "offset")[0]):
        raise ParameterError(f"The trace's offset cannot be {offset_s!r}. Give it in seconds.")
    limits_s = cycles.accepted_s if accepted_s is None else accepted_s
    return replace(cycles, peaks_s=cycles.peaks_s + shift_s, accepted_s=limits_s)


def gate_sweep(
    sweep: Sweep,
    trace: Trace | Cycles,
    window: Sequence[float],
    unit: str = "percent",
    *,
    accepted_s: Sequence[float] | None = None,
    offset_s: float = 0.0,
) -> Sweep:
    """The frames that lie in a window of an accepted cycle. The others are listed in `dropped`, by reason.

    Parameters
    ----------
    window, unit
        From and until when after each peak, in ``"percent"`` of the cycle, ``"s"`` or ``"ms"``. A negative number
        counts back from the next peak, so (-10, 10) lies around the peak, as does (90, 10).
    accepted_s, offset_s
        As in `find_cycles`.

    Examples
    --------
    >>> diastole = gate_sweep(sweep, read_trace("ecg.csv"), (80, 100))
    """
    start, end = checked_window(window, unit)
    cycles = find_cycles(trace, accepted_s, offset_s)
    times_s, peaks_s = cycles.frame_times_s(sweep), cycles.peaks_s
    number = np.searchsorted(peaks_s, times_s + _ROUNDING, "right") - 1
    covered = (number >= 0) & (number < len(cycles))
    if not covered.any():
        raise GatingError(
            f"The clocks do not overlap: the frames run from {times_s.min():.2f} to {times_s.max():.2f} s, and the "
            f"trace's cycles from {peaks_s[0]:.2f} to {peaks_s[-1]:.2f} s. Give the trace that was recorded with this "
            "sweep, or the offset in seconds to add to its times."
        )
    number = number.clip(0, len(cycles) - 1)
    lengths_s, rejected = cycles.lengths_s[number], ~cycles.accepted[number]
    per_second = {"percent": 100 / lengths_s, "s": 1, "ms": 1000}[unit]
    since, until = ((times_s + _ROUNDING - peaks_s[each]) * per_second for each in (number, number + 1))
    begun, unended = (since if start >= 0 else until) >= start, (since if end >= 0 else until) < end
    wraps = start < 0 <= end or (start > end and (start < 0) == (end < 0))
    faults = {
        NO_CYCLE: ~covered,
        TOO_SHORT: covered & rejected & (lengths_s < cycles.limits_s[0]),
        TOO_LONG: covered & rejected & (lengths_s > cycles.limits_s[1]),
        OUTSIDE_WINDOW: covered & ~rejected & ~(begun | unended if wraps else begun & unended),
    }
    span = f"{start:.4g} to {end:.4g} {'%' if unit == 'percent' else unit}"
    if np.any(list(faults.values()), axis=0).all():
        causes = ", ".join(f"{flags.sum()} lie {reason}" for reason, flags in faults.items() if flags.any())
        raise GatingError(
            f"The gate of {span} keeps no frame: {causes}. {cycles.lines()[0]} "
            "Widen the window or the accepted lengths."
        )
    return _without(sweep, faults, [*cycles.lines(), f"Gate: {span} of each cycle."])


def checked_window(window: Sequence[float], unit: str) -> tuple[float, float]:
    if unit not in UNITS:
        raise ParameterError(f"A window has no unit {unit!r}. Choose one of {', '.join(UNITS)}.")
    start, end = _pair(window, "window's ends")
    if start == end:
        raise GatingError(f"The window from {start:g} to {end:g} is empty, so the gate keeps no frame. Widen it.")
    if not np.isfinite([start, end]).all() or (unit == "percent" and max(abs(start), abs(end)) > 100):
        raise ParameterError(
            f"The window cannot be {start:g} to {end:g} {unit}. Give finite ends, and percent from -100 to 100: "
            "90 to 10 lies around the peak."
        )
    return start, end


def phase_windows(count: int) -> list[tuple[float, float]]:
    """Windows in percent that share out the cycle. The first is centred on the peak."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not 2 <= count <= MAX_PHASES:
        raise ParameterError(f"There cannot be {count!r} phases. Give a whole number from 2 to {MAX_PHASES}.")
    return [(100 * (n - 0.5) / count, 100 * (n + 0.5) / count) for n in range(count)]


def _without(sweep: Sweep, faults: dict[str, BoolArray], notes: list[str]) -> Sweep:
    gated, left = sweep, np.ones(len(sweep), bool)
    for reason, flags in faults.items():
        gated, left = gated.select(~flags[left], reason), left & ~flags
    # Without the frames between them, the way from one beat to the next could not be told from a lifted probe.
    gated.pass_index = np.concatenate([[0], np.cumsum(~measure_gaps(sweep).bridged)])[left]
    gap_mm = measure_gaps(gated).largest_bridged_mm
    kept = f"It keeps {len(gated)} of {len(sweep)} frames, up to {gap_mm:.1f} mm apart."
    gated.notes = (*sweep.notes, *notes[:-1], f"{notes[-1]} {kept}")
    return gated


def _pair(values: Sequence[float], name: str) -> tuple[float, float]:
    if len(numbers := series(values, name)) != 2:
        raise ParameterError(f"The {name} cannot be {values!r}. Give two numbers: from and to.")
    return float(numbers[0]), float(numbers[1])
