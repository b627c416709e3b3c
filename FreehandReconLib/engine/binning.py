"""Bin filling: the pixels that fall in a block's voxels, compounded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import GridError
from .blocks import Block
from .job import Job
from .kernels.fixed_point import BITS, FRACTION_BITS, LARGEST_VOXELS, ONE

_FRAMES_A_BATCH = 32


@dataclass(frozen=True, eq=False)
class Bins:
    """For each voxel of a block, its value and the weight behind it. Both are 0 where no pixel came."""

    values: FloatArray
    weights: FloatArray

    @property
    def filled(self) -> BoolArray:
        return self.weights > 0

    def __getitem__(self, where: tuple[slice, ...]) -> "Bins":
        return Bins(self.values[where], self.weights[where])


class Binner:
    """Puts a job's pixels into the nearest voxel, or spreads them linearly over the eight around them."""

    def __init__(self, job: Job, linear: bool = False) -> None:
        self._job, self._linear = job, linear
        self._kernels = job.kernels("binning")
        runs = [mask.runs for mask in job.sweep.masks]
        edges = np.cumsum([0, *map(len, runs)])
        self._runs = np.concatenate(runs)
        self._run_bounds = np.column_stack([edges[:-1], edges[1:]])[job.sweep.mask_index]

    def mean(self, block: Block) -> Bins:
        """The weight is the count of pixels, or with linear interpolation the sum of their weights."""
        shape = self._padded(block)
        sums = np.zeros((*shape, 2))
        add = self._kernels.add_linear if self._linear else self._kernels.add_nearest
        for spans, affines, size in self.spans(block):
            add(self._job.sweep.store, spans, affines, size, sums.reshape(-1, 2))
        totals, weights = np.moveaxis(sums[self._inner], -1, 0)
        return Bins(totals / np.maximum(weights, np.finfo(float).tiny), weights)

    def extreme(self, block: Block, latest: bool) -> Bins:
        """The greatest value, or the last in the order of frames, rows and columns. The weight is 1."""
        kept = np.full(self._padded(block), -np.inf)
        keep = self._kernels.keep_linear if self._linear else self._kernels.keep_nearest
        for spans, affines, size in self.spans(block):
            keep(self._job.sweep.store, spans, affines, size, latest, kept.reshape(-1))
        filled = kept[self._inner] > -np.inf
        return Bins(np.where(filled, kept[self._inner], 0), filled.astype(float))

    def spans(self, block: Block) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
        """For each batch of frames: the spans of pixels that reach the block, the frames' affines, and the size.

        `affines[n, axis]` is the position's step for a column, its step for a row, and its value at pixel (0, 0). The
        size counts the voxels along (i, j, k), or for linear interpolation the cells between them and around them.
        """
        job = self._job
        size = block.size_ijk + self._linear
        # The small addition decides ties upwards, whatever rounding did to the pose.
        shift = (ONE if self._linear else ONE // 2) + (1 << (BITS - FRACTION_BITS - 1))
        for frames in job.batches(job.frames_near(block), _FRAMES_A_BATCH):
            affines = _fixed_point(job.image_to_ijk[frames, :3][:, :, [0, 1, 3]], job.sweep.frame_shape)
            affines[:, :, 2] += shift - block.lower_ijk * ONE
            stored = job.sweep.frame_index[frames]
            yield self._kernels.pixel_spans(self._runs, self._run_bounds[frames], stored, affines, size), affines, size

    def _padded(self, block: Block) -> tuple[int, ...]:
        return tuple(side + 2 * self._linear for side in block.shape)

    @property
    def _inner(self) -> tuple[slice, ...]:
        return (slice(1, -1) if self._linear else slice(None),) * 3


def _fixed_point(affines: FloatArray, frame_shape: tuple[int, int]) -> IntArray:
    if (np.abs(affines) @ [frame_shape[1], frame_shape[0], 1]).max() >= LARGEST_VOXELS:
        raise GridError(f"A frame spans more than {LARGEST_VOXELS:,} voxels. Choose a larger spacing.")
    return np.ascontiguousarray(np.rint(affines * ONE), np.int64)
