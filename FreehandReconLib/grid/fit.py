"""Fit a grid to a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import GridError, ParameterError
from ..sweep import Sweep
from .box import Box, voxels_to_fill
from .extent import fit_box
from .grid import Grid
from .prior import as_prior
from .spacing import VOXEL_BUDGET, anti_aliasing_spacing_mm, checked_spacing_mm, coarsened_mm

Spacing = float | Sequence[float] | None


def fit_grid(
    sweep: Sweep,
    axes: str = "pca",
    r: float | None = None,
    spacing: Spacing = None,
    *,
    p: float | None = None,
    key_frame: int | None = None,
    prior: Any = None,
    box: Box | None = None,
    like: Any = None,
) -> Grid:
    """The grid for a sweep (San José-Estépar 2003, both papers).

    Parameters
    ----------
    axes, key_frame
        ``"pca"``, ``"tracker"``, or ``"key-frame"`` for the axes of frame `key_frame` (default: the middle one).
    r, p
        Trim by the eigenvalues to the share `r` (eq. 10), or deterministically by the factor `p` (eq. 16).
    spacing
        Millimetres: one value, or three along i, j and k. Default: from the frames, or that of `like`.
    prior
        Weights the pixels: an `RoiPrior`, or anything that `fit_prior` takes.
    box, like
        In place of all the above but `spacing`: fill this `Box`, or take the grid of this `Volume` or `Grid`.

    Examples
    --------
    >>> grid = fit_grid(sweep, r=0.8, prior={40: outline, 55: another})
    >>> grid = fit_grid(sweep, like=read_volume("ct.nrrd"))
    """
    fitting = {"axes": None if axes == "pca" else axes, "r": r, "p": p, "key frame": key_frame, "prior": prior}
    given = [name for name, value in {"reference volume": like, "box": box, **fitting}.items() if value is not None]
    if len(given) > 1 and (like is not None or box is not None):
        raise ParameterError(f"The {given[0]} sets the grid's axes and extent. Leave out {', '.join(given[1:])}.")
    if like is not None:
        return _grid_like(like, spacing)
    if box is not None:
        if not isinstance(box, Box):
            raise GridError(f"A {type(box).__name__} is not a box. Give Box.around(centre_mm, size_mm, axes).")
        spacing_mm, notes = _spacing_mm(sweep, box, spacing)
        return box.inset(spacing_mm).to_grid(spacing_mm, ["Axes and extent: those of the given box.", *notes])
    prior = None if prior is None else as_prior(sweep, prior)
    box = fit_box(sweep, axes, r, p=p, key_frame=key_frame, prior=prior)
    trimmed = f"trimmed to r = {r:g}" if r else f"trimmed to p = {p:g}" if p else "not trimmed"
    choices = [f"Axes: {axes}{'' if key_frame is None else f' {key_frame}'}, {trimmed}."]
    if prior is not None:
        choices.append(f"ROI prior: {prior.description}.")
    spacing_mm, notes = _spacing_mm(sweep, box, spacing)
    return box.to_grid(spacing_mm, [*choices, *notes])


def _spacing_mm(sweep: Sweep, box: Box, spacing: Spacing) -> tuple[FloatArray, list[str]]:
    if spacing is not None:
        return checked_spacing_mm(spacing), []
    finest_mm = anti_aliasing_spacing_mm(sweep, box.axes)
    spacing_mm = coarsened_mm(finest_mm, box, VOXEL_BUDGET)
    return spacing_mm, [
        "Spacing: the coarsest that keeps the frames' resolution."
        if np.array_equal(spacing_mm, finest_mm)
        else f"Spacing: coarsened from the frames' {finest_mm.min():.3g} mm to stay within {VOXEL_BUDGET:,} voxels."
    ]


def _grid_like(like: Any, spacing: Spacing) -> Grid:
    """The reference's own voxels, or others that fill it. It may be sheared or mirrored, which no `Box` is."""
    reference = getattr(like, "grid", like)
    if not isinstance(reference, Grid):
        raise GridError(f"like cannot be a {type(like).__name__}. Give a Grid or a Volume, such as read_volume(path).")
    if spacing is None:
        return Grid(reference.shape, reference.ijk_to_world, ["Axes, extent and spacing: the reference volume's."])
    spacing_mm = checked_spacing_mm(spacing)
    counts = voxels_to_fill(reference.size_mm, spacing_mm)
    ijk_to_world = np.eye(4)
    ijk_to_world[:3, :3] = reference.directions * spacing_mm
    ijk_to_world[:3, 3] = reference.centre_mm - ijk_to_world[:3, :3] @ (counts - 1) / 2
    return Grid(counts[::-1].tolist(), ijk_to_world, ["Axes and extent: the reference volume's."])
