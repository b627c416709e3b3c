"""The mean of the smallest cube that holds a filled voxel (Rohling 1998, section 3.4)."""

import itertools

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from ...engine.binning import Bins
from .neighbourhood import some_value


def growing_mean(bins: Bins, holes: Array, largest: int, least_known_ratio: float = 0.0) -> FloatArray:
    """For `holes`, flags or (3, H) voxels, the mean of the filled voxels in a cube of 3³, or else 5³, and so on.

    NaN where a cube that reaches `largest` voxels each way is still empty. A summed-area table gives any cube's sum in
    eight look-ups, and the cube's size is found by doubling and bisection. As in PLUS's NEAREST_NEIGHBOR element, the
    voxels found must be more than `least_known_ratio` of the largest cube.
    """
    if holes.dtype == bool:
        holes = np.array(np.unravel_index(np.flatnonzero(holes), holes.shape))
    counts = _summed_area(bins.filled, np.int32)
    empty, full = np.zeros(holes.shape[1], int), np.full(holes.shape[1], largest + 1)
    while len(unsettled := np.flatnonzero(full - empty > 1)):
        half = np.minimum(2 * empty[unsettled] + 1, (empty[unsettled] + full[unsettled]) // 2)
        found = _cube_sums(counts, holes[:, unsettled], half) > 0
        full[unsettled[found]], empty[unsettled[~found]] = half[found], half[~found]
    reached = np.flatnonzero(full <= largest)
    cubes = holes[:, reached], full[reached]
    values = np.full(holes.shape[1], np.nan)
    level, known = some_value(bins), _cube_sums(counts, *cubes)
    totals = _summed_area((bins.values - level) * bins.filled, np.float64)
    values[reached] = level + _cube_sums(totals, *cubes) / known
    values[reached[known <= least_known_ratio * (2 * largest + 1) ** 3]] = np.nan
    return values


def _summed_area(values: Array, dtype: type) -> Array:
    table: Array = np.zeros([side + 1 for side in values.shape], dtype)
    np.cumsum(values, axis=2, dtype=dtype, out=table[1:, 1:, 1:])
    for view in (table.swapaxes(0, 1), table):  # whole rows at a time, which np.cumsum does not do
        for n in range(2, len(view)):
            view[n] += view[n - 1]
    return table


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
