"""Interpolate along the shortest sticks through each hole. See the NumPy form."""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .compiled import kernel

_STRETCH = 1024
_NO_STICK = np.float32(1e30)


@kernel
def _walk(empty: Array, first: int, size: int, stride: int, most: int, numbers: Array, steps: Array) -> None:
    for u in range(size):
        steps[u] = numbers[-1]
    # Always upwards in memory: with a falling start, the compiler's test for overlap picks its scalar loop.
    lowest = first + min(stride, most * stride)
    for n in range(most):
        start, number = np.uint64(lowest + n * abs(stride)), numbers[n + 1 if stride > 0 else most - n]
        for u in range(np.uint64(size)):
            steps[u] = min(steps[u], max(empty[start + u], number))


@kernel(fastmath={"nnan", "nsz"})
def _choose(steps: Array, size: int, step_lengths: Array, limit: int, lengths: Array, best: Array, used: Array) -> None:
    """Measure the sticks, keep the least lengths in order in `best`, and set a bit of `used` for each that counts."""
    passed_on, count = best[-1], len(best) - 1
    for rank in range(count):
        for u in range(size):
            best[rank, u], used[u] = _NO_STICK, 0
    for stick in range(len(step_lengths)):
        step_length = step_lengths[stick]
        for u in range(size):
            voxels = np.float32(steps[stick, 0, u]) + np.float32(steps[stick, 1, u]) + np.float32(1)
            lengths[stick, u] = passed_on[u] = voxels * step_length if voxels <= np.float32(limit) else _NO_STICK
        for rank in range(count):
            for u in range(size):
                kept, new = best[rank, u], passed_on[u]
                best[rank, u], passed_on[u] = min(kept, new), max(kept, new)
    for stick in range(len(step_lengths)):
        bit = np.uint32(1 << stick)
        for u in range(size):
            length = lengths[stick, u]
            used[u] |= bit if (length <= best[count - 1, u]) & (length < _NO_STICK) else np.uint32(0)


@kernel
def along_sticks(
    values: FloatArray,
    empty: Array,
    holes: IntArray,
    centres: IntArray,
    directions: IntArray,
    step_lengths: FloatArray,
    limit: int,
    count: int,
    lean: int,
) -> FloatArray:
    sticks = len(directions)
    numbers, highest_bit = np.empty(limit + 1, empty.dtype), np.zeros(1 << sticks, np.uint8)
    for n in range(limit + 1):  # in the type of `empty`, so that the walk is done on as many voxels at once as can be
        numbers[n] = n
    for n in range(2, 1 << sticks):
        highest_bit[n] = highest_bit[n >> 1] + 1
    steps, used = np.empty((sticks, 2, _STRETCH), empty.dtype), np.empty(_STRETCH, np.uint32)
    lengths, best = np.empty((sticks, _STRETCH), np.float32), np.empty((count + 1, _STRETCH), np.float32)
    means, done = np.empty(len(holes)), 0
    while done < len(holes):
        first, stop = holes[done], done
        while stop < len(holes) and holes[stop] < first + _STRETCH:
            stop += 1
        size = holes[stop - 1] - first + 1
        if first + _STRETCH <= holes[-1]:
            size = (size + 127) // 128 * 128  # whole vectors
        for stick in range(sticks):
            for side in range(2):
                stride = directions[stick, 0] * (1 - 2 * side)
                _walk(empty, first, size, stride, directions[stick, 2], numbers, steps[stick, side])
        _choose(steps, size, step_lengths, limit, lengths, best, used)
        for hole in range(np.uint64(done), np.uint64(stop)):
            u, level, total, norm = np.uint64(holes[hole] - first), 0.0, 0.0, 0.0
            bits = np.uint64(used[u])
            while bits:
                chosen = np.uint64(highest_bit[bits])
                bits ^= np.uint64(1) << chosen
                forward, backward = np.int64(steps[chosen, 0, u]), np.int64(steps[chosen, 1, u])
                front = values[np.uint64(centres[hole] + forward * directions[chosen, 1])]
                back = values[np.uint64(centres[hole] - backward * directions[chosen, 1])]
                estimate = back + (front - back) * (backward + lean) / (forward + backward + lean)
                weight = 1 / np.float64(lengths[chosen, u])
                level = level if norm else estimate
                total, norm = total + weight * (estimate - level), norm + weight
            means[hole] = level + total / norm
        done = stop
    return means
