"""Interpolate along the shortest lines that have a filled voxel at each end (Vaughan et al.; PLUS's STICK element)."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import BoolArray, FloatArray
from ...engine.backends import kernel_module
from ...engine.binning import Bins
from .neighbourhood import box_around, dilated, listed

DIRECTIONS = np.array(
    [step for step in itertools.product((-1, 0, 1), repeat=3) if (step[0] > 0 if all(step) else step[::-1] > (0, 0, 0))]
)
"""One step (k, j, i) along each of the 13 lines through a voxel's neighbours, in the sense that PLUS calls forward."""


def fill_along_sticks(
    out: FloatArray,
    bins: Bins,
    holes: BoolArray,
    length_limit: int,
    count: int = 1,
    *,
    spacing: ArrayLike = 1.0,
    lean_as_plus: bool = False,
    backend: str = "numpy",
) -> None:
    """The mean, by 1/length, of the `count` shortest sticks through each hole and any as short as the last of them.

    A stick has at most `length_limit` voxels, both ends included, so it reads `length_limit - 2` each way. Its length
    is that number of voxels times its step, for voxels of `spacing` along k, j and i. Its value is linear between its
    ends. PLUS gives the forward end one step's weight too much, which shifts edges: `lean_as_plus` does the same.
    """
    limit = min(length_limit, max(holes.shape))
    rows_with_holes = np.asarray(holes.any(axis=2))
    if limit < 3 or count < 1 or not rows_with_holes.any():
        return
    margins = np.minimum(limit - 2, np.subtract(holes.shape, 1))
    core = box_around(holes, (0, 0, 0))
    box = tuple(
        slice(max(side.start - margin, 0), min(side.stop + margin, end))
        for side, margin, end in zip(core, margins.tolist(), holes.shape, strict=True)
    )
    corner = [side.start - margin for side, margin in zip(core, margins, strict=True)]

    def placed(part: tuple[slice, ...]) -> tuple[slice, ...]:
        return tuple(slice(side.start - at, side.stop - at) for side, at in zip(part, corner, strict=True))

    empty = np.zeros(holes[core].shape + 2 * margins, np.min_scalar_type(limit))
    empty[placed(box)] = bins.filled[box]
    empty -= 1
    # A stick's nearer end is at most half its length away, so rows that are further from a filled one have none.
    near = dilated(np.asarray(bins.filled.any(axis=2)), ((limit - 1) // 2,) * 2)
    k, j = np.nonzero(near & rows_with_holes)
    starts = np.column_stack([k, j, np.full(len(k), core[2].start)])
    layouts = [[shape[1] * shape[2], shape[2], 1] for shape in (empty.shape, holes.shape)]
    rows = np.column_stack([(starts - corner) @ layouts[0], starts @ layouts[1]])
    strides = [DIRECTIONS @ layout for layout in layouts]
    directions = np.column_stack([*strides, np.where(DIRECTIONS != 0, margins, limit).min(axis=1)])
    # In single precision, sticks of one length are tied whatever rounding did to the spacing.
    step_lengths = np.linalg.norm(DIRECTIONS * (spacing / np.min(spacing)), axis=1).astype(np.float32)
    arrays = out.reshape(-1), bins.values.ravel(), holes.reshape(-1), empty.ravel()
    kernel_module("sticks", backend).along_sticks(
        *arrays, rows, holes[core].shape[2], directions, step_lengths, limit, min(count, 13), int(lean_as_plus)
    )


sticks_mean = listed(fill_along_sticks)
