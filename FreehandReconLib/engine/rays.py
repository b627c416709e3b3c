"""Göbl's selection (section 3.3): of each ray the sample nearest to a voxel, if its ellipsoid holds the voxel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..memory import require_memory
from .blocks import Block
from .job import Job
from .scan_lines import BYTES_A_PIXEL, ScanLines
from .slabs import slabs

# These keep a sample on the ellipsoid's surface in, and decide ties for the deeper sample, whatever rounding does.
_ALLOWANCE = 1 + 1e-7
_TIE_STEPS = 1e-8


class Groups(NamedTuple):
    """The samples that one frame gives to a block. A group is one voxel's neighbouring rays of one label.

    `voxels` are flat numbers in the block. `sums` is (groups, 6): the count, and the sums of the values, of their
    squares, and of the beams' unit directions in the world. `values` lists the samples group by group, if asked for.
    """

    voxels: IntArray
    labels: IntArray
    sums: FloatArray
    values: Array


class RaySelection:
    """`semi_axes_mm` run along the ray, across it within the frame, and along the frame's normal.

    `label_of` gives whole numbers for (n, 3) directions. Without it, a frame gives each voxel at most one group.
    """

    def __init__(
        self,
        job: Job,
        semi_axes_mm: tuple[float, float, float],
        label_of: Callable[[FloatArray], IntArray] | None = None,
    ) -> None:
        sweep = job.sweep
        require_memory(
            job.masks.size * BYTES_A_PIXEL, f"Finding the rays of {len(sweep.masks)} masks", "Give the frames one mask."
        )
        self.job, self._semi_axes_mm = job, np.array(semi_axes_mm) * _ALLOWANCE
        self._lines = [ScanLines.of(mask) for mask in sweep.masks]
        self._planes = np.linalg.qr(sweep.image_to_world[:, :3, :2])[1]
        self.labels: list[IntArray] = []
        """For each frame, the label of each ray."""
        means = np.empty((len(sweep), 3))
        for n in range(len(sweep)):
            directions = self._directions(n)
            distinct = directions if sweep.mask_of(n).fan else directions[:1]
            labels = label_of(distinct) if label_of else 0
            self.labels.append(np.full(len(directions), labels, np.uint16))
            means[n] = distinct.mean(axis=0)
        mean = means.mean(axis=0)
        # Beams from opposite sides have no mean direction.
        self.main_direction = mean / length if (length := np.linalg.norm(mean)) > 1e-6 else self._directions(0)[0]

    @property
    def frames_a_voxel(self) -> float:
        """How many frames reach a voxel, on average over the grid, if all of them lie inside it."""
        sweep, grid = self.job.sweep, self.job.grid
        pixels = np.count_nonzero(self.job.masks, axis=(1, 2))[sweep.mask_index]
        reached_mm3 = 2 * self._semi_axes_mm[2] * (pixels @ np.abs(np.linalg.det(self._planes)))
        return float(min(reached_mm3 / (grid.voxel_count * grid.voxel_volume_mm3), len(sweep)))

    def groups(self, block: Block, with_values: bool = False) -> Iterator[Groups]:
        """In the order of the frames."""
        job, (axial_mm, lateral_mm, normal_mm) = self.job, self._semi_axes_mm
        select = job.kernels("rays").select_samples
        for n, slab in slabs(job, block, normal_mm, margin_mm=max(axial_mm, lateral_mm)):
            lines = self._lines[job.sweep.mask_index[n]]
            tables = lines.pixels, lines.nearest, self._rays(n), self.labels[n], self._search(n)
            found = Groups(*select(*slab, job.sweep.frame(n).ravel(), *tables, with_values))
            if len(found.voxels):
                yield found

    def _directions(self, n: int) -> FloatArray:
        sweep = self.job.sweep
        steps_mm = self._lines[sweep.mask_index[n]].steps @ sweep.image_to_world[n, :3, :2].T
        return steps_mm / np.sqrt(np.einsum("ij,ij->i", steps_mm, steps_mm))[:, None]

    def _search(self, n: int) -> FloatArray:
        """Frame `n`'s argument of `select_samples`."""
        lines, plane = self._lines[self.job.sweep.mask_index[n]], self._planes[n]
        longest_step_mm = np.linalg.norm(plane, 2) if lines.fan.any() else np.hypot(*plane[:, 1])
        axial, lateral = self._semi_axes_mm[:2] * _ALLOWANCE * longest_step_mm / abs(plane[0, 0] * plane[1, 1])
        return np.array([*lines.fan, lateral, self._semi_axes_mm[2], max(axial, lateral)])

    def _rays(self, n: int) -> FloatArray:
        """Frame `n`'s argument of `select_samples`."""
        lines, plane = self._lines[self.job.sweep.mask_index[n]], self._planes[n]
        steps_mm = lines.steps @ plane.T
        step_mm = np.hypot(*steps_mm.T)[:, None]
        rays = np.empty((len(step_mm), 10))
        rays[:, 0:2] = steps_mm @ plane / step_mm**2
        rays[:, 3:5] = steps_mm @ (plane[::-1] * [[1], [-1]]) / (step_mm * self._semi_axes_mm[1])
        rays[:, 2] = _TIE_STEPS - np.einsum("ij,ij->i", rays[:, 0:2], lines.origins)
        rays[:, 5] = -np.einsum("ij,ij->i", rays[:, 3:5], lines.origins)
        rays[:, 6:7], rays[:, 7:] = step_mm / self._semi_axes_mm[0], self._directions(n)
        return rays
