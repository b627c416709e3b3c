"""Colour frames as grey ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, FloatArray, cast_intensities
from ..errors import ParameterError, SweepError
from ..memory import require_memory

Grey = str | Sequence[float]
GREY_WEIGHTS = {
    "luma": (0.299, 0.587, 0.114),  # ITU-R BT.601
    "bt709": (0.2126, 0.7152, 0.0722),
    "mean": (1, 1, 1),
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
}


def grey_weights(grey: Grey) -> FloatArray:
    """The weights of red, green and blue, which add up to 1."""
    try:
        weights = np.array(GREY_WEIGHTS[grey.lower()] if isinstance(grey, str) else grey, float)
    except (KeyError, TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (3,) or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
        raise ParameterError(
            f"{grey!r} is no way to make grey. Choose one of {', '.join(GREY_WEIGHTS)}, or give the weights of red, "
            "green and blue: none negative, and not all 0."
        )
    return weights / weights.sum()


def to_grey(frames: ArrayLike, grey: Grey = "luma") -> Array:
    """(N, rows, columns) of the same type, from (N, rows, columns, channels) of RGB or grey. Alpha is ignored.

    `grey` is a name of `GREY_WEIGHTS`, or three weights, which are scaled to add up to 1.
    """
    weights, pixels = grey_weights(grey), np.asanyarray(frames)
    if pixels.ndim != 4 or not pixels.shape[-1] or pixels.dtype.kind not in "uif":
        raise SweepError(
            f"The colour frames have the shape {pixels.shape} and the type {pixels.dtype}. "
            "Give numbers as (frames, rows, columns, channels)."
        )
    if pixels.shape[-1] < 3:
        return pixels[..., 0]
    require_memory(pixels[..., 0].nbytes, "Converting the frames to grey", "Save the recording in grey, or in parts.")
    result, used = np.empty(pixels.shape[:-1], pixels.dtype), np.flatnonzero(weights)
    with np.errstate(invalid="ignore", over="ignore"):
        for number, frame in enumerate(pixels):
            channels = frame[..., :3] if len(used) == 3 else frame[..., used]
            result[number] = cast_intensities(channels @ weights[used], result.dtype)
    return result


def grey_or_colour(frames: Array, grey: Grey = "luma", colour: bool = False) -> Array:
    """`to_grey`, or with `colour` the red, green and blue of frames that have them."""
    return frames[..., :3] if colour and frames.shape[-1] >= 3 else to_grey(frames, grey)
