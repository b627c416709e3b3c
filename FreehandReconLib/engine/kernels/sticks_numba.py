"""Interpolate along the shortest sticks through each hole. See the NumPy form.

Sticks are measured for a stretch of rows at once, holes or not, in loops that the compiler vectorises.
"""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel

_STRETCH = 1024
_NO_STICK = np.float32(1e30)


@kernel(inline="always")
def _walk(empty: Array, first: int, size: int, stride: int, most: int, numbers: Array, steps: Array, end: int) -> None:
    """Four steps in a pass. The last step is repeated to make up the four."""
    for n in range(1, max(most, 1) + 1, 4):
        a, b, c, d = min(n, most), min(n + 1, most), min(n + 2, most), min(n + 3, most)
        at_a, at_b = np.uint64(first + a * stride), np.uint64(first + b * stride)
        at_c, at_d = np.uint64(first + c * stride), np.uint64(first + d * stride)
        na, nb, nc, nd = numbers[a], numbers[b], numbers[c], numbers[d]
        forget = numbers[0 if n == 1 else 1]
        for u in range(np.uint64(size)):
            near = min(max(empty[at_a + u], na), max(empty[at_b + u], nb))
            far = min(max(empty[at_c + u], nc), max(empty[at_d + u], nd))
            steps[end, u] = min(max(steps[end, u], forget), min(near, far))


@kernel(inline="always")
def _length(steps: Array, stick: int, u: int, step_length: np.float32, limit: np.float32) -> np.float32:
    voxels = np.float32(np.int32(steps[2 * stick, u] + steps[2 * stick + 1, u] + 1))
    return voxels * step_length if voxels <= limit else _NO_STICK


@kernel(fastmath={"nnan", "nsz"})
def _choose(steps: Array, size: int, step_lengths: Array, limit: np.float32, best: Array, used: Array) -> None:
    """Keep the least lengths in order in `best`, and set a bit of `used` for each stick that counts."""
    count, sticks = len(best) - 1, np.uint64(len(step_lengths))
    for rank in range(count):
        for u in range(size):
            best[rank, u], used[u] = _NO_STICK / np.float32(2), 0
    if count == 1:  # the usual case needs only one pass
        for stick in range(sticks):
            step_length, bit = step_lengths[stick], np.uint32(1 << stick)
            for u in range(size):
                length, least = _length(steps, np.int64(stick), u, step_length, limit), best[0, u]
                used[u] = (used[u] if least <= length else np.uint32(0)) | (bit if length <= least else np.uint32(0))
                best[0, u] = min(least, length)
        return
    for stick in range(sticks):
        step_length = step_lengths[stick]
        for u in range(size):
            best[count, u] = _length(steps, np.int64(stick), u, step_length, limit)
        for rank in range(count):
            for u in range(size):
                kept, new = best[rank, u], best[count, u]
                best[rank, u], best[count, u] = min(kept, new), max(kept, new)
    for stick in range(sticks):
        step_length, bit = step_lengths[stick], np.uint32(1 << stick)
        for u in range(size):
            counts = _length(steps, np.int64(stick), u, step_length, limit) <= best[count - 1, u]
            used[u] |= bit if counts else np.uint32(0)


@kernel(inline="always")
def _along(values: FloatArray, centre: int, stride: int, forward: int, backward: int, lean: int) -> float:
    front, back = values[np.uint64(centre + forward * stride)], values[np.uint64(centre - backward * stride)]
    return back + (front - back) * (backward + lean) / (forward + backward + lean)


@kernel
def along_sticks(
    out: FloatArray,
    values: FloatArray,
    holes: BoolArray,
    empty: Array,
    rows: IntArray,
    width: int,
    directions: IntArray,
    step_lengths: FloatArray,
    limit: int,
    count: int,
    lean: int,
) -> None:
    sticks, longest = len(directions), max(_STRETCH, width) + 128
    # In the type of `empty`, so that the walk is done on as many voxels at once as can be. No step finds nothing.
    numbers, highest_bit = np.empty(limit + 1, empty.dtype), np.zeros(1 << sticks, np.uint8)
    for n in range(limit + 1):
        numbers[n] = n or -1
    for n in range(2, 1 << sticks):
        highest_bit[n] = highest_bit[n >> 1] + 1
    steps, used = np.zeros((2 * sticks, longest), empty.dtype), np.empty(longest, np.uint32)
    best, done = np.empty((count + 1, longest), np.float32), 0
    while done < len(rows):
        first, stop = rows[done, 0], done + 1
        while stop < len(rows) and rows[stop, 0] + width <= first + _STRETCH:
            stop += 1
        size = rows[stop - 1, 0] + width - first
        if first + longest <= rows[-1, 0]:
            size = (size + 127) // 128 * 128  # whole vectors
        for end in range(2 * sticks):
            stride = directions[end // 2, 0] * (1 - end % 2 * 2)
            _walk(empty, first, size, stride, directions[end // 2, 2], numbers, steps, end)
        _choose(steps, size, step_lengths, np.float32(limit), best, used)
        for row in range(done, stop):
            start, origin = rows[row, 0] - first, rows[row, 1]
            for i in range(width):
                u, centre = np.uint64(start + i), origin + i
                bits = np.uint64(used[u] * holes[np.uint64(centre)])
                if not bits:
                    continue
                stick = np.int64(highest_bit[bits])
                forward, backward = np.int64(steps[2 * stick, u]), np.int64(steps[2 * stick + 1, u])
                mean = _along(values, centre, directions[stick, 1], forward, backward, lean)
                if bits & (bits - np.uint64(1)):
                    total, norm = 0.0, 0.0
                    while bits:
                        stick = np.int64(highest_bit[bits])
                        bits ^= np.uint64(1 << stick)
                        forward, backward = np.int64(steps[2 * stick, u]), np.int64(steps[2 * stick + 1, u])
                        estimate = _along(values, centre, directions[stick, 1], forward, backward, lean)
                        weight = 1 / np.float64(np.float32(forward + backward + 1) * step_lengths[stick])
                        total, norm = total + weight * (estimate - mean), norm + weight
                    mean += total / norm
                out[np.uint64(centre)], holes[np.uint64(centre)] = mean, False
        done = stop
