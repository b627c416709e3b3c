"""Oriented boxes: the extent of a grid before it has a spacing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..sweep import Sweep
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Box:
    """The points whose coordinates along the columns of `axes` lie from `lower_mm` to `upper_mm`."""

    axes: FloatArray
    lower_mm: FloatArray
    upper_mm: FloatArray

    @property
    def size_mm(self) -> FloatArray:
        return self.upper_mm - self.lower_mm

    @property
    def centre_mm(self) -> FloatArray:
        return self.axes @ (self.lower_mm + self.upper_mm) / 2

    def cut_to(self, lower_mm: FloatArray, upper_mm: FloatArray) -> "Box":
        return Box(self.axes, *np.clip([lower_mm, upper_mm], self.lower_mm, self.upper_mm))

    def voxels_along(self, spacing_mm: FloatArray) -> FloatArray:
        """How many voxels along each axis hold the box, when the first is centred on its lower corner (eq. 5)."""
        return np.floor(self.size_mm / spacing_mm + 0.5 + 1e-6) + 1

    def to_grid(self, spacing_mm: FloatArray, notes: Sequence[str] = ()) -> Grid:
        ijk_to_world = np.eye(4)
        ijk_to_world[:3, :3] = self.axes * spacing_mm
        ijk_to_world[:3, 3] = self.axes @ self.lower_mm
        return Grid(self.voxels_along(spacing_mm)[::-1].tolist(), ijk_to_world, notes)


def bounding_box(sweep: Sweep, axes: FloatArray) -> Box:
    """The smallest box along `axes` that holds the centre of every masked pixel."""
    lower_mm, upper_mm = np.full(3, np.inf), np.full(3, -np.inf)
    for mask, frames in sweep.by_mask():
        image_to_box = axes.T @ sweep.image_to_world[frames, :3]
        outline = image_to_box[:, :, :2] @ mask.outline.T + image_to_box[:, :, 3:]
        lower_mm = np.minimum(lower_mm, outline.min(axis=(0, 2)))
        upper_mm = np.maximum(upper_mm, outline.max(axis=(0, 2)))
    return Box(axes, lower_mm, upper_mm)
