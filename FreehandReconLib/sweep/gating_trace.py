"""A physiological signal over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, read_only
from ..errors import ParameterError, SweepError

KINDS = ("ecg", "respiration")
MAX_DURATION_S = 4 * 3600


class GatingError(SweepError):
    """A trace shows no cycles, or a gate keeps no frame."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Trace:
    """An ECG or a respiratory signal, in any unit.

    Parameters
    ----------
    values
        (M,) samples. NaN is a missing one.
    times_s
        (M,) seconds on the frames' clock. They need not be evenly spaced.
    rate_hz
        In place of the times. The first sample is then taken to coincide with the recording's first frame.
    kind
        ``"ecg"`` or ``"respiration"``.
    """

    values: FloatArray
    times_s: FloatArray
    kind: str
    starts_with_sweep: bool

    def __init__(
        self, values: ArrayLike, times_s: ArrayLike | None = None, *, rate_hz: float | None = None, kind: str = "ecg"
    ) -> None:
        if kind not in KINDS:
            raise ParameterError(f"There is no kind of trace {kind!r}. Choose {' or '.join(KINDS)}.")
        if (times_s is None) == (rate_hz is None):
            raise ParameterError("A trace needs either its times or its sampling rate. Give one of the two.")
        samples = series(values, "trace's values")
        if rate_hz is None:
            times = series(times_s, "trace's times")
        elif (rate := series([rate_hz], "sampling rate")[0]) > 0 and np.isfinite(rate):
            times = np.arange(len(samples)) / rate
        else:
            raise ParameterError(f"The sampling rate cannot be {rate_hz!r}. Give the samples per second, above 0.")
        if len(times) != len(samples):
            raise GatingError(f"The trace has {len(samples)} values but {len(times)} times. Give one time for each.")
        known = np.isfinite(samples) & np.isfinite(times)
        samples, times = samples[known], times[known]
        if (backwards := np.diff(times) < 0).any():
            raise GatingError(
                f"The trace's time runs backwards after {times[backwards.argmax()]:.3f} s. "
                "Sort it by time, or keep one recording in a file."
            )
        if len(times) < 2 or times[-1] == times[0]:
            raise GatingError("The trace has fewer than two samples in time. Give one that spans the sweep.")
        if (duration_s := times[-1] - times[0]) > MAX_DURATION_S:
            raise GatingError(
                f"The trace lasts {duration_s:.0f} s, and the limit is {MAX_DURATION_S} s. "
                "Check the unit of its times, or cut it to the time of the sweep."
            )
        fields = {"values": read_only(samples), "times_s": read_only(_spread(times)), "kind": kind}
        vars(self).update(fields, starts_with_sweep=rate_hz is not None)

    def __repr__(self) -> str:
        return f"<Trace ({self.kind}) of {len(self.values)} samples at {self.rate_hz:.4g} Hz>"

    @property
    def rate_hz(self) -> float:
        """The usual rate, whatever pauses the trace has."""
        steps_s = np.diff(self.times_s)
        return float(1 / steps_s[steps_s <= 3 * np.quantile(steps_s, 0.9)].mean())


def series(values: object, name: str) -> FloatArray:
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise ParameterError(f"The {name} cannot be read as numbers. Give a plain list of them.") from None
    if array.ndim == 0 or array.size != max(array.shape):
        raise ParameterError(f"The {name} have the shape {array.shape}. Give one row or column of numbers.")
    return array.ravel()


def _spread(times_s: FloatArray) -> FloatArray:
    """Samples that share a time, as in a packet or on a coarse clock, are spaced evenly up to the next."""
    distinct, first = np.unique(times_s, return_index=True)
    if len(distinct) == len(times_s):
        return times_s
    end_s = distinct[-1] + (len(times_s) - first[-1]) * (distinct[-1] - distinct[0]) / first[-1]
    return np.interp(np.arange(len(times_s)), [*first, len(times_s)], [*distinct, end_s])
