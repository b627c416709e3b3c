"""The result of the leave-out experiment, with its statistics."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..table import Cell, Table

SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Example:
    """One trial's pictures: the frame, the pixels that were scored, and each method's prediction (NaN for none)."""

    frame: int
    truth: FloatArray
    scored: BoolArray
    predictions: dict[str, FloatArray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class MethodComparison:
    """How well each method predicted pixels that it never saw.

    `absolute`, `rms`, `filled` and `seconds` are (methods, percents, frames, repeats): the mean absolute and the RMS
    error in grey levels, the share of the removed pixels that got a value, and the time. NaN is a trial with no result.
    """

    methods: tuple[str, ...]
    percents: tuple[int, ...]
    frames: tuple[int, ...]
    absolute: FloatArray
    rms: FloatArray
    filled: FloatArray
    seconds: FloatArray
    reference: str
    """The method that the others are tested against."""
    examples: dict[int, Example]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return str(self.summary())

    def error(self, method: str, percent: int) -> float:
        """The mean absolute error, V of Rohling's eq. 6."""
        return _mean(self.absolute[self.methods.index(method), self.percents.index(percent)])

    @property
    def ranking(self) -> list[str]:
        """The methods, by their mean error over all levels but 0 %. One that failed a trial comes after the rest."""
        errors = self.absolute[:, self._ranked_levels]
        order = sorted(range(len(errors)), key=lambda m: (np.isnan(errors[m]).sum(), np.nan_to_num(_mean(errors[m]))))
        return [self.methods[m] for m in order]

    @property
    def best(self) -> str:
        return self.ranking[0]

    @property
    def advice(self) -> str:
        """A sentence that names the best method, and those that these frames cannot tell from it."""
        errors = {name: self.absolute[m, self._ranked_levels].swapaxes(0, 1) for m, name in enumerate(self.methods)}
        best, *others = self.ranking
        close = [name for name in others if not _paired_p(errors[name], errors[best]) < SIGNIFICANCE]
        close = [name for name in close if np.isfinite(errors[name]).any()]
        rivals = f" On {len(self.frames)} frames that is not significantly better than {', '.join(close)}."
        return f"{best} has the least error, {_mean(errors[best]):.3g} grey levels.{rivals if close else ''}"

    def table(self) -> Table:
        """Every figure, in a row for each method and level."""
        columns = ["Method", "Removed (%)", "Mean absolute error", "Its deviation", "RMS error", "RMS deviation"]
        columns += [f"p against {self.reference}", "Filled (%)", "Time (s)"]
        rows: list[list[Cell]] = [
            [
                *(name, percent, *_spread(self.absolute[m, level]), *_spread(self.rms[m, level])),
                *(self._p(m, level), 100 * _mean(self.filled[m, level]), _median(self.seconds[m, level])),
            ]
            for m, name in enumerate(self.methods)
            for level, percent in enumerate(self.percents)
        ]
        return Table(columns, rows)

    def summary(self) -> Table:
        """Rohling's Tables 1 and 2: mean ± deviation, with † for worse than the reference and * for better."""
        rows: list[list[Cell]] = [
            [name, *(self._cell(m, level) for level in range(len(self.percents))), 1000 * _median(self.seconds[m])]
            for m, name in enumerate(self.methods)
        ]
        return Table(["Method", *(f"{percent} %" for percent in self.percents), "ms a trial"], rows)

    @property
    def _ranked_levels(self) -> list[int]:
        return [level for level, percent in enumerate(self.percents) if percent] or [0]

    def _p(self, m: int, level: int) -> float:
        return _paired_p(self.absolute[m, level], self.absolute[self.methods.index(self.reference), level])

    def _cell(self, m: int, level: int) -> str:
        mean, deviation = _spread(self.absolute[m, level])
        if np.isnan(mean):
            return "-"
        worse = _mean(self.absolute[m, level] - self.absolute[self.methods.index(self.reference), level]) > 0
        mark = ("†" if worse else "*") if self._p(m, level) < SIGNIFICANCE else ""
        digits = 2 if mean < 10 else 1
        return f"{mean:.{digits}f}" + ("" if np.isnan(deviation) else f" ± {deviation:.{digits}f}") + mark


def _known(values: FloatArray) -> FloatArray:
    return values[np.isfinite(values)]


def _mean(values: FloatArray) -> float:
    return float(known.mean()) if len(known := _known(values)) else np.nan


def _median(values: FloatArray) -> float:
    return float(np.median(known)) if len(known := _known(values)) else np.nan


def _spread(values: FloatArray) -> tuple[float, float]:
    return _mean(values), float(known.std(ddof=1)) if len(known := _known(values)) > 1 else np.nan


def _paired_p(first: FloatArray, second: FloatArray) -> float:
    """Two-sided paired t-test over the first axis, the frames. Repeats in one frame are not independent samples."""
    from scipy.stats import t

    differences = _known(np.array([_mean(each) for each in first - second]))
    if len(differences) < 2 or np.abs(differences).max() < 1e-4:  # float32 results differ by this much in rounding
        return np.nan
    standard_error = differences.std(ddof=1) / np.sqrt(len(differences))
    return float(2 * t.sf(abs(differences.mean()) / standard_error, len(differences) - 1)) if standard_error else 0.0
