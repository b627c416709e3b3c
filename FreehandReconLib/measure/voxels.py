"""A volume's voxels as measurements read them: which hold data, and the values at points of the world."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, BoolArray, FloatArray, transform_points
from ..errors import ParameterError
from ..volume import Volume


class Voxels:
    """`filled` flags the voxels with data.

    Without a support map, zeros that reach the border count as unscanned, and enclosed ones as a black structure.
    """

    def __init__(self, volume: Volume) -> None:
        from scipy import ndimage

        if not isinstance(volume, Volume):
            raise ParameterError(
                f"A {type(volume).__name__} cannot be measured. Give a Volume, or a view of a directional field."
            )
        if volume.array.ndim != 3:
            raise ParameterError("The volume has several components, such as colours. Give a grey volume.")
        self.array, self.grid = volume.array, volume.grid
        self.has_support = not any("no support map" in note.lower() for note in volume.provenance.get("notes", []))
        self.filled: BoolArray = volume.support > 0
        if not self.has_support:
            labels, _ = ndimage.label(~self.filled)
            self.filled = ~np.isin(labels, np.setdiff1d(border_of(labels), 0))
        if self.array.dtype.kind == "f":
            self.filled &= np.isfinite(self.array)

    def index_of(self, seed: ArrayLike) -> tuple[int, ...]:
        """The (k, j, i) of the voxel at a seed, which must hold data."""
        point = checked_point(seed, "seed")
        index = np.floor(self._kji(point) + 0.5)
        if (index < 0).any() or (index >= self.grid.shape).any():
            size = " x ".join(f"{side:.1f}" for side in self.grid.size_mm)
            raise ParameterError(
                f"The seed {point_text(point)} is outside the volume, which is {size} mm around "
                f"{point_text(self.grid.centre_mm)}. Give a point inside it, in world (RAS) millimetres."
            )
        found = tuple(index.astype(int).tolist())
        if not self.filled[found]:
            remedy = "fill the holes when reconstructing" if self.has_support else "give the volume's support map"
            raise ParameterError(
                f"The seed {point_text(point)} is in an empty voxel, outside what was scanned. Move it, or {remedy}."
            )
        return found

    def at(self, points_mm: FloatArray, values: Array | None = None) -> FloatArray:
        """Trilinear among the filled voxels, of the volume or a map of it. NaN where the nearest one is not filled."""
        values, kji = self.array if values is None else values, self._kji(points_mm)
        last = np.array(self.grid.shape) - 1
        inside = ((kji >= -0.5) & (kji <= last + 0.5)).all(axis=-1)
        kji = np.clip(kji, 0, last)
        total, weights = np.zeros((2, *inside.shape))
        for corner in np.ndindex(2, 2, 2):
            index = tuple(np.moveaxis(np.minimum(kji.astype(int) + corner, last), -1, 0))
            weight = np.where(corner, kji % 1, 1 - kji % 1).prod(axis=-1) * self.filled[index]
            total += weight * np.where(weight > 0, values[index], 0)
            weights += weight
        inside &= self.filled[tuple(np.moveaxis(np.rint(kji).astype(int), -1, 0))]
        return np.divide(total, weights, out=np.full(inside.shape, np.nan), where=inside)

    def _kji(self, points_mm: FloatArray) -> FloatArray:
        return transform_points(self.grid.world_to_ijk, points_mm)[..., ::-1]


def border_of(array: Array) -> Array:
    """The values on the six faces."""
    return np.concatenate([array.take([0, -1], axis).ravel() for axis in range(3)])


def checked_point(point: Any, name: str) -> FloatArray:
    try:
        numbers = np.array(point, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (3,) or not (np.abs(numbers) < 1e12).all():
        raise ParameterError(f"The {name} cannot be {point!r}. Give three numbers: R, A and S in millimetres.")
    return numbers


def checked_number(value: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and minimum <= number <= maximum):
        limits = f" from {minimum:g} to {maximum:g}" if maximum < math.inf else f" of at least {minimum:g}"
        raise ParameterError(f"The {name} cannot be {value!r}. Give a number{limits if minimum > -math.inf else ''}.")
    return number


def point_text(point_mm: FloatArray) -> str:
    return f"({', '.join(f'{value:z.1f}' for value in point_mm)})"
