"""The rule for level and window: a region ends halfway in power between its inside and its surroundings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..directional.fibonacci import fibonacci_centres
from ..errors import ParameterError
from ..volume import Volume
from .power import checked_range_db, half_power_grey
from .voxels import Voxels

_RAYS = 400
_SEED_MM = 1.0
_BLUR_MM = 1.5
"""An edge is taken to have faded this far from its middle: about a slice's thickness."""
_WALL_SPREADS = 5
_NO_EDGE = "No edge stands out around the seed. Move it to the middle of the structure, or give a level and a window."


@dataclass(frozen=True)
class Suggestion:
    """`level` and `window`, the grey levels that they follow from, and a sentence that says how."""

    level: float
    window: float
    inside: float
    surroundings: float
    edge: float
    note: str


def suggest_window(volume: Volume, seed: ArrayLike, dynamic_range_db: float | None = None) -> Suggestion:
    """The level and window that end halfway in power between the structure at the seed and its surroundings.

    `dynamic_range_db` is what 255 grey levels span. Default: what `reconstruct_power` recorded in the volume. With
    neither, grey levels are taken as power, which gives the plain midpoint.
    """
    voxels = Voxels(volume)
    voxels.index_of(seed)
    if dynamic_range_db is None:
        dynamic_range_db = volume.provenance.get("parameters", {}).get("dynamic_range_db")
    range_db = None if dynamic_range_db is None else checked_range_db(dynamic_range_db)
    within, surroundings, is_wall = _both_sides(voxels, np.asarray(seed, float))
    inside = float(np.median(within))
    edge = half_power_grey(inside, surroundings, range_db)
    # Away from the edge the window is as wide again, or wider if the structure's own speckle needs it.
    mirrored = 2 * inside - edge
    far = float(min(mirrored, within.min()) if edge > inside else max(mirrored, within.max()))
    note = f"Suggested: {inside:.4g} inside and {surroundings:.4g} around put the edge at {edge:.4g}, halfway in " + (
        f"power at {range_db:.0f} dB."
        if range_db
        else "grey. On log-compressed images that makes dark structures too small, and bright ones too large: "
        "scan from several angles, and reconstruct in power."
    )
    if is_wall:
        note += " The surroundings are a thin wall, whose blur is left out of the region."
    return Suggestion((edge + far) / 2, abs(edge - far) / 2, inside, surroundings, edge, note)


def _both_sides(voxels: Voxels, seed_mm: FloatArray) -> tuple[FloatArray, float, bool]:
    """Samples of the inside, the median beyond the first edge on rays from the seed, and whether that is a wall."""
    from scipy import ndimage

    spacing_mm, reach_mm = voxels.grid.spacing_mm, float(np.linalg.norm(voxels.grid.size_mm))
    step_mm = max(float(spacing_mm.min()), reach_mm / 2000)
    blur_mm, distances_mm = max(_BLUR_MM, 2 * spacing_mm.max()), np.arange(0, reach_mm, step_mm)
    rays = voxels.at(seed_mm + distances_mm[:, None] * fibonacci_centres(_RAYS)[:, None])
    is_filled, is_near = np.isfinite(rays), distances_mm <= max(_SEED_MM, step_mm)
    near = rays[is_filled & is_near]
    inside, spread = float(np.median(near)), float(near.std())
    departures = np.nan_to_num(rays - inside)
    departures = ndimage.gaussian_filter1d(departures, _SEED_MM / 4 / step_mm, axis=1, mode="nearest")
    contrast = np.median(np.abs(departures).max(axis=1))
    is_past = np.abs(departures) > contrast / 2
    beyond_mm = distances_mm - np.where(is_past.any(axis=1), distances_mm[is_past.argmax(axis=1)], np.inf)[:, None]
    around = rays[is_filled & (beyond_mm >= blur_mm) & (beyond_mm <= 2 * blur_mm)]
    if not len(around) or contrast <= 1e-9 * abs(inside):
        raise ParameterError(_NO_EDGE)
    within = rays[is_filled & (is_near | (beyond_mm <= -blur_mm))]
    step = float(np.median(around)) - inside
    if abs(step) > max(contrast / 4, spread):
        return within, inside + step, False
    walls = np.where((beyond_mm >= 0) & (beyond_mm <= blur_mm), departures, 0)[is_past.any(axis=1)]
    peak = float(np.median(walls[np.arange(len(walls)), np.abs(walls).argmax(axis=1)]))
    if abs(peak) <= _WALL_SPREADS * spread:
        raise ParameterError(_NO_EDGE)
    return within, inside + peak, True
