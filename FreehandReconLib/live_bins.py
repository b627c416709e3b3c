"""The voxels of a live volume: what earlier frames left in them, compounded with each new frame."""

import numpy as np

from .arrays import BoolArray, FloatArray
from .engine.binning import Binner
from .engine.blocks import Block
from .engine.job import Job
from .grid import Grid

BYTES_A_VOXEL = 16


class LiveBins:
    def __init__(self, grid: Grid, linear: bool, compounding: str) -> None:
        self._linear, self._compounding = linear, compounding
        self._totals, self._weights = np.zeros(grid.shape), np.zeros(grid.shape)

    def add(self, job: Job, block: Block) -> bool:
        """Bin a job whose pixels reach no voxel outside `block`, and tell whether any reached one."""
        binner = Binner(job, self._linear)
        bins = binner.mean(block) if self._compounding == "mean" else binner.extreme(block, self._compounding != "max")
        hit, totals, weights = np.nonzero(bins.filled), self._totals[block.slices()], self._weights[block.slices()]
        values = bins.values[hit]
        if self._compounding == "mean":
            added = values * bins.weights[hit]
            totals[hit] += added if self._linear or job.sweep.dtype.kind == "f" else np.rint(added)
            weights[hit] += bins.weights[hit]
        else:
            if self._compounding == "max":
                values = np.where(weights[hit] > 0, np.maximum(values, totals[hit]), values)
            totals[hit], weights[hit] = values, 1
        return bool(len(values))

    def read(self, block: Block) -> tuple[FloatArray, BoolArray]:
        """The block's values, and which of its voxels hold a pixel."""
        weights = self._weights[block.slices()]
        return self._totals[block.slices()] / np.maximum(weights, np.finfo(float).tiny), weights > 0
