"""The size of a voxel."""

from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError
from ..sweep import Sweep
from .box import Box

VOXEL_BUDGET = 32_000_000
"""The most voxels that a grid gets when its spacing is chosen automatically."""


def anti_aliasing_spacing_mm(sweep: Sweep, axes: FloatArray) -> FloatArray:
    """The coarsest spacing along each axis that loses nothing of any frame (San José-Estépar 2003, eq. 12)."""
    steps = sweep.image_to_world[:, :3, :2]
    pixel_mm = np.linalg.norm(steps, axis=1, keepdims=True)
    along_mm = np.abs(axes.T @ steps)
    within_45_deg = along_mm >= pixel_mm * (np.sqrt(0.5) - 1e-12)
    spacing_mm = np.where(within_45_deg, along_mm, np.inf).min(axis=(0, 2))
    return np.where(np.isfinite(spacing_mm), spacing_mm, pixel_mm.min())


def coarsened_mm(spacing_mm: FloatArray, box: Box, max_voxels: float) -> FloatArray:
    """`spacing_mm`, with its finest axes raised to a two-digit number that keeps the box within `max_voxels`."""
    coarser_mm, floor_mm = spacing_mm, float(spacing_mm.min())
    while box.voxels_along(coarser_mm).prod() > max_voxels:
        digit = 10 ** (np.floor(np.log10(floor_mm) + 1e-9) - 1)
        floor_mm = float(f"{(np.floor(floor_mm / digit + 1e-6) + 1) * digit:.2g}")
        coarser_mm = np.maximum(spacing_mm, floor_mm)
    return coarser_mm


def checked_spacing_mm(spacing: Any) -> FloatArray:
    try:
        spacing_mm = np.broadcast_to(np.asarray(spacing, float), 3)
    except (TypeError, ValueError):
        spacing_mm = np.zeros(3)
    if not ((spacing_mm >= 1e-6) & (spacing_mm <= 1e6)).all():
        raise ParameterError(f"The spacing cannot be {spacing!r}. Give one or three millimetre values above 0.")
    return spacing_mm
