"""Interpolate along the shortest lines that have a filled voxel at each end (Vaughan et al.; PLUS's STICK element)."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import BoolArray, FloatArray
from ...engine.backends import kernel_module
from ...engine.binning import Bins
from .neighbourhood import box_around

DIRECTIONS = np.array(
    [step for step in itertools.product((-1, 0, 1), repeat=3) if (step[0] > 0 if all(step) else step[::-1] > (0, 0, 0))]
)
"""One step (k, j, i) along each of the 13 lines through a voxel's neighbours, in the sense that PLUS calls forward."""


def sticks_mean(
    bins: Bins,
    holes: BoolArray,
    length_limit: int,
    count: int = 1,
    *,
    spacing: ArrayLike = 1.0,
    lean_as_plus: bool = False,
    backend: str = "numpy",
) -> FloatArray:
    """The mean, by 1/length, of the `count` shortest sticks through each hole and any as short as the last of them.

    A stick has at most `length_limit` voxels, both ends included, so it reads `length_limit - 2` each way. Its length
    is that number of voxels times its step, for voxels of `spacing` along k, j and i. Its value is linear between its
    ends. PLUS gives the forward end one step's weight too much, which shifts edges: `lean_as_plus` does the same.
    """
    limit = min(length_limit, max(holes.shape))
    if limit < 3 or count < 1 or not holes.any():
        return np.full(np.count_nonzero(holes), np.nan)
    margins = np.minimum(limit - 2, np.subtract(holes.shape, 1))
    core, box = box_around(holes, (0, 0, 0)), box_around(holes, margins.tolist())
    corner = [side.start - margin for side, margin in zip(core, margins, strict=True)]

    def placed(part: tuple[slice, ...]) -> tuple[slice, ...]:
        return tuple(slice(side.start - at, side.stop - at) for side, at in zip(part, corner, strict=True))

    flags = np.zeros(holes[core].shape + 2 * margins, bool)
    flags[placed(box)] = bins.filled[box]
    empty = np.subtract(flags, 1, dtype=np.min_scalar_type(limit))
    flags[placed(box)] = holes[box]
    values = np.ascontiguousarray(bins.values)
    strides = [DIRECTIONS @ [shape[1] * shape[2], shape[2], 1] for shape in (flags.shape, values.shape)]
    directions = np.column_stack([*strides, np.where(DIRECTIONS != 0, margins, limit).min(axis=1)])
    # In single precision, sticks of one length are tied whatever rounding did to the spacing.
    step_lengths = np.linalg.norm(DIRECTIONS * (spacing / np.min(spacing)), axis=1).astype(np.float32)
    places = np.flatnonzero(flags), np.flatnonzero(holes)
    return kernel_module("sticks", backend).along_sticks(
        values.ravel(), empty.ravel(), *places, directions, step_lengths, limit, min(count, 13), int(lean_as_plus)
    )
