"""A normalised Gaussian over the filled voxels (San José-Estépar 2003, eq. 15; PLUS's GAUSSIAN elements)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, BoolArray, FloatArray
from ...engine.backends import kernel_module
from ...engine.binning import Bins
from ...engine.blocks import Triple
from ...engine.job import Job
from .neighbourhood import Halves, fill_widening, listed, some_value, where_enough_is_known

HALF_WIDTH_SIGMAS = 2.5
"""Eq. 15: a kernel is at least 5σ wide."""
_NEAR_SIGMAS = 1.25
"""A kernel is widened until a filled voxel is this near, so that it also reaches one that is twice as far."""


def fill_gaussian(
    out: FloatArray,
    bins: Bins,
    holes: BoolArray,
    halves: Halves,
    sigma_voxels: ArrayLike,
    *,
    least_known_ratio: float = 0.0,
    by_accumulation: bool = False,
    backend: str = "numpy",
) -> None:
    """The Gaussian mean of the filled voxels in a cube that reaches `halves` voxels each way.

    `sigma_voxels` is one deviation, or one for each of k, j and i. A hole is left unless more than `least_known_ratio`
    of its cube is filled. With `by_accumulation` a voxel also counts by its weight in `bins`.
    """
    taps = tuple(
        np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
        for half, sigma in zip(halves, np.broadcast_to(sigma_voxels, 3), strict=True)
    )
    values = np.ascontiguousarray(bins.values)
    weights = np.ascontiguousarray(bins.weights if by_accumulation else bins.filled)
    means = kernel_module("filtering", backend).fill_separable

    def fill(chosen: BoolArray) -> None:
        means(out, values, weights, some_value(bins), chosen, taps)

    where_enough_is_known(bins, holes, halves, least_known_ratio, fill)


class GaussianBank:
    """Spherical kernels: `sigmas_mm`, which rise, and further ones at most √2 apart up to `widest_mm`, for the gaps."""

    def __init__(self, job: Job, sigmas_mm: Sequence[float], widest_mm: float) -> None:
        self._job, self._widens = job, widest_mm > 0
        further = math.ceil(2 * math.log2(max(widest_mm / sigmas_mm[-1], 1)) - 1e-9)
        wider_mm = np.geomspace(sigmas_mm[-1], max(widest_mm, sigmas_mm[-1]), further + 1)[1:]
        self._sigmas = np.outer([*sigmas_mm, *wider_mm], job.voxels_per_mm[::-1])
        self._halves = np.floor(HALF_WIDTH_SIGMAS * self._sigmas + 0.5 + 1e-6).astype(int).tolist()

    @property
    def halo(self) -> Triple:
        k, j, i = self._halves[-1]
        return k, j, i

    def means(self, bins: Bins, wanted: BoolArray, kernels: Array | None = None) -> FloatArray:
        """What `fill` gives the wanted voxels, in the order of the array, with NaN where it has nothing."""
        return listed(self.fill)(bins, wanted, kernels)

    def fill(self, out: FloatArray, bins: Bins, wanted: BoolArray, kernels: Array | None = None) -> None:
        """Each wanted voxel takes its one of `kernels`, or the first; or a wider one if no filled voxel is near."""

        def fill(n: int, chosen: BoolArray) -> None:
            self._job.checkpoint()
            halves = np.minimum(self._halves[n], chosen.shape).tolist()
            fill_gaussian(out, bins, chosen, halves, self._sigmas[n], backend=self._job.backend)

        reaches = np.floor(_NEAR_SIGMAS * self._sigmas + 1e-6).astype(int).tolist()
        fill_widening(bins, wanted, reaches if self._widens else [wanted.shape] * len(reaches), fill, kernels)


def finest_detail_mm(job: Job) -> float:
    """The unit of default deviations: a voxel, or a pixel where that is larger."""
    return float(max(job.grid.spacing_mm.min(), job.sweep.pixel_size_mm.min()))


gaussian_mean = listed(fill_gaussian)
