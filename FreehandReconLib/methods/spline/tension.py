"""A spline's parameters, and the direction across the frames, in which its tension may differ."""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...engine.job import Job

LEAST_SMOOTHING = 1e-7
"""Keeps a system solvable in double precision when points nearly coincide, or the tension is very low."""
_PAIRS_A_CHUNK = 2**16


class Settings(NamedTuple):
    """φ for each pixel within a frame, w, and the ratio of φ across the frames to φ within them."""

    tension: float
    smoothing: float
    anisotropy: float

    @property
    def description(self) -> str:
        return f"tension {self.tension:.3g} per pixel, smoothing {self.smoothing:.3g}, anisotropy {self.anisotropy:.3g}"

    def metrics(self, normals: FloatArray, pixel_mm: float) -> FloatArray:
        """(N, 3, 3) matrices that take a step in millimetres to one of length φ·r, beside frames with these normals."""
        across = normals[:, :, None] * normals[:, None, :]
        return self.tension / pixel_mm * (np.eye(3) + (self.anisotropy - 1) * across)


def nearest_frames(job: Job, ijk: FloatArray, frames: IntArray) -> tuple[IntArray, FloatArray]:
    """For (N, 3) places, the one of `frames` whose mask's rectangle is nearest, and its distance in millimetres."""
    to_image, (lower, upper) = job.ijk_to_image[frames], job.rectangles[frames].transpose(1, 2, 0)
    nearest, distances_mm = np.empty(len(ijk), np.int64), np.empty(len(ijk))
    step, pixel_mm = max(_PAIRS_A_CHUNK // len(frames), 1), job.sweep.pixel_size_mm
    for first in range(0, len(ijk), step):
        job.checkpoint()
        part = slice(first, first + step)
        *within, height_mm = (ijk[part] @ to_image[:, axis, :3].T + to_image[:, axis, 3] for axis in range(3))
        squares = height_mm**2
        for axis, position in enumerate(within):
            squares += ((position - np.clip(position, lower[axis], upper[axis])) * pixel_mm[axis]) ** 2
        # Rounded, so that a place midway between two frames takes the same one in every block.
        nearest[part], distances_mm[part] = frames[squares.round(8).argmin(axis=1)], np.sqrt(squares.min(axis=1))
    return nearest, distances_mm
