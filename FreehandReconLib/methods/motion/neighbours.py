"""The pyramids and the motions of a sweep, found when first asked for and kept within a fixed memory."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from ...sweep import Sweep
from ...sweep.gaps import Gaps
from ...sweep.poses import with_unit_normals
from .flow import Motion, find_motion, motion_level
from .pyramid import Pyramid, halvings, level_count

CACHE_BYTES = 2**27
"""For the pyramids, and again for the motions."""
_LEAST_GAP_PIXELS = 2.0
_COARSE_CELL_MM = 1.0
"""Cells wider than a beam lose detail. That matters in gaps of over two cells, which are searched a level finer."""
_MASKS_KEPT = 8
_LOCKS = 64


def pyramids(sweep: Sweep) -> Callable[[int], Pyramid]:
    """A function that gives a frame's pyramid."""
    rows, columns = sweep.frame_shape
    # A third as many cells as pixels, in float32, and as many again if frames have masks of their own.
    frame_bytes = rows * columns * 4 / 3 * (2 if len(sweep.masks) > _MASKS_KEPT else 1)

    @lru_cache(_MASKS_KEPT)
    def shares(mask: int) -> dict[int, Array]:
        return halvings(sweep.masks[mask].pixels)

    @lru_cache(max(int(CACHE_BYTES / frame_bytes), 2))
    def pyramid(n: int) -> Pyramid:
        return Pyramid.of(sweep.frame(n), sweep.mask_of(n).pixels, shares(int(sweep.mask_index[n])))

    return pyramid


class Neighbours:
    """Which frames of a sweep the motion is followed between, and that motion."""

    def __init__(self, sweep: Sweep, gaps: Gaps) -> None:
        self.pixel_mm = float(sweep.pixel_size_mm.mean())
        self.pyramid = pyramid = pyramids(sweep)
        self._mask_index = sweep.mask_index
        self._usable = level_count(sweep.frame_shape) > 0
        self._pass_number = np.concatenate([[0], np.cumsum(~gaps.bridged)])
        self._travelled_mm = travelled_mm = np.concatenate([[0], np.cumsum(gaps.widths_mm)])
        poses, level = with_unit_normals(sweep.image_to_world), motion_level(sweep.frame_shape)
        to_pixels = np.array([[1], [1], [1 / self.pixel_mm]])
        cell_mm = self.pixel_mm * 2**level

        def projection(first: int, second: int) -> FloatArray:
            return np.linalg.solve(poses[second], poses[first])[:3, [0, 1, 3]] * to_pixels

        @lru_cache(max(CACHE_BYTES * 4**level // (12 * sweep.frame_shape[0] * sweep.frame_shape[1]), 2))
        def motion(first: int, second: int) -> Motion:
            finer = level > 1 and _COARSE_CELL_MM < cell_mm < (travelled_mm[second] - travelled_mm[first]) / 2
            found = find_motion(pyramid(first), pyramid(second), projection(first, second), level - int(finer))
            return found.coarsened(level)

        self.projection, self._motion = projection, motion
        self._locks = [threading.Lock() for _ in range(_LOCKS)]

    def motion(self, first: int, second: int) -> Motion:
        # Workers on adjacent blocks ask for the same pair at the same time.
        with self._locks[first % _LOCKS]:
            return self._motion(first, second)

    def followed(self, first: IntArray, second: IntArray) -> BoolArray:
        """For pairs in the order of the recording. Frames that all but touch have no motion worth following.

        Only consecutive frames count, and those around a frame whose own mask may have holes. Wherever passes cross,
        the pairs would grow with the square of the frames.
        """
        around_holes = (second - first == 2) & (self._mask_index[first] != self._mask_index[second - 1])
        return (
            self._usable
            & ((second - first == 1) | around_holes)
            & (self._pass_number[first] == self._pass_number[second])
            & (self._travelled_mm[second] - self._travelled_mm[first] >= _LEAST_GAP_PIXELS * self.pixel_mm * (1 - 1e-6))
        )
