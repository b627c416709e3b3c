"""Fit a grid to a sweep."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from ..errors import ParameterError
from ..sweep import Sweep
from ..sweep.summary import require_motion
from .axes import AXES, key_frame_axes, principal_axes
from .box import bounding_box
from .grid import Grid
from .moments import position_moments
from .spacing import VOXEL_BUDGET, anti_aliasing_spacing_mm, checked_spacing_mm, coarsened_mm
from .trimming import trim_by_eigenvalues


def fit_grid(
    sweep: Sweep, axes: str = "pca", r: float | None = None, spacing: float | Sequence[float] | None = None
) -> Grid:
    """The grid for a sweep (San José-Estépar 2003)."""
    if axes not in AXES:
        raise ParameterError(f"axes cannot be {axes!r}. Choose one of {', '.join(AXES)}.")
    if r is not None and not (isinstance(r, Real) and 0 < float(r) < 1):
        raise ParameterError(f"r cannot be {r!r}. Give a share between 0 and 1, such as 0.8, or none for no trimming.")
    require_motion(sweep)
    mean_mm, covariance_mm2 = position_moments(sweep)
    directions = np.eye(3) if axes == "tracker" else key_frame_axes(sweep.image_to_world[len(sweep) // 2])
    if axes == "pca":
        directions = principal_axes(covariance_mm2, directions)
    box = bounding_box(sweep, directions)
    if r is not None:
        box = trim_by_eigenvalues(box, mean_mm, covariance_mm2, r)
    notes = [f"Axes: {axes}, {'not trimmed' if r is None else f'trimmed to r = {r:g}'}."]
    if spacing is not None:
        return box.to_grid(checked_spacing_mm(spacing), notes)
    finest_mm = anti_aliasing_spacing_mm(sweep, directions)
    spacing_mm = coarsened_mm(finest_mm, box, VOXEL_BUDGET)
    notes.append(
        "Spacing: the coarsest that keeps the frames' resolution."
        if np.array_equal(spacing_mm, finest_mm)
        else f"Spacing: coarsened from the frames' {finest_mm.min():.3g} mm to stay within {VOXEL_BUDGET:,} voxels."
    )
    return box.to_grid(spacing_mm, notes)
