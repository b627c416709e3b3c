"""The voxels of a live volume. Each frame goes through the offline kernels into the same sums, so the two agree."""

from collections.abc import Iterator

import numpy as np

from .arrays import Array
from .engine.binning import Binner, Bins
from .engine.blocks import Block, cut_into_blocks
from .engine.job import Job
from .sweep.poses import pixels_to_world

BYTES_A_VOXEL = 16
_VOXELS_A_READ = 2**17


class LiveBins:
    def __init__(self, linear: bool, compounding: str) -> None:
        self._linear, self._compounding = linear, compounding
        self._state: Array | None = None
        self._unread: tuple[Block, Binner] | None = None

    def add(self, job: Job) -> bool:
        """Bin a job of one frame, and tell whether any of its pixels reached the grid."""
        whole, binner = Block((0, 0, 0), job.grid.shape), Binner(job, self._linear)
        corners = pixels_to_world(job.image_to_ijk, job.sweep.masks[0].corners)[0]
        lower, upper = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 2
        may_miss = (corners < 0).any() or (corners > whole.size_ijk - 1).any()
        if may_miss and not any(len(spans) for spans, _, _ in binner.spans(whole)):
            return False
        if self._state is None:
            self._state = binner.new_sums(whole) if self._compounding == "mean" else binner.new_kept(whole)
        if self._compounding == "mean":
            binner.add(whole, self._state)
        else:
            binner.keep(whole, self._state, self._compounding == "latest")
        if self._unread is not None:
            lower, upper = np.minimum(lower, self._unread[0].lower_ijk), np.maximum(upper, self._unread[0].upper_ijk)
        self._unread = Block.between(*np.clip([lower, upper], 0, whole.size_ijk).astype(np.int64)), binner
        return True

    def changes(self) -> Iterator[tuple[Block, Bins]]:
        """The part of the grid that frames reached since the last call, a few slices at a time."""
        if self._unread is None or self._state is None:
            return
        unread, binner = self._unread
        _, rows, columns = unread.shape
        for part in cut_into_blocks(unread.shape, (max(_VOXELS_A_READ // (rows * columns), 1), rows, columns)):
            block = Block.between(unread.lower_ijk + part.lower_ijk, unread.lower_ijk + part.upper_ijk)
            # Linear sums have a border of one voxel.
            padded = Block.between(block.lower_ijk, block.upper_ijk + 2 * self._linear)
            state = self._state[padded.slices()].copy()
            yield block, binner.mean_of(state) if self._compounding == "mean" else binner.extreme_of(state)
        self._unread = None
