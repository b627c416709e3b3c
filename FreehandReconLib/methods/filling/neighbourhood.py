"""What the fills share: the box around the holes, and how many filled voxels lie near each."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, BoolArray, FloatArray
from ...engine.binning import Bins

Fill = Callable[[FloatArray, Bins, BoolArray], None]
Halves = Sequence[int]
"""How many voxels a cube reaches each way from its centre, along (k, j, i)."""


def listed(fill: Callable[..., None]) -> Callable[..., FloatArray]:
    """`fill` as a function without `out`, which returns a value or NaN for each flag, in the order of the array."""

    def values(bins: Bins, flags: BoolArray, *arguments: Any, **options: Any) -> FloatArray:
        out = np.full(flags.shape, np.nan)
        fill(out, bins, flags.copy(), *arguments, **options)
        return out[flags]

    return values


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
    bins: Bins, holes: BoolArray, halves: Halves, least_ratio: float, fill: Callable[[BoolArray], None]
) -> None:
    """Apply `fill` to the holes of whose cube more than `least_ratio` is filled."""
    too_few = math.floor(least_ratio * math.prod(2 * half + 1 for half in halves))
    if not too_few:
        fill(holes)
        return
    counts, strides, unpadded = _flat_with_margins(bins.filled, halves)
    counts, most = counts.view(np.uint8), 1
    for stride, half in zip(strides, halves, strict=True):
        most *= 2 * half + 1
        source = counts.astype(np.min_scalar_type(most), copy=False)
        counts = source.copy()
        for shift in range(stride, half * stride + 1, stride):
            counts[shift:] += source[:-shift]
            counts[:-shift] += source[shift:]
        if most > too_few:  # more need not be counted, and small numbers are added faster
            most = too_few + 1
            counts = np.minimum(counts, np.full_like(counts, most)).astype(np.min_scalar_type(most), copy=False)
    _fill_some(holes, holes & unpadded(counts > too_few), fill)


def dilated(flags: BoolArray, halves: Halves) -> BoolArray:
    """Whether the cube around each voxel holds a flag."""
    if not any(halves):
        return flags
    near, strides, unpadded = _flat_with_margins(flags, halves)
    for stride, half in zip(strides, halves, strict=True):
        reached = 0
        while step := min(reached + 1, half - reached):
            source, near, shift = near, near.copy(), step * stride
            near[shift:] |= source[:-shift]
            near[:-shift] |= source[shift:]
            reached += step
    return unpadded(near)


def fill_widening(
    bins: Bins,
    holes: BoolArray,
    reaches: Sequence[Halves],
    fill: Callable[[int, BoolArray], None],
    first: Array | None = None,
) -> None:
    """Give each hole to `fill` with the number of the first of the rising `reaches` that holds a filled voxel.

    The last takes all that are left. `first` is the least number that each hole may have.
    """
    waiting, near, reached = holes.copy(), bins.filled, np.zeros(3, int)
    if first is not None:
        least = np.zeros(holes.shape, np.uint8)
        least[holes] = first
    for number, reach in enumerate(np.minimum(reaches, holes.shape)):
        chosen = waiting
        if number < len(reaches) - 1:
            near, reached = dilated(near, (reach - reached).tolist()), reach
            chosen = waiting & near if first is None else waiting & near & (least <= number)
            waiting ^= chosen
        if chosen.any():
            _fill_some(holes, chosen, partial(fill, number))
        if not waiting.any():
            break


def _fill_some(holes: BoolArray, chosen: BoolArray, fill: Callable[[BoolArray], None]) -> None:
    holes ^= chosen
    fill(chosen)
    holes |= chosen


def _flat_with_margins(flags: BoolArray, halves: Halves) -> tuple[Array, list[int], Callable[[Array], Array]]:
    """The flags with room after each row and plane, their strides, and the way back.

    NumPy shifts one flat array many times faster than its short rows.
    """
    padded = np.zeros(np.add(flags.shape, [0, *halves[1:]]), bool)
    inner = tuple(map(slice, flags.shape))
    padded[inner] = flags
    return padded.ravel(), list(padded.strides), lambda flat: flat.reshape(padded.shape)[inner]
