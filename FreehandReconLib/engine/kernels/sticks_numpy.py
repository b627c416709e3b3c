"""Interpolate along the shortest sticks through each hole.

`empty` is flat, 0 at a filled voxel and all ones elsewhere, with a margin that no stick can leave. So `empty | n` is n
where a voxel is filled, and the steps to a stick's end are a minimum over shifted stretches of bytes.

`holes` are rising places in `empty`, and `centres` the same voxels' places in the flat `values`. A row of `directions`
is a stick's stride in `empty`, its stride in `values`, and the most steps that it may take each way. `lean` is added to
the weight of the forward end.
"""

import numpy as np

from ...arrays import Array, FloatArray, IntArray

_STRETCH = 2**16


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
    means, done = np.empty(len(holes)), 0
    while done < len(holes):
        part = slice(done, done := int(np.searchsorted(holes, holes[done] + _STRETCH)))
        ahead, behind = (
            np.array([_steps(empty, holes[part], sign * stride, most) for stride, _, most in directions.tolist()])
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
        with np.errstate(invalid="ignore"):
            means[part] = level + totals / norms
    return means


def _steps(empty: Array, holes: IntArray, stride: int, most: int) -> Array:
    first, stop = int(holes[0]), int(holes[-1]) + 1
    steps = np.full(stop - first, np.iinfo(empty.dtype).max, empty.dtype)
    for n in range(1, most + 1):
        np.minimum(steps, empty[first + n * stride : stop + n * stride] | n, out=steps)
    return steps.take(holes - first)
