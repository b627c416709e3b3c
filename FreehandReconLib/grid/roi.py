"""A region of interest in 3-D: how much of it a box holds, and where it crosses a frame."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import GridError
from ..sweep import Mask, Sweep
from ..sweep.poses import with_unit_normals
from .box import Box
from .grid import Grid

_SLACK_MM = 1e-6
"""A voxel's centre on a box's face is inside, whatever the rounding."""


class Roi:
    """The voxels of `labels`, an array on `grid`, that are not 0, or that equal `label`.

    They are kept as runs along i, so that a box costs a few operations for each run and none for each voxel.
    """

    def __init__(self, labels: ArrayLike, grid: Grid, label: float | None = None) -> None:
        array = np.asarray(labels)
        if not isinstance(grid, Grid) or array.shape[:3] != grid.shape or array.dtype.kind not in "buif":
            raise GridError(f"The ROI's labels {array.shape} do not fit {grid!r}. Give numbers of its shape (k, j, i).")
        inside = (array > 0) | (array < 0) if label is None else array == label
        if inside.ndim > 3:  # the layers of a segmentation
            inside = inside.reshape(*grid.shape, -1).any(axis=-1)
        if not inside.any():
            cause = "every voxel is 0" if label is None else f"no voxel has the label {label}"
            raise GridError(f"The ROI is empty: {cause}. Delineate the region, or choose its label.")
        self.grid = grid
        self._rows: IntArray = np.argwhere(inside.any(axis=2))
        row, self._first, self._stop = Mask(inside[tuple(self._rows.T)]).runs.T
        self._rows = self._rows[row]

    @property
    def voxel_count(self) -> int:
        return int((self._stop - self._first).sum())

    @property
    def volume_ml(self) -> float:
        return self.voxel_count * self.grid.voxel_volume_mm3 / 1000

    def bounding_box(self, axes: FloatArray) -> Box:
        """The smallest box along `axes` that holds the centre of every voxel."""
        start_mm, step_mm = self._lines_mm(axes)
        ends_mm = np.hstack([start_mm + step_mm * self._first, start_mm + step_mm * (self._stop - 1)])
        return Box(axes, ends_mm.min(axis=1), ends_mm.max(axis=1))

    def share_in(self, box: Box) -> float:
        """The share of the voxels whose centres lie in `box`."""
        first, stop = self._runs_in(box)
        return float(np.maximum(stop - first, 0).sum()) / self.voxel_count

    def within(self, box: Box) -> "Roi":
        """The part that lies in `box`."""
        first, stop = self._runs_in(box)
        if not (kept := stop > first).any():
            raise GridError("The ROI lies outside the sweep. Give one that was delineated on this sweep or its volume.")
        part = copy.copy(self)
        vars(part).pop("cropped_voxels", None)
        part._rows, part._first, part._stop = self._rows[kept], first[kept].astype(int), stop[kept].astype(int)
        return part

    def frames_near(self, sweep: Sweep) -> IntArray:
        """The frames that may cross the ROI. The others do not."""
        lower, upper = self._extent_in_images(sweep.image_to_world)
        last_pixel = [sweep.frame_shape[1] - 1, sweep.frame_shape[0] - 1, 0]
        return np.flatnonzero(((upper >= 0) & (lower <= last_pixel)).all(axis=1))

    def cut_by(self, sweep: Sweep, n: int, step: int = 1) -> BoolArray:
        """(rows, columns): the usable pixels of frame `n` that lie in the ROI, in every `step`-th row and column."""
        (lower,), (upper,) = self._extent_in_images(sweep.image_to_world[[n]])
        left, top = np.clip(np.ceil(lower[:2]), 0, sweep.frame_shape[::-1]).astype(int)
        right, bottom = np.clip(np.floor(upper[:2]) + 1, 0, sweep.frame_shape[::-1]).astype(int)
        window = np.s_[top:bottom:step, left:right:step]
        rows, columns = np.ogrid[window]
        corner, voxels = self.cropped_voxels
        image_to_ijk = self.grid.world_to_ijk @ sweep.image_to_world[n]
        i, j, k = (
            np.clip(np.floor(across * columns + (down * rows + origin - first + 0.5)), 0, size - 1).astype(np.intp)
            for (across, down, _, origin), first, size in zip(image_to_ijk[:3], corner, voxels.shape[::-1], strict=True)
        )
        pixels = np.zeros(sweep.frame_shape, bool)
        pixels[window] = voxels[k, j, i]
        return pixels & sweep.mask_of(n).pixels

    @cached_property
    def cropped_voxels(self) -> tuple[IntArray, BoolArray]:
        """The ROI cropped to itself and an empty rim, with the (i, j, k) of the crop's first voxel."""
        corner = np.array([self._first.min(), *self._rows.min(axis=0)[::-1]]) - 1
        k, j = (self._rows - corner[:0:-1]).T
        edges = np.zeros((k.max() + 2, j.max() + 2, self._stop.max() - corner[0] + 1), bool)
        edges[k, j, self._first - corner[0]] = edges[k, j, self._stop - corner[0]] = True
        return corner, np.logical_xor.accumulate(edges, axis=2)

    def _extent_in_images(self, image_to_world: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(N, 3) lower and upper bounds of the ROI's (column, row, millimetres from the plane)."""
        corner, voxels = self.cropped_voxels
        half = np.array(voxels.shape[::-1]) / 2 - 1
        ijk_to_image = np.linalg.solve(with_unit_normals(image_to_world), self.grid.ijk_to_world[None])[:, :3]
        middle = ijk_to_image @ [*(corner + half + 0.5), 1]
        reach = np.abs(ijk_to_image[:, :, :3]) @ half + _SLACK_MM
        return middle - reach, middle + reach

    def _lines_mm(self, axes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Along `axes`: (3, runs) positions of the voxel i = 0 on each run's line, and the (3, 1) step to the next."""
        ijk_to_box = axes.T @ self.grid.ijk_to_world[:3]
        return ijk_to_box[:, [2, 1]] @ self._rows.T + ijk_to_box[:, 3:], ijk_to_box[:, :1]

    def _runs_in(self, box: Box) -> tuple[FloatArray, FloatArray]:
        start_mm, step_mm = self._lines_mm(box.axes)
        step_mm = np.where(np.abs(step_mm) < 1e-30, 1e-30, step_mm)  # a run along a face meets it at infinity
        one = (box.lower_mm[:, None] - _SLACK_MM - start_mm) / step_mm
        other = (box.upper_mm[:, None] + _SLACK_MM - start_mm) / step_mm
        enters, leaves = np.minimum(one, other).max(axis=0), np.maximum(one, other).min(axis=0)
        return np.maximum(self._first, np.ceil(enters)), np.minimum(self._stop, np.floor(leaves) + 1)


def as_roi(roi: Any) -> Roi:
    """An `Roi` as it is, or the voxels other than 0 of a `Volume`."""
    if isinstance(roi, Roi):
        return roi
    if hasattr(roi, "array") and hasattr(roi, "grid"):
        return Roi(roi.array, roi.grid)
    raise GridError(f"A {type(roi).__name__} is not an ROI. Give Roi(labels, grid), or labels from read_volume.")
