"""Reprojection errors, and their tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import ParameterError
from ..table import Cell, Table
from .reprojection_pixels import VARIANCES

BASELINE = "mean"
USED, HELD_OUT = "used", "held-out"
_ROUNDING = 1e-6
"""Variances below it are what float32 leaves of 0."""


@dataclass(frozen=True, eq=False)
class Scores:
    """One group of frames. Every array has one entry for each of the same pixels.

    `covered` is the share of the pixels drawn that every model gave a value, and that are thus in the arrays.
    """

    frames: tuple[int, ...]
    squared_errors: Mapping[str, Array]
    variances: Mapping[str, Array]
    covered: float

    def __len__(self) -> int:
        return len(self.squared_errors[BASELINE])


@dataclass(frozen=True, eq=False)
class ReprojectionComparison:
    """The errors of `models`, of which the first is mean compounding, in each of the `groups` of frames.

    `reprojections` (Göbl's Fig. 7) and `slices` (Fig. 11) hold rows of named pictures in [0, 1], if any were asked for.
    """

    models: tuple[str, ...]
    groups: Mapping[str, Scores]
    notes: tuple[str, ...] = ()
    reprojections: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    slices: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)

    def error(self, model: str, frames: str | None = None) -> float:
        """Eq. 16 for one model, on the ``"used"`` or the ``"held-out"`` frames. Default: the first group."""
        frames = next(iter(self.groups)) if frames is None else frames
        for name, known in ((model, self.models), (frames, self.groups)):
            if name not in known:
                raise ParameterError(f"There is no result for {name!r}. Choose one of {', '.join(known)}.")
        return _mean_and_deviation(self.groups[frames].squared_errors[model])[0]

    def table(self) -> Table:
        """A row of numbers for each group of frames and model."""
        rows: list[list[Cell]] = []
        for name, scores in self.groups.items():
            baseline = self.error(BASELINE, name)
            for model in self.models:
                mean, deviation = _mean_and_deviation(scores.squared_errors[model])
                ratio = mean / baseline if baseline else math.nan
                rows.append([name, model, mean, deviation, ratio, len(scores), scores.covered])
        return Table(("Frames", "Model", "MSE", "SD", "Ratio to mean", "Pixels", "Covered"), rows)

    def summary(self) -> Table:
        """The paper's Table 3: the mean ± SD of the squared error, and in brackets its ratio to mean compounding's."""
        rows: dict[Cell, list[Cell]] = {name: [name] for name in self.groups}
        for name, model, mean, deviation, ratio, *_ in self.table().rows:
            text = "-" if math.isnan(float(mean)) else f"{mean:#.3g} ± {deviation:#.2g}"
            rows[name].append(text if model == BASELINE or math.isnan(float(ratio)) else f"{text} ({ratio:.2f})")
        return Table(("Frames", *self.models), list(rows.values()))

    def binned(self, by: str, bins: int = 10) -> Table:
        """Each model's error by the ``"intensity_variance"`` or ``"spherical_variance"`` of a pixel's voxel (Fig. 9).

        The bins are equally wide, from 0 to the largest variance, and the same for all groups. Empty ones are left out.
        """
        if by not in VARIANCES or not isinstance(bins, int | np.integer) or not 1 <= bins <= 1000:
            raise ParameterError(f"Cannot make {bins!r} bins of {by!r}. Give {' or '.join(VARIANCES)}, and 1 to 1000.")
        largest = max(float(scores.variances[by].max(initial=0)) for scores in self.groups.values())
        edges = np.linspace(0, largest, (bins if largest > _ROUNDING else 1) + 1)
        rows: list[list[Cell]] = []
        for name, scores in self.groups.items():
            numbers = np.digitize(scores.variances[by], edges[1:-1])
            counts = np.bincount(numbers)
            sums = [np.bincount(numbers, scores.squared_errors[model]) for model in self.models]
            for n in np.flatnonzero(counts):
                errors = [float(each[n] / counts[n]) for each in sums]
                rows.append([name, float(edges[n]), float(edges[n + 1]), int(counts[n]), *errors])
        return Table(("Frames", "From", "To", "Pixels", *self.models), rows)


def common_scores(frames: tuple[int, ...], errors: Mapping[str, Array], variances: Mapping[str, Array]) -> Scores:
    """Keep the pixels where nothing is NaN, so that no model gains by leaving the hard ones out."""
    common = ~np.logical_or.reduce([np.isnan(each) for each in (*errors.values(), *variances.values())])
    kept_errors, kept_variances = ({name: each[common] for name, each in part.items()} for part in (errors, variances))
    return Scores(frames, kept_errors, kept_variances, float(common.mean()))


def _mean_and_deviation(values: FloatArray) -> tuple[float, float]:
    return (float(values.mean(dtype=float)), float(values.std(dtype=float))) if len(values) else (math.nan, math.nan)
