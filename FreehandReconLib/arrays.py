"""Array types, and the few operations on arrays that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def read_only(array: Array) -> Array:
    """A view that cannot be written to. The caller's own array stays writable."""
    view = array.view()
    view.flags.writeable = False
    return view


def transform_points(a_to_b: FloatArray, points: Array) -> FloatArray:
    """Apply a 4 x 4 transform to (..., 3) points."""
    return np.asarray(points, float) @ a_to_b[:3, :3].T + a_to_b[:3, 3]


def cast_intensities(values: Array, dtype: DTypeLike) -> Array:
    """Convert to `dtype`. Integers are rounded and clipped, never truncated or wrapped."""
    target = np.dtype(dtype)
    if target.kind == "f" or values.dtype == target:
        return values.astype(target, copy=False)
    limits = np.iinfo(target.name)
    rounded = np.rint(values)
    return np.clip(rounded, limits.min, limits.max, out=rounded if rounded.ndim else None).astype(target)
