"""Slicer's filters and renderers expect right-handed axes."""

import numpy as np

from ..arrays import Array, FloatArray
from .grid import Grid


def right_handed(array: Array, grid: Grid) -> tuple[Array, FloatArray]:
    """The array and its ijk_to_world, with the slices reversed if the grid is mirrored. Each voxel keeps its place."""
    ijk_to_world = np.array(grid.ijk_to_world)
    if np.linalg.det(ijk_to_world) > 0:
        return array, ijk_to_world
    ijk_to_world[:, 3] += (len(array) - 1) * ijk_to_world[:, 2]
    ijk_to_world[:, 2] *= -1
    return array[::-1], ijk_to_world
