"""Solids of known volume. Points are (..., 3) world millimetres."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from .checks import require_positive

Triple = tuple[float, float, float]


def lengths(vectors: FloatArray) -> FloatArray:
    """Several times faster than `np.linalg.norm` along a last axis of three."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


class Shape(ABC):
    @property
    @abstractmethod
    def volume_ml(self) -> float: ...

    @abstractmethod
    def distance_mm(self, points: FloatArray) -> FloatArray:
        """Distance from the surface, negative inside. Its sign is exact, and its size is right near the surface."""

    def contains(self, points: ArrayLike) -> BoolArray:
        return self.distance_mm(np.asarray(points, float)) <= 0

    def normals(self, points: FloatArray) -> FloatArray:
        """Outward unit vectors at (P, 3) points near the surface; zero where there is no nearest side."""
        slopes = (self.distance_mm(points + 1e-3 * np.eye(3)[:, None]) - self.distance_mm(points)).T
        return slopes / np.maximum(lengths(slopes), 1e-12)[:, None]


@dataclass(frozen=True)
class Sphere(Shape):
    centre_mm: Triple
    radius_mm: float

    def __post_init__(self) -> None:
        require_positive(radius_mm=self.radius_mm)

    @classmethod
    def of_volume(cls, centre_mm: Triple, volume_ml: float) -> "Sphere":
        require_positive(volume_ml=volume_ml)
        return cls(centre_mm, (750 * volume_ml / math.pi) ** (1 / 3))

    @property
    def volume_ml(self) -> float:
        return math.pi * self.radius_mm**3 / 750

    def distance_mm(self, points: FloatArray) -> FloatArray:
        return lengths(points - self.centre_mm) - self.radius_mm


class _TurnedShape(Shape):
    """A solid turned about its centre by `rotation_deg`: about the world's x, then y, then z."""

    centre_mm: Triple
    rotation_deg: Triple

    @cached_property
    def _axes(self) -> FloatArray:
        from scipy.spatial.transform import Rotation

        return Rotation.from_euler("xyz", self.rotation_deg, degrees=True).as_matrix()

    def _local(self, points: FloatArray) -> FloatArray:
        return (points - self.centre_mm) @ self._axes


@dataclass(frozen=True)
class Ellipsoid(_TurnedShape):
    centre_mm: Triple
    radii_mm: Triple
    rotation_deg: Triple = (0, 0, 0)

    def __post_init__(self) -> None:
        require_positive(radii_mm=self.radii_mm)

    @property
    def volume_ml(self) -> float:
        return math.pi * math.prod(self.radii_mm) / 750

    def distance_mm(self, points: FloatArray) -> FloatArray:
        scaled = self._local(points) / self.radii_mm
        level, slope = lengths(scaled), lengths(scaled / self.radii_mm)
        return (level - 1) * np.maximum(level / np.maximum(slope, 1e-12), min(self.radii_mm))


@dataclass(frozen=True)
class Box(_TurnedShape):
    centre_mm: Triple
    size_mm: Triple
    rotation_deg: Triple = (0, 0, 0)

    def __post_init__(self) -> None:
        require_positive(size_mm=self.size_mm)

    @property
    def volume_ml(self) -> float:
        return math.prod(self.size_mm) / 1000

    def distance_mm(self, points: FloatArray) -> FloatArray:
        beyond = np.abs(self._local(points)) - np.divide(self.size_mm, 2)
        return np.maximum(np.maximum(beyond[..., 0], beyond[..., 1]), beyond[..., 2])


@dataclass(frozen=True)
class Tube(Shape):
    """A solid cylinder along `direction`, endless unless `length_mm` is given."""

    centre_mm: Triple
    direction: Triple
    radius_mm: float
    length_mm: float = math.inf

    def __post_init__(self) -> None:
        require_positive(radius_mm=self.radius_mm, length_of_direction=math.hypot(*self.direction))
        if self.length_mm != math.inf:
            require_positive(length_mm=self.length_mm)

    @property
    def volume_ml(self) -> float:
        return math.pi * self.radius_mm**2 * self.length_mm / 1000

    def distance_mm(self, points: FloatArray) -> FloatArray:
        offsets = points - self.centre_mm
        along = offsets @ np.divide(self.direction, math.hypot(*self.direction))
        across = np.sqrt(np.maximum(lengths(offsets) ** 2 - along**2, 0))
        return np.maximum(across - self.radius_mm, np.abs(along) - self.length_mm / 2)
