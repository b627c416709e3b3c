"""Weighted means around the voxels that `wanted` flags.

A voxel counts with its weight times the kernel's. Beyond the array nothing counts. Differences from `level`, one of the
values, are summed: they stay small, and are exactly 0 for a constant.
"""

import numpy as np
from scipy import ndimage

from ...arrays import Array, BoolArray, FloatArray


def fill_separable(
    out: FloatArray, values: FloatArray, weights: Array, level: float, wanted: BoolArray, taps: tuple[FloatArray, ...]
) -> None:
    """The kernel is the product of the symmetric `taps` along k, j and i.

    A voxel that has a mean gets it in `out`, and loses its flag.
    """
    hk, hj, hi = (len(each) // 2 for each in taps)
    occupied = np.flatnonzero(weights.any(axis=(1, 2)))
    terms = np.empty((len(occupied), 2, *values.shape[1:]))
    for term, k in zip(terms, occupied, strict=True):
        term[1] = weights[k]
        np.multiply(values[k] - level, term[1], out=term[0])
    for k in np.flatnonzero(wanted.any(axis=(1, 2))):
        rows, columns = (np.flatnonzero(wanted[k].any(axis=axis)) for axis in (1, 0))
        top, left = max(rows[0] - hj, 0), max(columns[0] - hi, 0)
        bottom, right = rows[-1] + hj + 1, columns[-1] + hi + 1
        near = slice(*np.searchsorted(occupied, [k - hk, k + hk + 1]))
        sums = np.einsum("k,kcji->cji", taps[0][occupied[near] - k + hk], terms[near, :, top:bottom, left:right])
        sums = ndimage.correlate1d(sums, taps[1], axis=1, mode="constant")[:, rows - top]
        totals, norms = ndimage.correlate1d(sums, taps[2], axis=2, mode="constant")
        found = np.zeros(wanted[k, :, left:right].shape, bool)
        found[rows] = chosen = wanted[k, rows, left:right] & (norms > 0)
        out[k, :, left:right][found] = level + totals[chosen] / norms[chosen]
        wanted[k, :, left:right] ^= found


def cube_means(values: FloatArray, weights: Array, level: float, wanted: BoolArray, cube: FloatArray) -> FloatArray:
    """The kernel is `cube`, whose sides are odd. The means are in the order of the array, and NaN of nothing."""
    margins = [(side // 2, side // 2) for side in cube.shape]
    terms = np.pad((values - level + 1j) * weights, margins)
    corners = np.ravel_multi_index(np.nonzero(wanted), terms.shape)
    sums = np.zeros(len(corners), complex)
    for offset, tap in zip(np.ravel_multi_index(np.nonzero(cube), terms.shape), cube[cube != 0], strict=True):
        sums += tap * terms.ravel()[offset:].take(corners)
    with np.errstate(invalid="ignore"):
        return level + sums.real / sums.imag


def separable_means(
    values: FloatArray, weights: Array, level: float, wanted: BoolArray, taps: tuple[FloatArray, ...]
) -> FloatArray:
    """The means of `fill_separable` in the order of the array, and NaN of nothing."""
    out = np.full(wanted.shape, np.nan)
    fill_separable(out, values, weights, level, wanted.copy(), taps)
    return out[wanted]
