"""What the fills share: the box around the holes, and how many filled voxels lie near each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array, BoolArray, FloatArray
from ...engine.binning import Bins

Halves = Sequence[int]
"""How many voxels a cube reaches each way from its centre, along (k, j, i)."""


def box_around(flags: BoolArray, halves: Halves) -> tuple[slice, ...]:
    """The part of the array within `halves` of the flags' bounding box. There must be a flag."""
    plane = np.asarray(flags.any(axis=0))
    found = map(np.flatnonzero, (flags.any(axis=(1, 2)), plane.any(axis=1), plane.any(axis=0)))
    return tuple(
        slice(max(int(at[0]) - half, 0), min(int(at[-1]) + half + 1, side))
        for at, half, side in zip(found, halves, flags.shape, strict=True)
    )


def some_value(bins: Bins) -> float:
    """Sums of differences from one of the values stay small, and are exactly 0 for a constant."""
    return float(bins.values.flat[np.argmax(bins.filled)])


def where_enough_is_known(
    bins: Bins, holes: BoolArray, halves: Halves, least_ratio: float, fill: Callable[[BoolArray], FloatArray]
) -> FloatArray:
    """Apply `fill` to the holes of whose cube more than `least_ratio` is filled."""
    size = math.prod(2 * half + 1 for half in halves)
    if least_ratio * size < 1:
        return fill(holes)
    counts = bins.filled.astype(np.min_scalar_type(size))
    for axis, half in enumerate(halves):
        source, counts = np.moveaxis(counts, axis, 0), counts.copy()
        target = np.moveaxis(counts, axis, 0)
        for step in range(1, half + 1):
            target[step:] += source[:-step]
            target[:-step] += source[step:]
    enough = holes & (counts > math.floor(least_ratio * size))
    values = np.full(np.count_nonzero(holes), np.nan)
    values[enough[holes]] = fill(enough)
    return values


def dilated(flags: BoolArray, halves: Halves) -> BoolArray:
    """Whether the cube around each voxel holds a flag."""
    for axis, half in enumerate(halves):
        reached = 0
        while step := min(reached + 1, half - reached):
            source, flags = np.moveaxis(flags, axis, 0), flags.copy()
            target = np.moveaxis(flags, axis, 0)
            target[step:] |= source[:-step]
            target[:-step] |= source[step:]
            reached += step
    return flags


def widening(
    bins: Bins,
    holes: BoolArray,
    reaches: Sequence[Halves],
    fill: Callable[[int, BoolArray], FloatArray],
    first: Array | None = None,
) -> FloatArray:
    """Give each hole to `fill` with the number of the first of the rising `reaches` that holds a filled voxel.

    The last takes all that are left. `first` is the least number that each hole may have.
    """
    numbers = np.zeros(holes.shape, np.uint8)
    near, reached = bins.filled, np.zeros(3, int)
    for reach in reaches[:-1]:
        near, reached = dilated(near, (reach - reached).tolist()), np.array(reach)
        numbers += ~near
    if first is not None:
        numbers[holes] = np.maximum(numbers[holes], first)
    values = np.empty(holes.shape)
    for number in range(len(reaches)):
        if (chosen := holes & (numbers == number)).any():
            values[chosen] = fill(number, chosen)
    return values[holes]
