"""A regular grid of voxels in the world."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, read_only, transform_points
from ..errors import GridError


class Grid:
    """Voxels of the array shape (k, j, i), whose centres `ijk_to_world` maps to RAS millimetres.

    `notes` are sentences for the user about how the grid was chosen.
    """

    def __init__(self, shape: Sequence[int], ijk_to_world: ArrayLike, notes: Sequence[str] = ()) -> None:
        try:
            sizes, matrix = np.array(shape, np.float64), np.array(ijk_to_world, np.float64)
        except (TypeError, ValueError):
            raise GridError("A grid takes three whole numbers (k, j, i) and a 4 x 4 matrix of numbers.") from None
        if sizes.shape != (3,) or not (np.isfinite(sizes) & (sizes >= 1) & (sizes == np.floor(sizes))).all():
            raise GridError(f"A grid's shape is three whole numbers (k, j, i) of at least 1, not {shape}.")
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.allclose(matrix[3], [0, 0, 0, 1]):
            raise GridError("A grid's ijk_to_world is a 4 x 4 matrix of finite numbers whose last row is 0 0 0 1.")
        if abs(np.linalg.det(matrix[:3, :3])) <= 1e-9 * np.linalg.norm(matrix[:3, :3], axis=0).prod():
            raise GridError("The grid's ijk_to_world gives the voxels no volume. Give each axis a spacing above 0.")
        self.shape: tuple[int, int, int] = (int(shape[0]), int(shape[1]), int(shape[2]))
        self.ijk_to_world: FloatArray = read_only(matrix)
        self.notes = tuple(notes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and self.shape == other.shape
            and np.array_equal(self.ijk_to_world, other.ijk_to_world)
        )

    def __hash__(self) -> int:
        return hash((self.shape, *self.ijk_to_world.flat))

    def __repr__(self) -> str:
        return f"<Grid of {self.description}>"

    @property
    def description(self) -> str:
        size = " x ".join(str(n) for n in self.shape[::-1])
        return f"{size} voxels of {' x '.join(f'{step:.3g}' for step in self.spacing_mm)} mm"

    @property
    def world_to_ijk(self) -> FloatArray:
        return np.linalg.inv(self.ijk_to_world)

    @property
    def spacing_mm(self) -> FloatArray:
        """Along i, j and k."""
        return np.linalg.norm(self.ijk_to_world[:3, :3], axis=0)

    @property
    def directions(self) -> FloatArray:
        """Unit vectors of i, j and k, as columns."""
        return self.ijk_to_world[:3, :3] / self.spacing_mm

    @property
    def origin_mm(self) -> FloatArray:
        """The centre of the first voxel."""
        return self.ijk_to_world[:3, 3]

    @property
    def centre_mm(self) -> FloatArray:
        return transform_points(self.ijk_to_world, (np.array(self.shape[::-1]) - 1) / 2)

    @property
    def size_mm(self) -> FloatArray:
        """Along i, j and k, between the outer faces of the outer voxels."""
        return self.spacing_mm * self.shape[::-1]

    @property
    def voxel_count(self) -> int:
        return math.prod(self.shape)

    @property
    def voxel_volume_mm3(self) -> float:
        return abs(float(np.linalg.det(self.ijk_to_world[:3, :3])))
