"""Probes. Their coordinates start at the middle of the face: x along the array, y into the body, z across the plane."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError
from ..sweep import Fan
from .checks import require_positive


@dataclass(frozen=True, kw_only=True)
class Probe(ABC):
    """`axial_mm`, `lateral_mm` and `elevation_mm` are the beam's full widths at -6 dB, at half the depth.

    A beam is named by its `offset_mm`: how far it passes from the middle beam, measured at half the depth.
    """

    depth_mm: float = 40.0
    pixel_mm: float = 0.2
    frequency_mhz: float = 7.5
    axial_mm: float = 0.3
    lateral_mm: float = 0.6
    elevation_mm: float = 1.2
    dynamic_range_db: float = 60.0

    def __post_init__(self) -> None:
        require_positive(**asdict(self))

    @property
    @abstractmethod
    def span_mm(self) -> float:
        """Between the offsets of the first and the last beam."""

    @abstractmethod
    def beams(self, offsets_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The (B, 3) starting points and unit directions of beams."""

    @abstractmethod
    def beam_coordinates(self, x_mm: FloatArray, y_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The offset of the beam through each point, and the point's depth along it."""

    @property
    def fan(self) -> Fan | None:
        return None

    @property
    def frame_shape(self) -> tuple[int, int]:
        (start,), (direction,) = self.beams(np.array([self.span_mm / 2]))
        height_mm, width_mm = self.depth_mm - start[1], 2 * (start[0] + self.depth_mm * direction[0])
        return int(height_mm / self.pixel_mm + 1e-9) + 1, int(width_mm / self.pixel_mm + 1e-9) + 1

    @property
    def image_to_probe(self) -> FloatArray:
        (start,), _ = self.beams(np.array([self.span_mm / 2]))
        image_to_probe = np.diag([self.pixel_mm, self.pixel_mm, self.pixel_mm, 1.0])
        image_to_probe[:2, 3] = -self.pixel_mm * (self.frame_shape[1] - 1) / 2, start[1]
        return image_to_probe


@dataclass(frozen=True, kw_only=True)
class LinearProbe(Probe):
    """Parallel beams, which fill the frame."""

    width_mm: float = 38.0

    @property
    def span_mm(self) -> float:
        return self.width_mm

    def beams(self, offsets_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.outer(offsets_mm, [1.0, 0, 0]), np.tile([0, 1.0, 0], (len(offsets_mm), 1))

    def beam_coordinates(self, x_mm: FloatArray, y_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        return x_mm, y_mm


@dataclass(frozen=True, kw_only=True)
class ConvexProbe(Probe):
    """Beams that spread over `angle_deg` from a face curved with `radius_mm`."""

    radius_mm: float = 40.0
    angle_deg: float = 60.0
    depth_mm: float = 100.0
    pixel_mm: float = 0.4
    frequency_mhz: float = 3.5
    axial_mm: float = 0.7
    lateral_mm: float = 1.8
    elevation_mm: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.angle_deg > 180:
            raise ParameterError(f"angle_deg is {self.angle_deg}. Give a fan of at most 180 degrees.")

    @property
    def _middle_radius_mm(self) -> float:
        return self.radius_mm + self.depth_mm / 2

    @property
    def span_mm(self) -> float:
        return math.radians(self.angle_deg) * self._middle_radius_mm

    def beams(self, offsets_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        angles = offsets_mm / self._middle_radius_mm
        directions = np.column_stack([np.sin(angles), np.cos(angles), np.zeros_like(angles)])
        return self.radius_mm * (directions - [0, 1, 0]), directions

    def beam_coordinates(self, x_mm: FloatArray, y_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        below_apex_mm = y_mm + self.radius_mm
        return np.arctan2(x_mm, below_apex_mm) * self._middle_radius_mm, np.hypot(x_mm, below_apex_mm) - self.radius_mm

    @property
    def fan(self) -> Fan:
        column, row = (([0, -self.radius_mm] - self.image_to_probe[:2, 3]) / self.pixel_mm).tolist()
        radii = self.radius_mm / self.pixel_mm, (self.radius_mm + self.depth_mm) / self.pixel_mm
        return Fan((column, row), (-self.angle_deg / 2, self.angle_deg / 2), radii)
