"""The points that splines are fitted to, and how those in a box are counted and found."""

import itertools

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...engine.binning import Binner
from ...engine.blocks import Block
from ...engine.job import Job
from ...engine.kernels.binning_numpy import nearest_voxels
from ...engine.kernels.fixed_point import BITS, ONE

_PIXELS_A_CHUNK = 2**17


def joined_ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """`counts[n]` consecutive numbers from each `starts[n]`, one after the other."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


class Occupancy:
    """The flagged voxels of a block, numbered in the array's order.

    Boxes are (2, 3, N): the lower corner and the one past the upper, as the grid's (i, j, k). They may leave the block.
    """

    def __init__(self, block: Block, flags: BoolArray) -> None:
        self._lower, self._size = block.lower_ijk[:, None], block.size_ijk[:, None]
        self.before = np.zeros(block.size + 1, np.int32)
        """For each flat voxel, how many flagged ones come before it."""
        self.before[1:] = flags.ravel()
        np.cumsum(self.before, out=self.before, dtype=np.int32)
        self._sums = np.zeros(np.add(block.shape, 1), np.int32)
        self._sums[1:, 1:, 1:] = flags.reshape(block.shape)
        np.cumsum(self._sums, axis=2, out=self._sums, dtype=np.int32)
        # Adding whole planes is several times as fast as cumsum along a slow axis.
        for planes in (self._sums, self._sums.swapaxes(0, 1)):
            for earlier, later in itertools.pairwise(planes):
                later += earlier

    def count(self, boxes: IntArray) -> IntArray:
        (i0, j0, k0), (i1, j1, k1) = self._local(boxes) * (np.array(self._sums.strides[::-1])[:, None] // 4)
        sums = self._sums.ravel()

        def row(start: IntArray) -> IntArray:
            return sums[start + i1] - sums[start + i0]

        return row(j1 + k1) - row(j0 + k1) - row(j1 + k0) + row(j0 + k0)

    def members(self, boxes: IntArray) -> tuple[IntArray, IntArray]:
        """The numbers of the flagged voxels, box after box, and the N + 1 edges between the boxes in that list."""
        (i0, j0, k0), (i1, j1, k1) = self._local(boxes)
        planes = k1 - k0
        rows = np.repeat(j1 - j0, planes)
        starts = joined_ranges(joined_ranges(k0, planes) * self._size[1] + np.repeat(j0, planes), rows) * self._size[0]
        first, stop = (self.before[starts + np.repeat(i, planes * (j1 - j0))] for i in (i0, i1))
        return joined_ranges(first, stop - first), np.concatenate([[0], np.cumsum(self.count(boxes))])

    def _local(self, boxes: IntArray) -> IntArray:
        return np.minimum(np.maximum(boxes - self._lower, 0), self._size)


def bin_centroids(job: Job, binner: Binner, block: Block) -> tuple[Occupancy, FloatArray]:
    """The voxels that hold pixels, and for each the (i, j, k) of its pixels' centroid and their mean value."""
    store, batches = job.sweep.store, list(binner.spans(block))
    filled = np.zeros(block.size, bool)
    for batch in batches:
        job.checkpoint()
        for voxels, _ in nearest_voxels(store, *batch):
            filled[voxels] = True
    occupancy = Occupancy(block, filled)
    sums = np.zeros((5, occupancy.before[-1]))
    for spans, affines, size in batches:
        chunk = np.cumsum(spans[:, 4] - spans[:, 3]) // _PIXELS_A_CHUNK
        for part in np.split(spans, np.flatnonzero(np.diff(chunk)) + 1):
            job.checkpoint()
            frame, stored, row, first, stop = part[:, :5].T
            lengths = stop - first
            along = joined_ranges(np.zeros_like(first), lengths)
            x, y, z = (part[:, 5 + a].repeat(lengths) + affines[frame, a, 0].repeat(lengths) * along for a in range(3))
            values = store[stored.repeat(lengths), row.repeat(lengths), first.repeat(lengths) + along]
            numbers = occupancy.before[(x >> BITS) + size[0] * ((y >> BITS) + size[1] * (z >> BITS))].astype(np.intp)
            for total, added in zip(sums, (x / ONE, y / ONE, z / ONE, values.astype(float), 1.0), strict=True):
                np.add.at(total, numbers, added)
    points = np.ascontiguousarray(sums[:4].T)
    points /= sums[4, :, None]
    points[:, :3] += block.lower_ijk - 0.5
    return occupancy, points
