"""Weighted means around the voxels that `wanted` flags. See the NumPy form.

Indices are made unsigned, which spares Numba's test for negative ones and lets the loops be vectorised.
"""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel

_FUSED = {"contract"}


@kernel
def _row_extents(flags: Array) -> IntArray:
    """For each row, its first voxel that is not 0 and the one past its last; (length, 0) if there is none."""
    nk, nj, ni = flags.shape
    extents = np.empty((nk, nj, 2), np.int64)
    for k in range(nk):
        for j in range(nj):
            first, stop = np.int32(ni), np.int32(0)
            for i in range(ni):
                found = flags[k, j, i] != 0
                first = min(first, np.int32(i if found else ni))
                stop = max(stop, np.int32(i + 1 if found else 0))
            extents[k, j, 0], extents[k, j, 1] = first, stop
    return extents


@kernel
def _count(flags: BoolArray) -> int:
    count = 0
    for flag in flags.ravel():
        count += int(flag)
    return count


@kernel(fastmath=_FUSED)
def separable_means(
    values: FloatArray, weights: Array, level: float, wanted: BoolArray, taps: tuple[FloatArray, ...]
) -> FloatArray:
    nk, nj, ni = values.shape
    along_k, along_j, along_i = taps
    hk, hj, hi = len(along_k) // 2, len(along_j) // 2, len(along_i) // 2
    asked, known = _row_extents(wanted), _row_extents(weights)
    means, count = np.empty(_count(wanted) + 1), np.uint64(0)
    # The rows that were summed along k wait in a ring, which stays in the cache. Each row has a margin of zeros.
    slots, width = 2 * hj + 1, ni + 2 * hi
    ring_totals, ring_norms = np.zeros((slots, ni)), np.zeros((slots, ni))
    row_totals, row_norms, totals, norms = np.zeros(width), np.zeros(width), np.zeros(ni), np.zeros(ni)
    for k in range(nk):
        ready = 0
        for j in range(nj):
            first, stop = asked[k, j, 0], asked[k, j, 1]
            if first >= stop:
                continue
            for row in range(max(ready, j - hj), min(j + hj + 1, nj)):
                left, right, slot = ni, 0, row % slots
                for user in range(max(row - hj, 0), min(row + hj + 1, nj)):
                    if asked[k, user, 1]:
                        left, right = min(left, asked[k, user, 0] - hi), max(right, asked[k, user, 1] + hi)
                for i in range(np.uint64(max(left, 0)), np.uint64(min(right, ni))):
                    ring_totals[slot, i], ring_norms[slot, i] = 0.0, 0.0
                for plane in range(max(k - hk, 0), min(k + hk + 1, nk)):
                    tap = along_k[plane - k + hk]
                    low, high = max(left, known[plane, row, 0]), min(right, known[plane, row, 1])
                    for i in range(np.uint64(low), np.uint64(max(low, high))):
                        weight = tap * weights[plane, row, i]
                        ring_totals[slot, i] += weight * (values[plane, row, i] - level)
                        ring_norms[slot, i] += weight
            ready = j + hj + 1
            start, end, margin = np.uint64(max(first - hi, 0)), np.uint64(min(stop + hi, ni)), np.uint64(hi)
            for i in range(start, end):
                row_totals[i + margin], row_norms[i + margin] = 0.0, 0.0
            for row in range(max(j - hj, 0), min(j + hj + 1, nj)):
                tap, slot = along_j[row - j + hj], row % slots
                for i in range(start, end):
                    row_totals[i + margin] += tap * ring_totals[slot, i]
                    row_norms[i + margin] += tap * ring_norms[slot, i]
            start, end = np.uint64(first), np.uint64(stop)
            for i in range(start, end):
                totals[i], norms[i] = along_i[hi] * row_totals[i + margin], along_i[hi] * row_norms[i + margin]
            for step in range(hi):
                tap, before, after = along_i[step], np.uint64(step), np.uint64(2 * hi - step)
                for i in range(start, end):
                    totals[i] += tap * (row_totals[i + before] + row_totals[i + after])
                    norms[i] += tap * (row_norms[i + before] + row_norms[i + after])
            for i in range(start, end):
                totals[i] = level + totals[i] / norms[i]
            for i in range(start, end):
                means[count] = totals[i]
                count += np.uint64(wanted[k, j, i])
    return means[:-1]


@kernel(fastmath=_FUSED)
def cube_means(values: FloatArray, weights: Array, level: float, wanted: BoolArray, cube: FloatArray) -> FloatArray:
    nk, nj, ni = values.shape
    hk, hj, hi = cube.shape[0] // 2, cube.shape[1] // 2, cube.shape[2] // 2
    means, count = np.empty(_count(wanted)), 0
    for k in range(nk):
        for j in range(nj):
            for i in range(ni):
                if not wanted[k, j, i]:
                    continue
                total, norm = 0.0, 0.0
                for z in range(max(k - hk, 0), min(k + hk + 1, nk)):
                    for y in range(max(j - hj, 0), min(j + hj + 1, nj)):
                        for x in range(max(i - hi, 0), min(i + hi + 1, ni)):
                            at = np.uint64(z), np.uint64(y), np.uint64(x)
                            tap = cube[np.uint64(z - k + hk), np.uint64(y - j + hj), np.uint64(x - i + hi)]
                            total += tap * weights[at] * (values[at] - level)
                            norm += tap * weights[at]
                means[count] = level + total / norm
                count += 1
    return means
