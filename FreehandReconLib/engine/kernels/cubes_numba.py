"""The mean of the smallest cube that holds a filled voxel. See the NumPy form."""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray
from .compiled import kernel


@kernel(inline="always")
def _cube_sum(table: Array, k: int, j: int, i: int, half: int) -> float:
    nk, nj, ni = table.shape
    k0, j0, i0 = np.uint64(max(k - half, 0)), np.uint64(max(j - half, 0)), np.uint64(max(i - half, 0))
    k1, j1 = np.uint64(min(k + half + 1, nk - 1)), np.uint64(min(j + half + 1, nj - 1))
    i1 = np.uint64(min(i + half + 1, ni - 1))
    # In the order of the NumPy form, so that a mean halfway between two grey levels is rounded alike.
    near = (table[k0, j0, i1] - table[k0, j0, i0]) - (table[k0, j1, i1] - table[k0, j1, i0])
    return near - (table[k1, j0, i1] - table[k1, j0, i0]) + (table[k1, j1, i1] - table[k1, j1, i0])


@kernel
def smallest_cube_means(
    out: FloatArray,
    values: FloatArray,
    filled: BoolArray,
    level: float,
    holes: BoolArray,
    largest: int,
    too_few: float,
    counts: Array,
    totals: FloatArray,
) -> None:
    nk, nj, ni = values.shape
    for k in range(nk):
        for j in range(nj):
            count, total = 0, 0.0
            for i in range(ni):
                count += filled[k, j, i]
                total += values[k, j, i] - level if filled[k, j, i] else 0.0
                counts[k + 1, j + 1, i + 1] = counts[k + 1, j, i + 1] + count
                totals[k + 1, j + 1, i + 1] = totals[k + 1, j, i + 1] + total
        for j in range(nj):
            for i in range(ni):
                counts[k + 1, j + 1, i + 1] += counts[k, j + 1, i + 1]
                totals[k + 1, j + 1, i + 1] += totals[k, j + 1, i + 1]
    for k in range(nk):
        for j in range(nj):
            half = 1
            for i in range(ni):
                half = max(half - 1, 1)  # a voxel's cube is at most one size smaller than its neighbour's
                if not holes[k, j, i]:
                    continue
                known = 0
                while half <= largest:
                    known = _cube_sum(counts, k, j, i, half)
                    if known:
                        break
                    half += 1
                if known > too_few:
                    out[k, j, i], holes[k, j, i] = level + _cube_sum(totals, k, j, i, half) / known, False
