"""What a field and its callers' vectors must satisfy."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Array, FloatArray
from ..errors import GridError, ParameterError


def vectors(given: ArrayLike, what: str) -> FloatArray:
    """(..., 3) floats."""
    try:
        array = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise ParameterError(f"A {what} is three numbers (R, A, S), not {given!r:.60}.") from None
    if array.shape[-1:] != (3,):
        raise ParameterError(f"A {what} is three numbers (R, A, S), but these have the shape {array.shape}.")
    return array


def unit_directions(directions: ArrayLike) -> FloatArray:
    """(..., 3) directions of any finite length above zero, scaled to 1."""
    array = vectors(directions, "direction")
    sizes = np.abs(array)
    largest = np.maximum(np.maximum(sizes[..., 0], sizes[..., 1]), sizes[..., 2])
    if not (usable := np.isfinite(largest) & (largest > 0)).all():
        first = array[~usable][0]
        cause = "is not finite" if first.any() else "has zero length, so it points nowhere"
        raise ParameterError(
            f"The direction ({', '.join(f'{x:g}' for x in first)}) {cause}. "
            "Give a vector along the beam in RAS, such as (0, -1, 0)."
        )
    array = array / largest[..., None]  # so that the squares neither overflow nor vanish
    return array / np.sqrt(np.einsum("...i,...i", array, array))[..., None]


def unit_direction(direction: ArrayLike) -> FloatArray:
    unit = unit_directions(direction)
    if unit.shape != (3,):
        raise ParameterError(f"Give one direction of three numbers (R, A, S), not an array of the shape {unit.shape}.")
    return unit


def stored(given: ArrayLike, name: str, shape: tuple[int, ...], dtype: DTypeLike | None = None) -> Array:
    """One of a field's arrays, contiguous and finite. It is converted only to a type that holds its numbers."""
    array = np.asarray(given)
    if array.shape != shape:
        raise GridError(f"The field's {name} must have the shape {shape}, not {array.shape}.")
    target = np.dtype(array.dtype if dtype is None else dtype)
    whole = target.kind != "f"
    if array.dtype.kind not in ("biu" if whole else "iuf") and (array.size or dtype is None):
        raise ParameterError(f"The field's {name} must hold {'whole ' * whole}numbers, not {array.dtype}.")
    with np.errstate(over="ignore"):
        converted = np.ascontiguousarray(array, target.newbyteorder("="))
    if whole and array.dtype != target and not np.array_equal(array, converted):
        raise ParameterError(f"The field's {name} must hold numbers that fit {target}.")
    if not whole and not np.isfinite(converted).all():
        raise ParameterError(f"The field's {name} must hold finite numbers. Store 0 in an empty voxel.")
    return converted
