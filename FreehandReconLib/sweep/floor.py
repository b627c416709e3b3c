"""The line that a tank's floor draws in each frame."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, FloatArray

_STRIPS = 16
_FRAMES_FOR_BACKGROUND = 24
_LEAST_CONTRAST = 6
"""An echo stands this many robust standard deviations above its strip."""


def floor_rows(frames: Array | Sequence[Array]) -> FloatArray:
    """(N,) rows at which the floor crosses the middle of the image. NaN where a frame shows no line that moves.

    What never changes, such as the scanner's lettering and the transducer's ringing, is subtracted first.
    """
    from scipy.ndimage import gaussian_filter1d

    spread = np.unique(np.linspace(0, len(frames) - 1, _FRAMES_FOR_BACKGROUND).round().astype(int))
    sample = np.nan_to_num(np.stack([frames[n] for n in spread]), posinf=0, neginf=0)
    background = sample.min(axis=0).astype(np.float32)
    activity = (sample.mean(axis=0, dtype=np.float32) - background).sum(axis=0)
    active = np.flatnonzero(activity > 0.1 * np.quantile(activity, 0.9))
    rows = np.full(len(frames), np.nan)
    if len(active) < 4:
        return rows
    strips = np.array_split(active, min(_STRIPS, len(active)))
    starts, widths = np.cumsum([0, *map(len, strips[:-1])]), np.array([len(strip) for strip in strips])
    columns = np.array([strip.mean() for strip in strips]) - np.median(active)
    height, background = len(background), background[:, active]
    for n in range(len(frames)):
        moving = np.nan_to_num(frames[n][:, active] - background, posinf=0, neginf=0)
        profiles = gaussian_filter1d(np.add.reduceat(moving, starts, axis=1) / widths, max(1, height / 300), axis=0)
        rows[n] = _line_at_middle(columns, _echo_rows(profiles), max(2.0, height / 60))
    return rows


def _echo_rows(profiles: FloatArray) -> FloatArray:
    """For each strip, the centroid of the first strong echo. Later ones are reverberations."""
    profiles = profiles - np.median(profiles, axis=0)
    peaks, rows = profiles.max(axis=0), np.arange(len(profiles))[:, None]
    above = profiles - peaks / 2
    runs = np.cumsum(above <= 0, axis=0)
    first = runs[(profiles >= 0.8 * peaks).argmax(axis=0), np.arange(len(peaks))]
    weights = np.where(runs == first, above.clip(min=0), 0)
    distinct = peaks > _LEAST_CONTRAST * 1.4826 * np.median(np.abs(profiles), axis=0)
    distinct &= (weights[0] == 0) & (weights[-1] == 0)  # An echo that the border cuts has a false centre.
    return np.divide((weights * rows).sum(axis=0), weights.sum(axis=0), np.full(len(peaks), np.nan), where=distinct)


def _line_at_middle(columns: FloatArray, rows: FloatArray, tolerance: float) -> float:
    """Of the lines through two echoes, the one that most lie on, fitted again to those."""
    needed, seen = max(3, len(columns) // 2), np.isfinite(rows)
    if seen.sum() < needed:
        return np.nan
    columns, rows = columns[seen], rows[seen]
    a, b = np.triu_indices(len(rows), 1)
    slopes = (rows[b] - rows[a]) / (columns[b] - columns[a])
    misses = np.abs(rows[a, None] + slopes[:, None] * (columns - columns[a, None]) - rows)
    on_line = misses[misses.clip(max=tolerance).sum(axis=1).argmin()] < tolerance
    return float(np.polyfit(columns[on_line], rows[on_line], 1)[1]) if on_line.sum() >= needed else np.nan
