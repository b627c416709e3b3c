"""PLUS's pasting and hole filling as a plan for the block engine."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray
from ..engine.binning import Binner, Bins
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import BlockValues, Plan
from ..methods.filling.elements import fill_in_order
from ..methods.pnn import checked_importance
from .settings import PlusSettings

Sieve = Callable[[int, IntArray, slice], BoolArray]
"""Flags of the pixels to keep, for a frame's place in the store, some of its rows, and a range of columns."""
_WEIGHT_OF_A_PIXEL = 256
_FULLEST = 65535


def pasting_plan(job: Job, settings: PlusSettings, importance: Array | None, sieve: Sieve | None) -> Plan:
    binner = _SievingBinner(job, settings.linear, sieve) if sieve else Binner(job, settings.linear)
    paste: Callable[[Block], Bins] = binner.mean
    unit = float(_WEIGHT_OF_A_PIXEL)
    if importance is not None:
        paste, unit = partial(binner.mean, importance=checked_importance(job, importance)), float(importance.max())
    elif settings.compounding != "MEAN":
        paste = partial(binner.extreme, latest=settings.compounding == "LATEST")
    reach = max((element.reach for element in settings.elements), default=0)
    grid_ijk = np.array(job.grid.shape[::-1])

    def compute(block: Block) -> BlockValues | None:
        # PLUS knows nothing outside its volume, so the halo stops there.
        padded = Block.between(np.maximum(block.lower_ijk - reach, 0), np.minimum(block.upper_ijk + reach, grid_ijk))
        if not len(job.frames_near(padded)):
            return None
        bins, inner = paste(padded), block.slices(padded)
        if settings.linear or importance is not None:
            # As in PLUS, a voxel whose weight rounds to nothing is a hole.
            rounded: FloatArray = np.rint(bins.weights * unit)
            bins, accumulation = Bins(bins.values * (rounded > 0), rounded), rounded[inner].copy()
        else:
            accumulation = bins.weights[inner] * unit
        accumulation = np.minimum(accumulation, _FULLEST, out=accumulation).astype(np.uint16)
        values, holes = np.ascontiguousarray(bins.values, float), np.zeros(padded.shape, bool)
        holes[inner] = True
        # On the whole padded arrays, which NumPy works through faster than the short rows of their inner part.
        holes &= ~bins.filled
        if settings.elements and bins.filled.any():
            fill_in_order(job, settings.elements, values, bins, holes)
        support = (~holes).view(np.uint8) + bins.filled.view(np.uint8)  # 1 is interpolated, and 2 measured
        return BlockValues(values[inner], support[inner], {"accumulation": accumulation})

    working_bytes = 120 if settings.elements else 80
    return Plan(settings, compute, (reach,) * 3, working_bytes, maps={"accumulation": np.uint16})


class _SievingBinner(Binner):
    """Leaves pixels out as they are read. A mask for each frame would take more memory than the frames do."""

    def __init__(self, job: Job, linear: bool, sieve: Sieve) -> None:
        super().__init__(job, linear)
        self._sieve = sieve

    def spans(self, block: Block) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
        for spans, affines, size in super().spans(block):
            for frame in np.split(spans, np.flatnonzero(np.diff(spans[:, 0])) + 1) if len(spans) else ():
                row, first, stop = frame[:, 2:5].T
                left, right = first.min(), stop.max()
                column = np.arange(left, right)
                kept = (column >= first[:, None]) & (column < stop[:, None])
                kept &= self._sieve(frame[0, 1], row, slice(left, right))
                parents, edges = np.nonzero(np.diff(kept, axis=1, prepend=False, append=False))
                pieces = frame[parents[::2]]
                pieces[:, 5:] += np.outer(left + edges[::2] - pieces[:, 3], affines[frame[0, 0], :, 0])
                pieces[:, 3:5] = left + edges.reshape(-1, 2)
                yield pieces, affines, size
