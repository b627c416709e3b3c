"""The mean of the smallest cube that holds a filled voxel."""

import itertools

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray

_HOLES_A_CHUNK = 2**15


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
    """A hole whose cube has more than `too_few` filled voxels gets their mean in `out`, and loses its flag.

    `counts` and `totals` are zeros, one longer than `values` on each axis. They become summed-area tables, which give
    any cube's sum in eight look-ups. The cube's size, up to `largest` each way, is found by doubling and bisection.
    """
    _sum_areas(filled, counts)
    _sum_areas((values - level) * filled, totals)
    every = np.flatnonzero(holes)
    for start in range(0, len(every), _HOLES_A_CHUNK):
        places = every[start : start + _HOLES_A_CHUNK]
        centres = np.array(np.unravel_index(places, holes.shape))
        empty, full = np.zeros(len(places), int), np.full(len(places), largest + 1)
        while len(unsettled := np.flatnonzero(full - empty > 1)):
            half = np.minimum(2 * empty[unsettled] + 1, (empty[unsettled] + full[unsettled]) // 2)
            found = _cube_sums(counts, centres.take(unsettled, axis=1), half) > 0
            full[unsettled[found]], empty[unsettled[~found]] = half[found], half[~found]
        known = _cube_sums(counts, centres, full)
        reached = (full <= largest) & (known > too_few)
        out.put(places[reached], level + _cube_sums(totals, centres, full)[reached] / known[reached])
        holes.put(places[reached], False)


def _sum_areas(values: Array, table: Array) -> None:
    np.cumsum(values, axis=2, dtype=table.dtype, out=table[1:, 1:, 1:])
    for view in (table.swapaxes(0, 1), table):  # whole rows at a time, which np.cumsum does not do
        for n in range(2, len(view)):
            view[n] += view[n - 1]


def _cube_sums(table: Array, centres: IntArray, half: IntArray) -> Array:
    ends = [
        (
            np.maximum(centre - half, 0) * (stride // table.itemsize),
            np.minimum(centre + half + 1, side - 1) * (stride // table.itemsize),
        )
        for centre, side, stride in zip(centres, table.shape, table.strides, strict=True)
    ]
    total = np.zeros(len(half), table.dtype)
    for k, j in itertools.product((0, 1), repeat=2):
        row = ends[0][k] + ends[1][j]
        along = table.take(row + ends[2][1]) - table.take(row + ends[2][0])
        total += along if k == j else -along
    return total
