"""Echo power behind log-compressed grey levels.

Blur is symmetric in power, so an edge lies at half the power, however wide the beam and whatever the tracker's noise.
That holds only as long as all averaging is done in power: a mean of grey levels lets the dark side pull too hard.
"""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import read_only
from ..errors import ParameterError, SweepError
from ..grid import Grid
from ..memory import require_memory
from ..methods import find_method
from ..reconstruction import reconstruct
from ..sweep import Sweep
from ..volume import Volume
from .voxels import checked_number

POWER_METHOD = "dw"

_SPECKLE_DB = 10 / math.log(10) * math.pi / math.sqrt(6)
"""5.57 dB: the standard deviation of fully developed speckle, whatever its brightness."""
_GREY_LEVELS = 255
_TILE_MM, _SAMPLED_FRAMES = 4.0, 24
_FLOOR_DB = -150


def reconstruct_power(
    sweep: Sweep,
    grid: Grid | None = None,
    method: str = POWER_METHOD,
    *,
    dynamic_range_db: float | None = None,
    **options: Any,
) -> Volume:
    """Reconstruct for measuring: undo the log compression, average the echoes' power, and compress again.

    `dynamic_range_db` is what 255 grey levels span, as the scanner shows it. Default: `estimate_dynamic_range_db`.
    `options` are those of `reconstruct`. The result is float32 in the frames' grey levels, and records the range.
    """
    if not isinstance(sweep, Sweep):
        raise ParameterError("reconstruct_power takes a Sweep, as from read_sweep, and then a Grid.")
    if find_method(method).directional or options.pop("dtype", None) is not None:
        raise ParameterError("Power is averaged into one float32 volume. Give no directional method and no dtype.")
    is_estimated = dynamic_range_db is None
    range_db = estimate_dynamic_range_db(sweep) if dynamic_range_db is None else checked_range_db(dynamic_range_db)
    require_memory(4 * len(sweep) * math.prod(sweep.frame_shape), "The frames' power", "Use fewer, or crop them.")
    per_decade = 10 * _GREY_LEVELS / range_db
    white = max(float(sweep.frame(n)[sweep.mask_of(n).pixels].max()) for n in range(len(sweep)))
    powers = np.empty((len(sweep), *sweep.frame_shape), np.float32)
    for n in range(len(sweep)):
        powers[n] = 10 ** np.clip((sweep.frame(n).astype(np.float32) - white) / per_decade, _FLOOR_DB / 10, 0)
    linear = copy.copy(sweep)
    linear.store, linear.frame_index = read_only(powers), np.arange(len(sweep))
    volume: Volume = reconstruct(linear, grid, method, **options)
    grey = white + per_decade * np.log10(np.maximum(volume.array, powers.min()))
    provenance = volume.provenance
    provenance["parameters"]["dynamic_range_db"] = range_db
    source = "estimated from the speckle. Give the scanner's own if you know it" if is_estimated else "as given"
    provenance["notes"].append(f"Averaged in power, with a dynamic range of {range_db:.0f} dB, {source}.")
    return replace(volume, array=np.where(volume.support > 0, grey, 0).astype(np.float32, copy=False))


def estimate_dynamic_range_db(sweep: Sweep) -> float:
    """The decibels that 255 grey levels span, from the median spread of the brighter half of the frames' 4 mm tiles.

    A scanner that smooths its speckle makes this too high.
    """
    side = max(8, round(_TILE_MM / float(sweep.pixel_size_mm.mean())))
    rows, columns = (size // side for size in sweep.frame_shape)
    found = []
    for n in np.unique(np.linspace(0, len(sweep) - 1, _SAMPLED_FRAMES).astype(int)):
        frame = np.where(sweep.mask_of(n).pixels, sweep.frame(n), np.nan)[: rows * side, : columns * side]
        found.append(frame.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side * side))
    tiles = np.concatenate(found)
    tiles = tiles[np.isfinite(tiles).all(axis=1)]
    means = tiles.mean(axis=1)
    spread = float(np.median(tiles[means >= np.median(means)].std(axis=1))) if len(tiles) else 0.0
    if not spread:
        raise SweepError("The frames show no speckle to tell the compression by. Give the scanner's dynamic range.")
    return _GREY_LEVELS * _SPECKLE_DB / spread


def checked_range_db(value: Any) -> float:
    return checked_number(value, "dynamic range in dB", 0.01, 1000)


def half_power_grey(first: float, second: float, dynamic_range_db: float | None) -> float:
    """The grey level of the mean of two grey levels' powers. Without a range, grey is taken to be power."""
    if dynamic_range_db is None:
        return (first + second) / 2
    rate = math.log(10) / 10 * dynamic_range_db / _GREY_LEVELS
    return float(np.logaddexp(rate * first, rate * second) - math.log(2)) / rate
