"""The voxels of a block that lie around each frame's plane, and the frames that lie around each voxel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..sweep.gaps import Gaps
from .blocks import Block, Triple
from .job import Job

Slab = tuple[IntArray, FloatArray, IntArray, IntArray]
"""The first arguments of a slab kernel: spans of voxels, `ijk_to_image`, and the block's lower corner and size."""


def pixel_metrics(job: Job) -> FloatArray:
    """(N, 3) of (a, b, c): in frame n a step of (x, y) pixels is sqrt(a·x² + 2b·x·y + c·y²) millimetres long."""
    steps = job.sweep.image_to_world[:, :3, :2]
    return np.ascontiguousarray((steps.transpose(0, 2, 1) @ steps).reshape(-1, 4)[:, [0, 1, 3]])


def slabs(
    job: Job,
    block: Block,
    reach_mm: float | FloatArray,
    margin_mm: float = 0.0,
    ijk_to_image: FloatArray | None = None,
    axes: Triple = (0, 1, 2),
) -> Iterator[tuple[int, Slab]]:
    """Each frame near the block, with the voxels that lie within `reach_mm` of its plane and project onto its mask.

    `reach_mm` is one distance, or one for each frame. `margin_mm` widens the mask's rectangle. The slabs take
    `axes` of (i, j, k) as their own i, j and k, so their rows of voxels run along the first.
    """
    reach = np.broadcast_to(reach_mm, len(job.sweep))
    ijk_to_image = job.ijk_to_image if ijk_to_image is None else ijk_to_image
    kernels, lower, size = job.kernels("slabs"), block.lower_ijk.take(axes), block.size_ijk.take(axes)
    world_to_ijk = job.grid.world_to_ijk[:3, :3]
    for n in job.frames_near(block, reach + 2 * margin_mm).tolist():
        job.checkpoint()
        margin = margin_mm * np.linalg.norm(ijk_to_image[n, :2, :3] @ world_to_ijk, axis=1)
        bounds = np.array([[*job.rectangles[n, 0] - margin, -reach[n]], [*job.rectangles[n, 1] + margin, reach[n]]])
        turned = ijk_to_image[n].take((*axes, 3), axis=1)
        if len(spans := kernels.voxel_spans(turned, bounds, lower, size)):
            yield n, (spans, turned, lower, size)


@dataclass(frozen=True, eq=False)
class Brackets:
    """For each voxel of a block, flat, the nearest frame on each side into whose mask it projects.

    `frames` and `distances_mm` are (voxels, 2), and hold -1 and infinity where a side has no frame.
    """

    frames: IntArray
    distances_mm: FloatArray
    swept: BoolArray

    @property
    def nearest_mm(self) -> FloatArray:
        return np.minimum(*self.distances_mm.T)

    @property
    def gap_mm(self) -> FloatArray:
        """The distance between the two frames, or 0 where a side has none."""
        gap_mm = np.add(*self.distances_mm.T)
        return np.where(gap_mm < np.inf, gap_mm, 0)


class SweptRegion:
    """The space that the probe passed over: between two neighbouring frames, or within half a voxel of one."""

    def __init__(self, job: Job, gaps: Gaps) -> None:
        self._job = job
        self._skin_mm = float(job.grid.spacing_mm.min()) / 2 * (1 - 1e-6)
        # Frames at an angle are a little further apart along the normal than their corners' heights say.
        self.reach_mm = np.maximum(gaps.reach_mm * 1.1, self._skin_mm)
        self._widest_mm = gaps.max_gap_mm * 1.1
        self._ijk_to_image = job.ijk_to_image.copy()
        self._ijk_to_image[:, 2] *= gaps.facing[:, None]
        # Rows of voxels that cross the frames meet each in a voxel or two, and a row costs far more than a voxel.
        crossing = np.abs(job.ijk_to_image[:, 2, :3]).mean(axis=0)
        turned: Triple = (1, 2, 0) if crossing[1] <= crossing[2] else (2, 1, 0)
        self._axes = turned if crossing[0] > crossing[1:].max() else (0, 1, 2)
        self._is_rectangle = [
            bool(np.count_nonzero(mask.pixels) == np.prod(np.ptp(mask.corners, axis=0) + 1)) for mask in job.sweep.masks
        ]

    def touches(self, block: Block) -> bool:
        return len(self._job.frames_near(block, self.reach_mm)) > 0

    def swept(self, block: Block) -> BoolArray:
        """`brackets(block).swept` in the block's shape, for less work."""
        job = self._job
        reach_mm = self.reach_mm[job.frames_near(block, self.reach_mm)]
        if 2 * reach_mm.max(initial=0) > self._widest_mm:  # only then can two frames around a voxel be too far apart
            return self.brackets(block).swept.reshape(block.shape)
        sides, note_sides = np.zeros(block.size, np.uint8), job.kernels("slabs").note_sides
        for n, slab in slabs(job, block, self.reach_mm, ijk_to_image=self._ijk_to_image, axes=self._axes):
            mask = job.sweep.mask_index[n]
            note_sides(*slab, job.masks[mask], self._is_rectangle[mask], self._skin_mm, sides)
        swept = (sides == 3).reshape(block.size_ijk.take(self._axes)[::-1])
        return np.ascontiguousarray(swept.T.transpose(np.argsort(self._axes)).T)

    def brackets(self, block: Block) -> Brackets:
        job = self._job
        distances, frames = np.full((block.size, 2), np.inf), np.full((block.size, 2), -1, np.int32)
        note_nearest = job.kernels("slabs").note_nearest
        for n, slab in slabs(job, block, self.reach_mm, ijk_to_image=self._ijk_to_image):
            note_nearest(*slab, job.masks[job.sweep.mask_index[n]], n, distances, frames)
        swept = job.kernels("slabs").settle_brackets(distances, frames, self._widest_mm, self._skin_mm)
        return Brackets(frames, distances, swept)


def project(job: Job, block: Block, voxels: IntArray, frames: IntArray) -> tuple[FloatArray, FloatArray]:
    """The column and row at which each of the block's flat `voxels` projects into its one of `frames`."""
    return job.kernels("slabs").project(job.ijk_to_image, block.lower_ijk, block.size_ijk, voxels, frames)


def sample_frames(job: Job, frames: IntArray, columns: FloatArray, rows: FloatArray) -> FloatArray:
    """Bilinear values from masked pixels alone. NaN where none of the four pixels is in the mask."""
    sweep = job.sweep
    sample = job.kernels("slabs").sample_frames
    return sample(sweep.store, sweep.frame_index, job.masks, sweep.mask_index, frames, columns, rows)
