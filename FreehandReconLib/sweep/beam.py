"""The beam through each pixel: which way it runs, and how far it has come from the probe's face.

A mask with a fan is a convex or phased probe's. Any other is a linear probe's, whose face is the mask's top row. Each
function takes one frame's mask and (4, 4) pose, and (..., 2) `pixels` as (column, row), which may be fractional.
Without `pixels` it answers for the whole frame, as (rows, columns).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from .masks import Mask


def beam_directions(mask: Mask, image_to_world: FloatArray, pixels: ArrayLike | None = None) -> FloatArray:
    """(..., 3) unit vectors in the world, into the body: the image's depth axis, or the ray from the fan's apex."""
    rays = beam_steps(mask, pixels) @ image_to_world[:3, :2].T
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def beam_depths_mm(mask: Mask, image_to_world: FloatArray, pixels: ArrayLike | None = None) -> FloatArray:
    """(...) distances from the probe's face along the beam. They are negative behind the face."""
    points = _points(mask, pixels)
    if mask.fan is None:
        steps = points[..., 1] - mask.corners[0, 1]
    else:
        rows_a_step = np.linalg.norm(beam_steps(mask, points) * (mask.fan.aspect, 1), axis=-1)
        steps = np.linalg.norm(points - mask.fan.apex, axis=-1) - mask.fan.radii[0] / rows_a_step
    return steps * np.linalg.norm(beam_steps(mask, points) @ image_to_world[:3, :2].T, axis=-1)


def beam_steps(mask: Mask, pixels: ArrayLike | None = None) -> FloatArray:
    """(..., 2): the step of (columns, rows) along the beam that is one pixel long. No pose changes it."""
    points = _points(mask, pixels)
    field, middle = beam_field(mask), np.radians(np.mean(mask.fan.angles_deg)) if mask.fan else 0.0
    rays = points @ field[:, :2].T + field[:, 2]
    # Every beam of a phased probe passes through the apex, which takes the middle one's direction.
    rays = np.where(rays.any(axis=-1, keepdims=True), rays, [np.sin(middle), np.cos(middle)])
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def beam_field(mask: Mask) -> FloatArray:
    """For compiled loops: the 2 x 3 matrix from (column, row, 1) to a step along the beam, of any length."""
    if mask.fan is None:
        return np.array([[0.0, 0, 0], [0, 0, 1]])
    return np.column_stack([np.eye(2), np.negative(mask.fan.apex)])


def _points(mask: Mask, pixels: ArrayLike | None) -> FloatArray:
    if pixels is None:
        return np.moveaxis(np.indices(mask.pixels.shape, float)[::-1], 0, -1)
    return np.asarray(pixels, float)
