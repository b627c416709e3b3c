"""Regions as flags on a grid: made from outlines, joined, and read at the voxels of another grid."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, transform_points
from ..errors import GridError
from .box import Box
from .grid import Grid
from .roi import as_roi
from .spacing import coarsened_mm

_HULL_VOXELS_A_SIDE = 96
_UNION_VOXELS = 16_000_000
_FLAT_MM = 0.1


@dataclass(frozen=True, eq=False)
class Labels:
    """The voxels of `grid` that lie in a region. It can be given wherever a `Volume` of labels can."""

    array: BoolArray
    grid: Grid

    @classmethod
    def of(cls, roi: Any) -> "Labels":
        """An `Roi`, or the voxels other than 0 of a `Volume`, cropped to itself and an empty rim."""
        roi = as_roi(roi)
        corner, voxels = roi.cropped_voxels
        ijk_to_world = roi.grid.ijk_to_world.copy()
        ijk_to_world[:3, 3] = transform_points(ijk_to_world, corner)
        return cls(voxels, Grid(voxels.shape, ijk_to_world))

    @property
    def volume_ml(self) -> float:
        return int(np.count_nonzero(self.array)) * self.grid.voxel_volume_mm3 / 1000

    def on(self, grid: Grid) -> BoolArray:
        """The voxels of `grid` whose centres lie in the region."""
        from scipy import ndimage

        to_own = (self.grid.world_to_ijk @ grid.ijk_to_world)[np.ix_([2, 1, 0], [2, 1, 0, 3])]
        flags = self.array.view(np.uint8)
        return ndimage.affine_transform(flags, to_own, output_shape=grid.shape, order=0, mode="grid-constant") > 0


def union(regions: Sequence[Labels]) -> Labels:
    """All that lies in any of them, along the first one's axes and at the finest spacing that a budget allows."""
    if len(regions) == 1:
        return regions[0]
    first = regions[0].grid
    ends = np.vstack([_corners(each.grid, first) for each in regions])
    lower, upper = np.floor(ends.min(axis=0)), np.ceil(ends.max(axis=0))
    # An odd number of parts keeps the first grid's centres, so regions that share its voxels are joined exactly.
    parts = np.ceil(first.spacing_mm / min(each.grid.spacing_mm.min() for each in regions) - 1e-3) // 2 * 2 + 1
    parts[:] = 1 if all(np.allclose(each.grid.spacing_mm, first.spacing_mm, rtol=1e-3) for each in regions) else parts
    bounds = Box(np.eye(3), lower * first.spacing_mm, upper * first.spacing_mm)
    steps_mm = coarsened_mm(first.spacing_mm / parts, bounds, _UNION_VOXELS)
    to_first = np.diag([*(steps_mm / first.spacing_mm), 1])
    to_first[:3, 3] = lower
    grid = Grid(bounds.voxels_along(steps_mm)[::-1].tolist(), first.ijk_to_world @ to_first)
    return Labels(np.logical_or.reduce([each.on(grid) for each in regions]), grid)


def _corners(grid: Grid, other: Grid) -> FloatArray:
    corners = np.array(list(itertools.product(*[(-0.5, size - 0.5) for size in grid.shape[::-1]])))
    return transform_points(other.world_to_ijk @ grid.ijk_to_world, corners)


def filled_outline(outline: FloatArray, shape: tuple[int, int]) -> BoolArray:
    """(rows, columns): the pixels whose centres lie in a polygon of (column, row) points, by the even-odd rule."""
    start, end = outline, np.roll(outline, -1, axis=0)
    rows = np.arange(shape[0])[:, None]
    row, edge = np.nonzero((start[:, 1] <= rows) != (end[:, 1] <= rows))
    (across, down), (column, top) = (end - start)[edge].T, start[edge].T
    crossings = np.zeros((shape[0], shape[1] + 1), np.uint8)
    np.add.at(crossings, (row, np.clip(np.ceil(column + (row - top) * across / down), 0, shape[1]).astype(int)), 1)
    return np.logical_xor.accumulate(crossings[:, :-1] % 2 == 1, axis=1)


def is_flat(points_mm: FloatArray) -> bool:
    """Whether (N, 3) points lie in one plane, to a tenth of a millimetre."""
    return bool(np.ptp(points_mm @ _axes_of(points_mm), axis=0).min() < _FLAT_MM)


def convex_hull(points_mm: FloatArray) -> Labels:
    """The smallest convex region around (N, 3) points. A box is convex, so it holds this if it holds the points."""
    from scipy.spatial import ConvexHull

    if is_flat(points_mm):
        raise GridError("The outlines lie in one plane, so they enclose no volume. Add one in another plane.")
    axes = _axes_of(points_mm)
    along_mm, size = points_mm @ axes, _HULL_VOXELS_A_SIDE
    steps_mm = np.ptp(along_mm, axis=0) / size
    ijk_to_world = np.eye(4)
    ijk_to_world[:3, :3], ijk_to_world[:3, 3] = axes * steps_mm, axes @ (along_mm.min(axis=0) + steps_mm / 2)
    grid = Grid((size, size, size), ijk_to_world)
    hull = ConvexHull(transform_points(grid.world_to_ijk, points_mm))
    # Each facet, a·i + b·j + c·k + d <= 0, bounds a line of voxels from one side.
    a, b, c, d = hull.equations.T
    a, index = np.where(np.abs(a) < 1e-12, 1e-12, a), np.arange(size)
    inside = np.zeros(grid.shape, bool)
    for k in range(size):
        limits = -(b * index[:, None] + c * k + d) / a
        first, last = limits[:, a < 0].max(axis=1), limits[:, a > 0].min(axis=1)
        inside[k] = (index >= first[:, None]) & (index <= last[:, None])
    tips = np.clip(np.rint(hull.points[hull.vertices]), 0, size - 1).astype(int)
    inside[tuple(tips.T[::-1])] = True  # A sharp rim passes between the voxels' centres.
    return Labels(inside, grid)


def _axes_of(points_mm: FloatArray) -> FloatArray:
    centred = points_mm - points_mm.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred)[1]
