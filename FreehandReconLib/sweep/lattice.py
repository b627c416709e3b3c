"""Geometry on new pixels. The new pixel p lies at the old ``origin + step * p``, all as (column, row)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from .masks import Fan, Mask

_OF_THE_ORIGINAL = ", in the original frames"


def moved_poses(image_to_world: FloatArray, origin: ArrayLike, step: ArrayLike) -> FloatArray:
    new_to_old = np.eye(4)
    new_to_old[[0, 1], [0, 1]], new_to_old[:2, 3] = step, origin
    return image_to_world @ new_to_old


def moved_mask(mask: Mask, pixels: BoolArray, origin: ArrayLike, step: ArrayLike) -> Mask:
    """The mask whose new `pixels` are given, with its fan."""
    fan, description = mask.fan, mask.description
    if fan is not None:
        across, down = np.asarray(step, float).tolist()
        column, row = (np.subtract(fan.apex, origin) / (across, down)).tolist()
        radii = fan.radii[0] / down, fan.radii[1] / down
        fan = Fan((column, row), fan.angles_deg, radii, fan.aspect * across / down)
    if any(map(str.isdigit, description)):
        description = description.removesuffix(_OF_THE_ORIGINAL) + _OF_THE_ORIGINAL
    return Mask(pixels, fan, description)
