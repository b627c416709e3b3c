"""Where a bright region ends, seen from each of the frame's four sides."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray

TOLERANCE = 1.5
"""Pixels by which a point may miss the line or arc that it lies on."""
_WINDOW = 20


@dataclass(frozen=True)
class Border:
    """The first (column, row) of the region on each line from one side.

    `sharp` flags the points where brightness sets in as a step, and `cut` those on the frame's own edge.
    """

    points: FloatArray
    sharp: BoolArray
    cut: BoolArray

    @property
    def steps(self) -> FloatArray:
        return self.points[self.sharp & ~self.cut]


@dataclass(frozen=True)
class Borders:
    left: Border
    right: Border
    top: Border
    bottom: Border

    @classmethod
    def trace(cls, region: BoolArray, contrast: FloatArray) -> "Borders":
        return cls(*(_trace(region, contrast, axis, backwards) for axis in (0, 1) for backwards in (False, True)))

    def straight_limits(self) -> list[int | None]:
        """The outermost column or row of the left, right, top and bottom, where it is a straight step."""
        # A level top or bottom may be a reflector, so it has to be longer than a side.
        sides = (self.left, 0, -1, 0.05), (self.right, 0, 1, 0.05), (self.top, 1, -1, 0.2), (self.bottom, 1, 1, 0.2)
        limits: list[int | None] = []
        for side, axis, outward, least_share in sides:
            steps = outward * side.steps[:, axis]
            limit = common_limit(steps, outward * side.points[:, axis], max(16, least_share * len(side.points)))
            if limit is not None and is_tangent(steps - limit):
                limit = None
            limits.append(None if limit is None else outward * round(limit))
        return limits


def is_tangent(misses: FloatArray) -> bool:
    """Whether points at these distances beyond a line curve away from it. A wider band then catches many more."""
    return bool(np.sum(misses > -TOLERANCE) < 0.7 * np.sum(misses > -6 * TOLERANCE))


def common_limit(steps: FloatArray, everything: FloatArray, least: float) -> float | None:
    """The value that at least `least` of the `steps` share, if hardly any of `everything` exceeds it."""
    ordered = np.sort(steps)
    counts = np.searchsorted(ordered, ordered + TOLERANCE, "right") - np.arange(len(ordered))
    exceeded = len(everything) - np.searchsorted(np.sort(everything), ordered + 2 * TOLERANCE)
    counts[exceeded > np.minimum(0.1 * len(everything), counts / 2)] = 0
    if not len(counts) or counts.max() < least:
        return None
    first = counts.argmax()
    return float(np.median(ordered[first : first + counts[first]]))


def _trace(region: BoolArray, contrast: FloatArray, axis: int, backwards: bool) -> Border:
    if axis:
        region, contrast = region.T, contrast.T
    if backwards:
        region, contrast = region[:, ::-1], contrast[:, ::-1]
    lines, last = np.flatnonzero(region.any(axis=1)), region.shape[1] - 1
    first = region.argmax(axis=1)[lines]
    # Lossy video smears a faint halo around the sector, so the border is put where half the inner level is reached.
    window = contrast[lines[:, None], np.minimum(first[:, None] + np.arange(_WINDOW), last)]
    level = np.median(window[:, _WINDOW // 2 :], axis=1)
    place = first + (window >= level[:, None] / 2).argmax(axis=1)
    around = contrast[lines[:, None], np.clip(place[:, None] + [-3, -2, 0, 1, 2], 0, last)]
    inside, outside = around[:, 2:].mean(axis=1), around[:, :2].mean(axis=1)
    points = np.column_stack([last - place if backwards else place, lines]).astype(float)
    return Border(points[:, ::-1] if axis else points, outside < 0.3 * inside, first == 0)
