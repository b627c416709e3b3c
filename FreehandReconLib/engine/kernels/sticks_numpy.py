"""Interpolate along the shortest sticks through each hole.

`empty` is flat, 0 at a filled voxel and all ones elsewhere, with a margin that no stick can leave. So `empty | n` is n
where a voxel is filled, and the steps to a stick's end are a minimum over shifted stretches of bytes.

`out`, `values` and `holes` are flat and alike. A hole that has a stick gets its value in `out`, and loses its flag.
Each of `rows` is the place in `empty` and the place in `values` of a row of `width` voxels, in rising order. A row of
`directions` is a stick's stride in `empty`, its stride in `values`, and the most steps that it may take each way.
`lean` is added to the weight of the forward end.
"""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray

_STRETCH = 2**16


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
    row, along = np.nonzero(np.lib.stride_tricks.sliding_window_view(holes, width)[rows[:, 1]])
    places, centres, done = rows[row, 0] + along, rows[row, 1] + along, 0
    while done < len(places):
        part = slice(done, done := int(np.searchsorted(places, places[done] + _STRETCH)))
        ahead, behind = (
            np.array([_steps(empty, places[part], sign * stride, most) for stride, _, most in directions.tolist()])
            for sign in (1, -1)
        )
        voxels = ahead.astype(np.float32) + behind + 1
        lengths = np.where(voxels <= limit, voxels * step_lengths[:, None], np.inf)
        longest = lengths.min(axis=0) if count == 1 else np.sort(lengths, axis=0)[count - 1]
        used = np.flatnonzero(lengths <= np.minimum(longest, np.finfo(np.float32).max))
        stick, hole = np.divmod(used, len(longest))
        forward, backward = ahead.take(used).astype(int), behind.take(used).astype(int)
        centre, stride = centres[part][hole], directions[stick, 1]
        front, back = values[centre + forward * stride], values[centre - backward * stride]
        estimates = back + (front - back) * (backward + lean) / (forward + backward + lean)
        # Differences from one of a hole's estimates keep a constant exact.
        level, weights = np.zeros(len(longest)), 1 / lengths.take(used).astype(float)
        level[hole] = estimates
        totals, norms = (np.bincount(hole, each, len(level)) for each in (weights * (estimates - level[hole]), weights))
        found = centres[part][reached := norms > 0]
        out[found], holes[found] = level[reached] + totals[reached] / norms[reached], False


def _steps(empty: Array, holes: IntArray, stride: int, most: int) -> Array:
    first, stop = int(holes[0]), int(holes[-1]) + 1
    steps = np.full(stop - first, np.iinfo(empty.dtype).max, empty.dtype)
    for n in range(1, most + 1):
        np.minimum(steps, empty[first + n * stride : stop + n * stride] | n, out=steps)
    return steps.take(holes - first)
