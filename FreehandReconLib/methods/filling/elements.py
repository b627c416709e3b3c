"""PLUS's hole-filling elements, and their chain. Sizes are in voxels, whatever the spacing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...engine.binning import Bins
from ...engine.job import Job
from .gaussian import gaussian_mean
from .growing_mean import growing_mean
from .inverse_distance import inverse_distance_mean
from .sticks import sticks_mean


@dataclass(frozen=True)
class CubeElement:
    """A mean over a cube of `size` voxels a side, of which more than `least_known_ratio` must hold pixels.

    `kind` is GAUSSIAN, GAUSSIAN_ACCUMULATION, NEAREST_NEIGHBOR or DISTANCE_WEIGHT_INVERSE.
    """

    kind: str
    size: int
    least_known_ratio: float
    sigma_voxels: float | None = None

    @property
    def reach(self) -> int:
        return (self.size - 1) // 2

    @property
    def description(self) -> str:
        return f"{self.kind} of size {self.size}"

    def fill(self, bins: Bins, holes: BoolArray, backend: str) -> FloatArray:
        halves = (self.reach,) * 3
        # An even size searches the next smaller cube, and takes the ratio of its own.
        ratio = self.least_known_ratio * (self.size / (2 * self.reach + 1)) ** 3
        if ratio >= 1 or not self.reach:
            return np.full(np.count_nonzero(holes), np.nan)
        if self.sigma_voxels is not None:
            weighted = self.kind == "GAUSSIAN_ACCUMULATION"
            return gaussian_mean(
                bins,
                holes,
                halves,
                self.sigma_voxels,
                least_known_ratio=ratio,
                by_accumulation=weighted,
                backend=backend,
            )
        if self.kind == "NEAREST_NEIGHBOR":
            return growing_mean(bins, holes, self.reach, ratio)
        return inverse_distance_mean(bins, holes, halves, least_known_ratio=ratio, backend=backend)


@dataclass(frozen=True)
class StickElement:
    """The `count` shortest sticks of at most `length_limit` voxels."""

    length_limit: int
    count: int

    @property
    def reach(self) -> int:
        return max(self.length_limit - 2, 0)

    @property
    def description(self) -> str:
        return f"STICK of length {self.length_limit}"

    def fill(self, bins: Bins, holes: BoolArray, backend: str) -> FloatArray:
        return sticks_mean(bins, holes, self.length_limit, self.count, lean_as_plus=True, backend=backend)


FillElement = CubeElement | StickElement


def fill_in_order(job: Job, elements: Sequence[FillElement], bins: Bins, holes: BoolArray) -> FloatArray:
    """Each hole takes the first element that gives it a value. No element sees what another has filled."""
    values, left = np.full(np.count_nonzero(holes), np.nan), holes.copy()
    for element in elements:
        job.checkpoint()
        if left.any():
            values[np.isnan(values)] = element.fill(bins, left, job.backend)
            left[holes] = np.isnan(values)
    return values
