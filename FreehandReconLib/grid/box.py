"""Oriented boxes: the extent of a grid before it has a spacing."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import GridError
from ..sweep import Sweep
from ..sweep.poses import FARTHEST_MM
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Box:
    """The points whose coordinates along the columns of `axes` lie from `lower_mm` to `upper_mm`."""

    axes: FloatArray
    lower_mm: FloatArray
    upper_mm: FloatArray

    @classmethod
    def around(cls, centre_mm: ArrayLike, size_mm: ArrayLike, axes: ArrayLike | None = None) -> "Box":
        """A box with its centre in RAS, and its sides along the columns of `axes` (default: the world's)."""
        try:
            centre, size, sides = (
                np.array(x, float) for x in (centre_mm, size_mm, np.eye(3) if axes is None else axes)
            )
        except (TypeError, ValueError):
            raise GridError("A box takes numbers: three for its centre, three for its size, 3 x 3 for axes.") from None
        if centre.shape != (3,) or not (np.abs(centre) <= FARTHEST_MM).all():
            raise GridError(f"The box's centre cannot be {centre.tolist()}. Give three RAS coordinates in millimetres.")
        if size.shape != (3,) or not ((size >= 0) & (size <= FARTHEST_MM)).all():
            raise GridError(f"The box's size cannot be {size.tolist()}. Give three lengths in mm, none negative.")
        if not (
            sides.shape == (3, 3) and (abs(sides) < 2).all() and np.allclose(sides.T @ sides, np.eye(3), atol=1e-3)
        ):
            raise GridError("The box's axes are not at right angles, or not of length 1. Give a 3 x 3 rotation.")
        left, _, right = np.linalg.svd(sides)  # a rotation that was saved as text has lost digits
        sides = left @ right
        return cls(sides, centre @ sides - size / 2, centre @ sides + size / 2)

    @property
    def size_mm(self) -> FloatArray:
        return self.upper_mm - self.lower_mm

    @property
    def centre_mm(self) -> FloatArray:
        return self.axes @ (self.lower_mm + self.upper_mm) / 2

    @property
    def corners_mm(self) -> FloatArray:
        """(8, 3) world positions. The last axis changes fastest."""
        return np.array(list(itertools.product(*zip(self.lower_mm, self.upper_mm, strict=True)))) @ self.axes.T

    @property
    def volume_ml(self) -> float:
        return float(self.size_mm.prod()) / 1000

    def cut_to(self, lower_mm: FloatArray, upper_mm: FloatArray) -> "Box":
        return Box(self.axes, *np.clip([lower_mm, upper_mm], self.lower_mm, self.upper_mm))

    def voxels_along(self, spacing_mm: FloatArray) -> FloatArray:
        """How many voxels along each axis hold the box, when the first is centred on its lower corner (eq. 5)."""
        return np.floor(self.size_mm / spacing_mm + 0.5 + 1e-6) + 1

    def inset(self, spacing_mm: FloatArray) -> "Box":
        """The box of the centres of the fewest voxels that fill this one."""
        half_mm = (voxels_to_fill(self.size_mm, spacing_mm) - 1) * spacing_mm / 2
        middle_mm = (self.lower_mm + self.upper_mm) / 2
        return Box(self.axes, middle_mm - half_mm, middle_mm + half_mm)

    def to_grid(self, spacing_mm: FloatArray, notes: Sequence[str] = ()) -> Grid:
        ijk_to_world = np.eye(4)
        ijk_to_world[:3, :3] = self.axes * spacing_mm
        ijk_to_world[:3, 3] = self.axes @ self.lower_mm
        return Grid(self.voxels_along(spacing_mm)[::-1].tolist(), ijk_to_world, notes)


def voxels_to_fill(size_mm: FloatArray, spacing_mm: FloatArray) -> FloatArray:
    return np.maximum(np.ceil(size_mm / spacing_mm - 1e-6), 1)


def bounding_box(sweep: Sweep, axes: FloatArray) -> Box:
    """The smallest box along `axes` that holds the centre of every masked pixel."""
    lower_mm, upper_mm = np.full(3, np.inf), np.full(3, -np.inf)
    for mask, frames in sweep.by_mask():
        image_to_box = axes.T @ sweep.image_to_world[frames, :3]
        outline = image_to_box[:, :, :2] @ mask.outline.T + image_to_box[:, :, 3:]
        lower_mm = np.minimum(lower_mm, outline.min(axis=(0, 2)))
        upper_mm = np.maximum(upper_mm, outline.max(axis=(0, 2)))
    return Box(axes, lower_mm, upper_mm)
