"""Several sweeps of one subject, as one."""

import copy
from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array, FloatArray, IntArray, read_only
from ..errors import SweepError
from ..memory import require_memory
from .gaps import measure_gaps
from .masks import Mask
from .sweep import Sweep

_PAUSE_S = 1.0


def join_sweeps(*sweeps: Sweep | Iterable[Sweep]) -> Sweep:
    """The frames of `sweeps`, in order. Their poses must share one reference.

    Selections from one recording go on sharing its pixels. Otherwise each frame in use is copied once. Smaller frames
    are padded below and to the right, outside their masks, so that no pose changes. If any sweep is in colour, so is
    the result.
    """
    parts = [part for each in sweeps for part in (each if isinstance(each, Iterable) else [each])]
    if not parts or not all(isinstance(part, Sweep) for part in parts):
        raise SweepError("join_sweeps takes one or more sweeps. Read each file with read_sweep first.")
    if len(parts) == 1:
        return parts[0]
    joined = copy.copy(parts[0])
    if all(part.pixel_store is joined.pixel_store for part in parts):
        joined.frame_index = np.concatenate([part.frame_index for part in parts])
        joined.recorded_index = np.concatenate([part.recorded_index for part in parts])
        joined.dropped = _still_dropped(parts, set(joined.recorded_index.tolist()))
    else:
        joined.store = _copied_frames(parts)
        joined.frame_index = joined.recorded_index = np.arange(len(joined.store))
        joined.dropped = {
            f"in sweep {number}, {reason}": frames
            for number, part in enumerate(parts, 1)
            for reason, frames in part.dropped.items()
        }
    joined.image_to_world = read_only(np.concatenate([part.image_to_world for part in parts]))
    firsts = np.cumsum([0, *(part.part_index.max() + 1 for part in parts)])
    joined.part_index = np.concatenate([part.part_index + firsts[n] for n, part in enumerate(parts)])
    joined.pass_index = _passes(parts)
    padded = {mask: _padded(mask, joined.frame_shape) for part in parts for mask in part.masks}
    joined._use_masks([padded[part.mask_of(n)] for part in parts for n in range(len(part))])
    joined.timestamps, notes = _one_clock(parts)
    if len({part.dtype for part in parts}) > 1:
        notes.append(f"The sweeps differ in pixel type. Their grey values were kept unscaled, as {joined.dtype}.")
    joined.notes = (
        *dict.fromkeys(note for part in parts for note in part.notes),
        f"Joined {len(parts)} sweeps, of {' + '.join(str(len(part)) for part in parts)} frames.",
        *notes,
    )
    return joined


def _copied_frames(parts: Sequence[Sweep]) -> Array:
    count = sum(map(len, parts))
    rows, columns = np.max([part.frame_shape for part in parts], axis=0).tolist()
    dtype = np.result_type(*(part.dtype for part in parts))
    in_colour = any(part.is_colour for part in parts)
    require_memory(
        count * rows * columns * dtype.itemsize * (4 if in_colour else 1),
        f"Joining {count} frames of {columns} x {rows} pixels",
        "Select fewer frames, or join fewer sweeps.",
    )
    store = np.zeros((count, rows, columns, 3 if in_colour else 1), dtype)
    for target, frame in zip(store, (part.pixels(n) for part in parts for n in range(len(part))), strict=True):
        target[: frame.shape[0], : frame.shape[1]] = np.atleast_3d(frame)
    return store if in_colour else store[..., 0]


def _still_dropped(parts: Sequence[Sweep], used: set[int]) -> dict[str, tuple[int, ...]]:
    """The frames of one recording that no part uses, each under the first reason given for it."""
    reasons: dict[int, str] = {}
    for part in parts:
        for reason, frames in part.dropped.items():
            reasons = {**{n: reason for n in frames if n not in used}, **reasons}
    return {reason: tuple(sorted(n for n in reasons if reasons[n] == reason)) for reason in sorted({*reasons.values()})}


def _passes(parts: Sequence[Sweep]) -> IntArray | None:
    """No pass runs on from one part into the next. A part that was not gated has the passes between its jumps."""
    if all(part.pass_index is None for part in parts):
        return None
    goes_on = [
        measure_gaps(part).bridged if part.pass_index is None else np.diff(part.pass_index) == 0 for part in parts
    ]
    return np.cumsum(np.concatenate([np.append(True, ~each) for each in goes_on])) - 1


def _padded(mask: Mask, shape: tuple[int, int]) -> Mask:
    rows, columns = mask.pixels.shape
    if (rows, columns) == shape:
        return mask
    return Mask(np.pad(mask.pixels, ((0, shape[0] - rows), (0, shape[1] - columns))), mask.fan, mask.description)


def _one_clock(parts: Sequence[Sweep]) -> tuple[FloatArray | None, list[str]]:
    times_s = [part.timestamps for part in parts if part.timestamps is not None]
    if len(times_s) < len(parts):
        return None, ["Not every sweep has timestamps, so the joined one has none."] if times_s else []
    notes = []
    for n in range(1, len(parts)):
        if (overlap_s := times_s[n - 1][-1] - times_s[n][0]) >= 0:
            times_s[n] = times_s[n] + (overlap_s + _PAUSE_S)
            notes.append(
                f"The times of sweep {n + 1} were put {overlap_s + _PAUSE_S:.3f} s later, to follow sweep {n}."
            )
    return read_only(np.concatenate(times_s)), notes
