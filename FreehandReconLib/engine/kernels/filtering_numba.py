"""Weighted means around the voxels that `wanted` flags. See the NumPy form.

Indices are made unsigned, which spares Numba's test for negative ones and lets the loops be vectorised.
"""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel

_FUSED = {"contract"}
_ONE = np.uint64(1)
_VECTORS = 32
"""Loops over scratch rows run on to a multiple of this, since a loop's remainder is not vectorised."""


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


@kernel
def _within_reach(asked: IntArray, known: IntArray, hk: int, hj: int, hi: int) -> None:
    """Shorten the `asked` extents to what the `known` ones reach."""
    nk, nj, _ = asked.shape
    firsts, stops = np.empty(nj, np.int64), np.empty(nj, np.int64)
    for k in range(nk):
        for j in range(nj):
            first, stop = known[k, j, 0], known[k, j, 1]
            for plane in range(max(k - hk, 0), min(k + hk + 1, nk)):
                first, stop = min(first, known[plane, j, 0]), max(stop, known[plane, j, 1])
            firsts[j], stops[j] = first, stop
        for j in range(nj):
            first, stop = firsts[j], stops[j]
            for row in range(max(j - hj, 0), min(j + hj + 1, nj)):
                first, stop = min(first, firsts[row]), max(stop, stops[row])
            first, stop = max(asked[k, j, 0], first - hi), min(asked[k, j, 1], stop + hi if stop else 0)
            asked[k, j, 0], asked[k, j, 1] = first, stop if first < stop else 0


@kernel(inline="always")
def _correlate(target: FloatArray, source: FloatArray, starts: Array, taps: FloatArray, at: int, size: int) -> None:
    """Put at `at` of `target` the sum over the symmetric `taps` of `size` numbers of `source` from each of `starts`."""
    half, to, count = len(taps) // 2, np.uint64(at), np.uint64(-(-size // _VECTORS) * _VECTORS)
    tap, middle = taps[half], starts[half] + to
    for u in range(count):
        target[to + u] = tap * source[middle + u]
    for step in range(half):
        tap, before, after = taps[step], starts[step] + to, starts[2 * half - step] + to
        for u in range(count):
            target[to + u] += tap * (source[before + u] + source[after + u])


@kernel(fastmath=_FUSED)
def fill_separable(
    out: FloatArray, values: FloatArray, weights: Array, level: float, wanted: BoolArray, taps: tuple[FloatArray, ...]
) -> None:
    nk, nj, ni = values.shape
    along_k, along_j, along_i = taps
    hk, hj, hi = len(along_k) // 2, len(along_j) // 2, len(along_i) // 2
    asked, known = _row_extents(wanted), _row_extents(weights)
    _within_reach(asked, known, hk, hj, hi)
    # The rows that were summed along k wait in a ring, which stays in the cache. They hold pairs of a total and its
    # norm, with a margin of zeros. One more slot stays 0, and stands for rows beyond the array.
    slots, width = 2 * hj + 1, 2 * (ni + 2 * hi) + 2 * _VECTORS
    ring, across, sums = np.zeros((slots + 1) * width), np.zeros(width), np.zeros(width)
    rows, shifts = np.empty(slots, np.uint64), np.arange(0, 4 * hi + 1, 2).astype(np.uint64)
    for k in range(nk):
        ready = 0
        for j in range(nj):
            first, stop = asked[k, j, 0], asked[k, j, 1]
            if not stop:
                continue
            for row in range(max(ready, j - hj), min(j + hj + 1, nj)):
                left, right, slot = ni, 0, np.uint64(row % slots * width + 2 * hi)
                for user in range(max(row - hj, 0), min(row + hj + 1, nj)):
                    if asked[k, user, 1]:
                        left, right = min(left, asked[k, user, 0] - hi), max(right, asked[k, user, 1] + hi)
                for u in range(np.uint64(2 * max(left, 0)), np.uint64(2 * min(right, ni))):
                    ring[slot + u] = 0.0
                for plane in range(max(k - hk, 0), min(k + hk + 1, nk)):
                    tap = along_k[plane - k + hk]
                    low, high = max(left, known[plane, row, 0]), min(right, known[plane, row, 1])
                    for i in range(np.uint64(low), np.uint64(max(low, high))):
                        weight = tap * weights[plane, row, i]
                        ring[slot + i + i] += weight * (values[plane, row, i] - level)
                        ring[slot + i + i + _ONE] += weight
            ready = j + hj + 1
            for n in range(slots):
                rows[n] = ((j - hj + n) % slots if 0 <= j - hj + n < nj else slots) * width
            _correlate(across, ring, rows, along_j, 2 * first, 2 * (stop - first + 2 * hi))
            _correlate(sums, across, shifts, along_i, 2 * first, 2 * (stop - first))
            for i in range(np.uint64(first), np.uint64(stop)):
                total, norm = sums[i + i], sums[i + i + _ONE]
                found = wanted[k, j, i] & (norm > 0)
                out[k, j, i] = level + total / norm if found else out[k, j, i]
                wanted[k, j, i] ^= found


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


def separable_means(
    values: FloatArray, weights: Array, level: float, wanted: BoolArray, taps: tuple[FloatArray, ...]
) -> FloatArray:
    out = np.full(wanted.shape, np.nan)
    fill_separable(out, values, weights, level, wanted.copy(), taps)
    return out[wanted]
