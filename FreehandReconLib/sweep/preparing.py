"""Choosing, cropping and rescaling frames. Poses, masks and fans follow the pixels, so anatomy stays in place."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, FloatArray, cast_intensities
from ..errors import ParameterError, SweepError
from ..memory import require_memory
from .deinterlacing import deinterlace
from .lattice import moved_mask, moved_poses
from .masks import Mask, Rectangle
from .sweep import Sweep

Crop = Rectangle | Sequence[int] | str
Scale = float | Sequence[float]
SCALE_LIMITS = (0.01, 16.0)


def prepare_frames(
    sweep: Sweep,
    *,
    field: str | None = None,
    crop: Crop | None = None,
    scale: Scale | None = None,
    progress: Callable[[float], object] | None = None,
) -> Sweep:
    """`crop_frames`, `deinterlace` and `rescale_frames` in one call. None leaves a step out.

    `crop` and the fields' rows both count the pixels of the frames as given.
    """
    top = 0
    if crop is not None:
        rectangle = _rectangle(sweep, crop)
        sweep, top = crop_frames(sweep, rectangle), rectangle.origin[1]
    if field is not None:
        sweep = deinterlace(sweep, field, top_row=top)
    return sweep if scale is None else rescale_frames(sweep, scale, progress)


def select_frames(sweep: Sweep, first: int = 0, last: int | None = None, interval: int = 1) -> Sweep:
    """Of the frames in use from `first` to `last`, one in every `interval`. The others are listed in `dropped`.

    `first` and `last` are both kept, and count from 0 in the recording, where dropped frames have their numbers too.
    """
    first, last, interval = checked_range(first, last, interval)
    numbers = sweep.recorded_index
    inside = (numbers >= first) & (numbers <= (numbers.max() if last is None else last))
    if not inside.any():
        raise SweepError(
            f"No frame in use lies from {first} to {'the end' if last is None else last}. "
            f"Choose a range that meets the frames {numbers.min()} to {numbers.max()}."
        )
    if not inside.all():
        sweep = sweep.select(inside, "outside the chosen range")
    return (
        sweep if interval == 1 else sweep.select(slice(None, None, interval), f"skipped by the interval of {interval}")
    )


def checked_range(first: int, last: int | None, interval: int) -> tuple[int, int | None, int]:
    start, stop, step = _whole_numbers((first, first if last is None else last, interval), 3) or (-1, -1, 0)
    if not 0 <= start <= stop or step < 1:
        raise ParameterError(
            f"Cannot keep the frames from {first} to {'the end' if last is None else last} at an interval of "
            f"{interval}. Give whole numbers: the first from 0, the last not below it, and an interval from 1."
        )
    return start, None if last is None else stop, step


def crop_frames(sweep: Sweep, crop: Crop = "mask") -> Sweep:
    """The part of each frame within a `Rectangle`, (column, row, width, height), or ``"mask"``, the box of the masks.

    No pixel is copied, though the grey of colour frames is made anew.
    A frame whose mask lies outside is dropped.
    """
    rectangle = _rectangle(sweep, crop)
    (left, top), (width, height) = rectangle.origin, rectangle.size
    rows, columns = slice(top, top + height), slice(left, left + width)
    note = f"Cropped to {width} x {height} pixels at ({left}, {top})."
    return sweep.with_pixels(
        sweep.pixel_store[:, rows, columns],
        moved_poses(sweep.image_to_world, (left, top), (1, 1)),
        [moved_mask(mask, mask.pixels[rows, columns], (left, top), (1, 1)) for mask in sweep.masks],
        sweep.mask_index,
        note,
        store_index=sweep.frame_index,
    )


def rescale_frames(sweep: Sweep, scale: Scale, progress: Callable[[float], object] | None = None) -> Sweep:
    """Frames with `scale` times as many pixels along each side, or with a factor each for (columns, rows).

    The pixel size is divided by exactly `scale`, and the frame's centre stays. The filter is a triangle as wide as the
    larger of the old and the new pixel, which prevents aliasing. Pixels outside the mask do not darken its rim.
    """
    factors = _factors(scale)
    if (factors == 1).all():
        return sweep
    old = np.array(sweep.frame_shape[::-1])
    new = np.maximum(np.floor(old * factors + 0.5), 1).astype(int)
    (width, height), step = new.tolist(), 1 / factors
    origin = (old - 1) / 2 - step * (new - 1) / 2
    require_memory(
        width * height * (len(sweep) * sweep.bytes_per_pixel + 3 * len(sweep.masks) + 64),
        f"Rescaling {len(sweep)} frames to {width} x {height} pixels",
        "Choose a smaller factor or fewer frames, or crop them first.",
    )
    working = np.result_type(sweep.dtype, np.float32)
    across, down = (_filter(old[n], origin[n] + step[n] * np.arange(new[n]), step[n]).astype(working) for n in (0, 1))

    def resampled(image: Array) -> Array:
        return (across @ (down @ image.astype(working)).T).T

    store, masks, done = (
        np.empty((len(sweep), height, width, 3 if sweep.is_colour else 1), sweep.dtype),
        list[Mask](),
        0,
    )
    for mask, frames in sweep.by_mask():
        share = resampled(mask.pixels)
        inside = share >= 0.5 - 1e-4
        rim = inside & (share < 1 - 1e-6)
        masks.append(moved_mask(mask, inside, origin, step))
        for n in frames:
            for channel, image in enumerate(np.moveaxis(np.atleast_3d(sweep.pixels(n)), 2, 0)):
                values = resampled(image)
                if rim.any():
                    np.divide(resampled(image * mask.pixels), share, out=values, where=rim)
                store[n, ..., channel] = cast_intensities(values, sweep.dtype)
            done += 1
            if progress:
                progress(done / len(sweep))
    note = f"Rescaled from {old[0]} x {old[1]} to {width} x {height} pixels."
    note += " The added pixels are interpolated." if (factors > 1).any() else ""
    pixels = store if sweep.is_colour else store[..., 0]
    return sweep.with_pixels(pixels, moved_poses(sweep.image_to_world, origin, step), masks, sweep.mask_index, note)


def _filter(count: int, centres: FloatArray, step: float) -> Any:
    """The sparse matrix from `count` old pixels to new ones at `centres`."""
    from scipy.sparse import csr_array

    radius, centres = max(step, 1.0), centres.clip(0, count - 1)
    taps = np.floor(centres)[:, None].astype(int) + np.arange(-int(radius), int(radius) + 2)
    weights = np.maximum(1 - np.abs(taps - centres[:, None]) / radius, 0) * ((taps >= 0) & (taps < count))
    weights /= weights.sum(axis=1, keepdims=True)
    used = weights > 0
    return csr_array((weights[used], (np.nonzero(used)[0], taps[used])), shape=(len(centres), count))


def _factors(scale: Scale) -> FloatArray:
    try:
        factors = np.broadcast_to(np.array(scale, float), 2)
    except (TypeError, ValueError):
        factors = np.zeros(2)
    low, high = SCALE_LIMITS
    if not ((factors >= low) & (factors <= high)).all():
        raise ParameterError(
            f"Cannot rescale by {scale!r}. Give a factor from {low:g} to {high:g}, or one each for columns and rows."
        )
    return factors


def _rectangle(sweep: Sweep, crop: Crop) -> Rectangle:
    if isinstance(crop, str) and crop == "mask":
        corners = np.concatenate([mask.corners for mask in sweep.masks]).astype(int)
        crop = [*corners.min(axis=0), *(np.ptp(corners, axis=0) + 1)]
    numbers = _whole_numbers((*crop.origin, *crop.size) if isinstance(crop, Rectangle) else crop, 4)
    if numbers is None:
        raise ParameterError(f"Cannot crop to {crop!r}. Give column, row, width and height in whole pixels, or 'mask'.")
    (left, top, width, height), (rows, columns) = numbers, sweep.frame_shape
    if not (0 <= left < left + width <= columns and 0 <= top < top + height <= rows):
        raise ParameterError(
            f"Cannot crop to {width} x {height} pixels at ({left}, {top}), as the frames have {columns} x {rows}. "
            "Choose a rectangle of at least one pixel within them."
        )
    return Rectangle((left, top), (width, height))


def _whole_numbers(values: Any, count: int) -> list[int] | None:
    try:
        numbers = [
            int(each) if isinstance(each, float) and each.is_integer() else operator.index(each) for each in values
        ]
    except TypeError:
        return None
    return numbers if len(numbers) == count else None
