"""A sweep placed on a grid: what every worker of one reconstruction shares."""

import threading
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import Cancelled
from ..grid import Grid
from ..sweep import Sweep
from ..sweep.poses import pixels_to_world, with_unit_normals
from .backends import kernel_module
from .blocks import Block, Triple

_FRAMES_A_BATCH = 16


class Job:
    """The geometry of each frame in the grid's voxels, the back end, and the flag that stops the workers."""

    def __init__(self, sweep: Sweep, grid: Grid, backend: str) -> None:
        self.sweep, self.grid, self.backend = sweep, grid, backend
        self.grey_sweep = sweep
        """`sweep`, also in the copies of the job that hold one colour channel."""
        self.stopped = threading.Event()
        self.image_to_ijk = grid.world_to_ijk @ with_unit_normals(sweep.image_to_world)
        self.ijk_to_image = np.linalg.inv(self.image_to_ijk)
        """(N, 4, 4): from a voxel to (column, row, millimetres from the frame's plane)."""
        corners = np.stack([mask.corners for mask in sweep.masks])[sweep.mask_index]
        self.rectangles = np.stack([corners[:, 0] - 0.5, corners[:, 2] + 0.5], axis=1)
        """(N, 2, 2): the least and the greatest (column, row) that each frame's mask covers."""
        corners_ijk = pixels_to_world(self.image_to_ijk, corners + 0.5 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]))
        self._lower_ijk, self._upper_ijk = corners_ijk.min(axis=1), corners_ijk.max(axis=1)

    def kernels(self, name: str) -> ModuleType:
        return kernel_module(name, self.backend)

    def checkpoint(self) -> None:
        """Workers call this between steps, so that a cancelled job ends promptly."""
        if self.stopped.is_set():
            raise Cancelled

    @cached_property
    def masks(self) -> BoolArray:
        """(M, rows, columns), for `sweep.mask_index`."""
        return np.stack([mask.pixels for mask in self.sweep.masks])

    @cached_property
    def voxels_per_mm(self) -> FloatArray:
        """How many voxels along i, j and k a step of a millimetre in any direction can cross."""
        return np.linalg.norm(self.grid.world_to_ijk[:3, :3], axis=1)

    @property
    def cut_costs(self) -> FloatArray:
        """For k, j and i, how much a cut across that axis costs: most if it splits pixel rows, least between frames."""
        steps = np.abs(self.image_to_ijk[:, :3, :2])
        along_rows, along_columns = (steps / np.linalg.norm(steps, axis=1, keepdims=True)).mean(axis=0).T
        return (1 + 40 * along_rows + 2 * along_columns)[::-1]

    def halo_for(self, radius_mm: float) -> Triple:
        """The voxels along (k, j, i) that hold a distance in any direction."""
        i, j, k = np.ceil(radius_mm * self.voxels_per_mm - 1e-9).astype(int).tolist()
        return k, j, i

    def with_halo(self, block: Block, halo: Triple) -> Block:
        """The block grown by `halo`, past the grid's border too, but not past the frames."""
        lower, upper = self._frames_bounds
        return Block.between(
            np.minimum(block.lower_ijk, np.maximum(block.lower_ijk - halo[::-1], lower)),
            np.maximum(block.upper_ijk, np.minimum(block.upper_ijk + halo[::-1], upper)),
        )

    def frames_near(self, block: Block, reach_mm: float | FloatArray = 0.0) -> IntArray:
        """The frames that may come within `reach_mm` (one for all, or one each) of the block's voxels."""
        centre, half = (block.lower_ijk + block.upper_ijk - 1) / 2, (block.size_ijk + 1) / 2
        margin = half + np.multiply.outer(reach_mm, self.voxels_per_mm)
        overlaps = ((self._lower_ijk <= centre + margin) & (self._upper_ijk >= centre - margin)).all(axis=1)
        plane = self.ijk_to_image[:, 2]
        crosses = np.abs(plane[:, :3] @ centre + plane[:, 3]) <= np.abs(plane[:, :3]) @ half + reach_mm
        return np.flatnonzero(overlaps & crosses)

    def batches(self, frames: IntArray, size: int = _FRAMES_A_BATCH) -> Iterator[IntArray]:
        """`frames` a few at a time, in order, with a checkpoint before each."""
        for first in range(0, len(frames), size):
            self.checkpoint()
            yield frames[first : first + size]

    @cached_property
    def _frames_bounds(self) -> tuple[IntArray, IntArray]:
        lower, upper = np.floor(self._lower_ijk.min(axis=0)), np.ceil(self._upper_ijk.max(axis=0)) + 1
        return lower.astype(np.int64), upper.astype(np.int64)
