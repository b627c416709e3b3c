"""Interlaced video holds two pictures in a frame: its even rows and its odd rows, half a frame apart in time."""

import numpy as np

from ..arrays import FloatArray, read_only
from ..errors import ParameterError, SweepError
from ..memory import require_memory
from .gaps import measure_gaps
from .interpolation import interpolate_poses
from .lattice import moved_mask, moved_poses
from .poses import with_unit_normals
from .sweep import Sweep

FIELDS = {"even": (0,), "odd": (1,), "both": (0, 1), "both-odd-first": (1, 0)}
_STEP = (1, 2)


def deinterlace(sweep: Sweep, field: str = "even", *, top_row: int = 0) -> Sweep:
    """Frames of half as many rows, each twice as high. No row is invented.

    `field` ``"even"`` keeps the rows 0, 2, 4 and so on, and ``"odd"`` the others. ``"both"`` makes two frames of each:
    the even field at the frame's pose and time, and the odd one half a frame later. ``"both-odd-first"`` is the other
    order. `top_row` is the number that the first row had in the video, if the frames were cropped.
    """
    if not isinstance(field, str) or field not in FIELDS:
        raise ParameterError(f"There is no field called {field!r}. Choose one of {', '.join(FIELDS)}.")
    if sweep.frame_shape[0] < 2:
        raise SweepError("Frames of one row have no two fields. Leave out de-interlacing, or crop less.")
    starts = [(parity - top_row) % 2 for parity in FIELDS[field]]
    if len(starts) == 2:
        return _both_fields(sweep, starts, "odd" if FIELDS[field][0] else "even")
    (start,) = starts
    return sweep.with_pixels(
        sweep.pixel_store[:, start::2],
        moved_poses(sweep.image_to_world, (0, start), _STEP),
        [moved_mask(mask, mask.pixels[start::2], (0, start), _STEP) for mask in sweep.masks],
        sweep.mask_index,
        f"De-interlaced: kept the {field} rows.",
        store_index=sweep.frame_index,
    )


def _both_fields(sweep: Sweep, starts: list[int], earlier: str) -> Sweep:
    count, (rows, columns) = len(sweep), sweep.frame_shape
    height = (rows + 1) // 2
    shape = (2 * count, height, *sweep.pixel_store.shape[2:])
    require_memory(2 * count * height * columns * sweep.bytes_per_pixel, "De-interlacing", "Keep one field, or crop.")
    later_poses, later_times_s, remarks = _half_a_frame_later(sweep)
    store, poses, masks = np.zeros(shape, sweep.dtype), np.empty((2 * count, 4, 4)), []
    for order, (start, field_poses) in enumerate(zip(starts, (sweep.image_to_world, later_poses), strict=True)):
        filled = len(range(start, rows, 2))  # Of an odd number of rows, one field is a row short.
        for n in range(count):
            store[2 * n + order, :filled] = sweep.pixels(n)[start::2]
        poses[order::2] = moved_poses(field_poses, (0, start), _STEP)
        for mask in sweep.masks:
            pixels = np.pad(mask.pixels[start::2], ((0, height - filled), (0, 0)))
            masks.append(moved_mask(mask, pixels, (0, start), _STEP))
    doubled = sweep.select(np.repeat(np.arange(count), 2))
    if sweep.timestamps is not None and later_times_s is not None:
        doubled.timestamps = read_only(np.column_stack([sweep.timestamps, later_times_s]).ravel())
    mask_index = np.add.outer(sweep.mask_index, [0, len(sweep.masks)]).ravel()
    note = f"De-interlaced: each frame became two, the {earlier} rows first.{remarks}"
    return doubled.with_pixels(store, poses, masks, mask_index, note)


def _half_a_frame_later(sweep: Sweep) -> tuple[FloatArray, FloatArray | None, str]:
    """Each frame moves on towards the next. Before a gap or a jump, it goes on as it came."""
    poses, n = with_unit_normals(sweep.image_to_world), np.arange(len(sweep))
    steps = np.diff(sweep.recorded_index).astype(float)
    steps[(steps < 1) | (np.diff(sweep.part_index) != 0) | ~measure_gaps(sweep).bridged] = np.inf
    ahead, behind = np.append(steps, np.inf), np.insert(steps, 0, np.inf)
    start, span = np.where(ahead <= behind, n, n - 1), np.minimum(ahead, behind)
    fraction = 0.5 / span
    between, _ = interpolate_poses(n, poses, start + fraction, tolerance_s=0, max_gap_s=2)
    later = between @ np.linalg.inv(poses[start]) @ poses
    later[:, 3] = 0, 0, 0, 1
    later_s, alone = None, np.isinf(span)
    if (times_s := sweep.timestamps) is not None:
        halves_s = fraction * (times_s[np.minimum(start + 1, n[-1])] - times_s[start])
        later_s = times_s + np.where(alone, 0 if alone.all() else np.median(halves_s[~alone]), halves_s)
    remarks = f" {(start < n).sum()} pose(s) were extrapolated by half a frame." if (start < n).any() else ""
    if alone.any():
        remarks += f" {alone.sum()} frame(s) have no neighbour, so both their fields share one pose."
    return later, later_s, remarks
