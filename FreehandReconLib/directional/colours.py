"""Directions as colours (Göbl, Fig. 10)."""

import numpy as np

from ..arrays import Array, FloatArray

FULL_SATURATION_DEG = 45.0
"""A probe seldom tilts further than this from its mean direction."""


def direction_tints(units: FloatArray, main_direction: FloatArray) -> FloatArray:
    """(..., 3) RGB in [0, 1]: white along the main direction, and more saturated away from it.

    The hue is the angle about the main direction. Red is a tilt to the patient's right, or to anterior where the main
    direction is within 45 degrees of the left-right axis.
    """
    towards_red = np.eye(3)[int(main_direction[0] ** 2 > 0.5)]
    across = np.cross(main_direction, towards_red)
    across /= np.linalg.norm(across)
    x, y, z = units @ np.cross(across, main_direction), units @ across, units @ main_direction
    saturation = np.minimum(np.degrees(np.arctan2(np.hypot(x, y), z)) / FULL_SATURATION_DEG, 1)
    # A channel is full within 60 degrees of its own hue, and gone at 120.
    sixths_away = np.abs((np.arctan2(y, x)[..., None] * 3 / np.pi - [0, 2, 4] + 3) % 6 - 3)
    return 1 - saturation[..., None] * np.clip(sixths_away - 1, 0, 1)


def shaded(tints: FloatArray, values: FloatArray, intensity_range: tuple[float, float]) -> Array:
    """uint8 colours whose brightest channel is the value's place in the range."""
    low, high = intensity_range
    brightness = np.clip((values - low) / (high - low or 1), 0, 1)
    return np.rint(tints * (255 * brightness)[..., None]).astype(np.uint8)
