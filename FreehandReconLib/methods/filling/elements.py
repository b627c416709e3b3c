"""PLUS's hole-filling elements, and their chain. Sizes are in voxels, whatever the spacing."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import BoolArray, FloatArray
from ...engine.binning import Bins
from ...engine.job import Job
from .gaussian import fill_gaussian
from .growing_mean import fill_growing_mean
from .inverse_distance import fill_inverse_distance
from .sticks import fill_along_sticks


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

    def fill(self, out: FloatArray, bins: Bins, holes: BoolArray, backend: str) -> None:
        halves = (self.reach,) * 3
        # An even size searches the next smaller cube, and takes the ratio of its own.
        ratio = self.least_known_ratio * (self.size / (2 * self.reach + 1)) ** 3
        if ratio >= 1 or not self.reach:
            return
        if self.sigma_voxels is not None:
            weighted = self.kind == "GAUSSIAN_ACCUMULATION"
            fill_gaussian(
                out,
                bins,
                holes,
                halves,
                self.sigma_voxels,
                least_known_ratio=ratio,
                by_accumulation=weighted,
                backend=backend,
            )
        elif self.kind == "NEAREST_NEIGHBOR":
            fill_growing_mean(out, bins, holes, self.reach, ratio, backend)
        else:
            fill_inverse_distance(out, bins, holes, halves, least_known_ratio=ratio, backend=backend)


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

    def fill(self, out: FloatArray, bins: Bins, holes: BoolArray, backend: str) -> None:
        fill_along_sticks(out, bins, holes, self.length_limit, self.count, lean_as_plus=True, backend=backend)


FillElement = CubeElement | StickElement


def fill_in_order(job: Job, elements: Sequence[FillElement], out: FloatArray, bins: Bins, holes: BoolArray) -> None:
    """Each hole takes the first element that gives it a value. No element sees what another has filled."""
    for element in elements:
        job.checkpoint()
        if holes.any():
            element.fill(out, bins, holes, job.backend)
