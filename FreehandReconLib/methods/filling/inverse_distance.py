"""The mean of a cube's filled voxels, weighted by 1/distance (PLUS's DISTANCE_WEIGHT_INVERSE element)."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, BoolArray, FloatArray
from ...engine.backends import kernel_module
from ...engine.binning import Bins
from .neighbourhood import Halves, box_around, dilated, listed, some_value, where_enough_is_known

_TAPS_A_TRANSFORM = 30
"""Direct sums are quicker than Fourier transforms up to about this many taps for each voxel that they would take."""


def fill_inverse_distance(
    out: FloatArray,
    bins: Bins,
    holes: BoolArray,
    halves: Halves,
    *,
    least_known_ratio: float = 0.0,
    spacing: ArrayLike = 1.0,
    backend: str = "numpy",
) -> None:
    """The cube reaches `halves` voxels each way. A hole is left unless more than `least_known_ratio` of it is filled.

    `spacing` is the voxels' size along k, j and i, in any unit.
    """
    reach = np.minimum(halves, holes.shape).tolist()
    offsets = [np.arange(-half, half + 1) * step for half, step in zip(reach, np.broadcast_to(spacing, 3), strict=True)]
    distances = np.sqrt(sum(each**2 for each in np.ix_(*offsets)), dtype=float)
    cube = np.divide(1, distances, out=distances, where=distances > 0)

    def fill(chosen: BoolArray) -> None:
        if not chosen.any():
            return
        box, level = box_around(chosen, reach), some_value(bins)
        if np.count_nonzero(chosen) * cube.size > _TAPS_A_TRANSFORM * chosen[box].size:
            means = _by_transforms(bins.values[box], bins.filled[box], level, chosen[box], cube)
        else:
            values = np.ascontiguousarray(bins.values)
            means = kernel_module("filtering", backend).cube_means(values, bins.filled, level, chosen, cube)
        left = np.isnan(means)
        out[chosen] = np.where(left, out[chosen], means) if left.any() else means
        chosen[chosen.copy()] = left

    where_enough_is_known(bins, holes, halves, least_known_ratio, fill)


def _by_transforms(values: FloatArray, filled: BoolArray, level: float, holes: BoolArray, cube: FloatArray) -> Array:
    """Convolve within planes by FFT and across them directly, so that planes without voxels or holes cost nothing."""
    from scipy import fft

    hk, hj, hi = halves = [side // 2 for side in cube.shape]
    shape = [fft.next_fast_len(max(n + h, 2 * h + 1), True) for n, h in zip(values.shape[1:], (hj, hi), strict=True)]

    @functools.cache
    def response(planes_away: int) -> Array:
        centred = np.zeros(shape)
        centred[np.ix_(np.arange(-hj, hj + 1), np.arange(-hi, hi + 1))] = cube[hk + planes_away]
        return fft.rfft2(centred).real.repeat(2, axis=1)  # real, since the kernel is even

    @functools.lru_cache(len(cube))
    def spectra(k: int) -> Array:
        return fft.rfft2([(values[k] - level) * filled[k], filled[k]], shape).view(float)

    occupied, reached = np.flatnonzero(filled.any(axis=(1, 2))), holes & dilated(filled, halves)
    means = np.full(np.count_nonzero(holes), np.nan)
    found = [np.empty(0)]
    for k in np.flatnonzero(reached.any(axis=(1, 2))).tolist():
        first, *others = occupied[np.abs(occupied - k) <= hk].tolist()
        sums = spectra(first) * response(abs(first - k))
        for plane in others:
            sums += spectra(plane) * response(abs(plane - k))
        totals, norms = fft.irfft2(sums.view(complex), shape)[:, : values.shape[1], : values.shape[2]]
        found.append(level + totals[reached[k]] / norms[reached[k]])
    means[reached[holes]] = np.concatenate(found)
    return means


inverse_distance_mean = listed(fill_inverse_distance)
