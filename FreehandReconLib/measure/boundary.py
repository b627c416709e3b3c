"""How continuous a structure's boundary is in a plane. Barry judged this by eye; these are our definitions."""

import bisect
import math

import numpy as np

from ..arrays import BoolArray, FloatArray

_SMOOTHING_MM, _BAND_MM = 0.5, 1.0


class Boundary:
    """The band within 1 mm of the line where the smoothed plane crosses the level, between its two largest pieces."""

    def __init__(self, plane: FloatArray, level: float, pixel_mm: FloatArray) -> None:
        from scipy import ndimage

        self._valid, self._level = np.isfinite(plane), level
        smooth = ndimage.gaussian_filter(np.nan_to_num(plane - level), _SMOOTHING_MM / pixel_mm)
        bright, count = ndimage.label(self._valid & (smooth > 0))
        dark, _ = ndimage.label(self._valid & (smooth <= 0))
        pieces = np.where(dark > 0, dark + count, bright)
        sizes = np.bincount(pieces.ravel())[1:]
        self._sides: list[BoolArray] = []
        if len(sizes) < 2:
            return
        second, first = np.argsort(sizes)[-2:] + 1
        rest, _ = ndimage.label(self._valid & (pieces != second))
        around = rest == rest[pieces == first][0]
        inside = self._valid & ~around
        reach_mm = max(_BAND_MM, 2 * float(pixel_mm.max()))
        self._sides = [
            side & (ndimage.distance_transform_edt(~other, pixel_mm) > reach_mm)
            for side, other in ((inside, around), (around, inside))
        ]
        self._band = self._valid & ~self._sides[0] & ~self._sides[1]

    @property
    def exists(self) -> bool:
        return bool(self._sides) and all(side.any() for side in self._sides)

    def pixel_count(self, image: FloatArray, window: float) -> float:
        """The band's pixels within the level ± `window`."""
        return int(np.count_nonzero(np.abs(image[self._band] - self._level) <= window)) if self.exists else math.nan

    def closing_window(self, image: FloatArray) -> float:
        """The least window at which the band's accepted pixels form an unbroken line between the two sides."""
        from scipy import ndimage

        if not self.exists:
            return math.nan
        distances = np.abs(image - self._level)

        def is_closed(window: float) -> bool:
            pieces, _ = ndimage.label(self._valid & ~(self._band & (distances <= window)))
            return not np.intersect1d(*(pieces[side] for side in self._sides)).size

        windows = np.unique(distances[self._band]).tolist()
        return windows[bisect.bisect_left(windows, True, key=is_closed)]
