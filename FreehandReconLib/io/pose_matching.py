"""Which pose belongs to which frame: by file name, by time, by number, or row by row."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import PoseError, SweepError
from ..sweep.clocks import NOT_RECORDED, covered, lag_note, poses_for_frames
from ..sweep.plausibility import require_same_count
from .files import excerpt
from .pictures import PICTURE_SUFFIXES, name_numbers
from .pose_tables import PoseTable
from .stacks import Stack

_NOT_OK = "the pose is not OK"
_EPOCH = 1e6
"""A number in a file's name that is larger counts no frames."""


class Matched(NamedTuple):
    poses: FloatArray
    times_s: FloatArray | None
    invalid: dict[str, BoolArray]
    notes: list[str]


def match_poses(stack: Stack, table: PoseTable, lag_s: float) -> Matched:
    times_s, notes = stack.times_s, list[str]()
    rows = None
    if table.names and stack.names:
        rows = rows_by_name(stack.names, table.names, table.path, notes)
    elif table.times_s is not None and times_s is None:
        times_s = _times_in_names(stack, table, notes)
    elif table.times_s is not None and times_s is not None and stack.start_with_poses:
        if len(table) == len(times_s):
            times_s = None
        else:
            times_s = times_s + np.nanmin(table.times_s)
            notes.append("The frames have no clock, so the first is taken to be as old as the first pose (see --lag).")
    if rows is None and (times_s is None or table.times_s is None):
        rows = _rows_by_number(stack, table, notes)
    invalid = {}
    if rows is not None:
        invalid[f"{table.path.name} has no row for it"] = rows < 0
        if table.times_s is not None:
            times_s = np.where(rows < 0, np.nan, table.times_s[rows])
        if not lag_s:
            return Matched(table.matrices[rows], times_s, invalid | {_NOT_OK: ~table.valid[rows]}, notes)
    if times_s is None or table.times_s is None:
        raise SweepError(f"{table.path} has no times, so a lag cannot be applied. Add a column time, or leave it out.")
    poses, known = poses_for_frames(times_s, table.matrices, table.times_s, lag_s, table.valid)
    invalid["the frame has no timestamp"] = ~np.isfinite(times_s)
    invalid |= {NOT_RECORDED: ~covered(times_s, table.times_s, lag_s), _NOT_OK: ~known}
    return Matched(poses, times_s, invalid, [*notes, lag_note(lag_s)])


def rows_by_name(files: Sequence[str], listed: Sequence[str], path: Path, notes: list[str]) -> IntArray:
    """Each file's row, or -1. Folders, suffixes and letter case do not count, and no listed path is opened."""
    rows: dict[str, int] = {}
    for row, name in enumerate(listed):
        if name and rows.setdefault(_key(name), row) != row:
            raise PoseError(f"{path} lists the frame {excerpt(name)} more than once. Keep one row for each frame.")
    found = np.array([rows.get(_key(name), -1) for name in files])
    if (found < 0).all():
        raise PoseError(
            f"{path} lists frames such as {excerpt(listed[0])}, but the folder holds such as {excerpt(files[0])}. "
            "Give the table of this scan, or delete its column of names."
        )
    if unused := len(listed) - int((found >= 0).sum()):
        notes.append(f"{unused} row(s) of {path.name} name no frame of the folder.")
    return found


def _key(name: str) -> str:
    path = PureWindowsPath(normalize("NFC", name).casefold())
    return path.stem if path.suffix in PICTURE_SUFFIXES else path.name


def _times_in_names(stack: Stack, table: PoseTable, notes: list[str]) -> FloatArray | None:
    numbers = name_numbers(stack.names)
    if numbers is None or table.times_s is None or len(numbers) < 2 or np.median(np.diff(numbers)) == 1:
        return None
    if len(numbers) == len(table) and numbers.max() < _EPOCH and (numbers == numbers.round()).all():
        return None
    start_s, end_s = np.nanmin(table.times_s), np.nanmax(table.times_s)
    for second in (table.second, 1.0, 1e-3, 1e-6, 1e-9):
        times_s = numbers * second
        is_inside = ((start_s <= times_s) & (times_s <= end_s)).mean() > 0.5
        if is_inside and (numbers.min() > _EPOCH or np.ptp(times_s) > (end_s - start_s) / 2):
            notes.append("The numbers in the files' names are taken as the frames' times.")
            return times_s
    return None


def _rows_by_number(stack: Stack, table: PoseTable, notes: list[str]) -> IntArray:
    """Counters decide only where one of them skips a number: else they cannot tell where a row was lost."""
    count, indices = len(stack.frames), table.indices
    is_counter = indices is not None and np.isfinite(indices).all() and len(np.unique(indices)) == len(indices)
    if indices is not None and is_counter:
        numbers = name_numbers(stack.names)
        numbers = np.arange(count, dtype=float) if numbers is None else numbers
        skips = np.ptp(indices) >= len(indices) or np.ptp(numbers) >= count
        if skips and (indices.min(), indices.max()) == (numbers.min(), numbers.max()):
            rows = {index: row for row, index in enumerate(indices.tolist())}
            found = np.array([rows.get(number, -1) for number in numbers.tolist()])
            if len(indices) == count or (found >= 0).sum() == min(count, len(indices)):
                notes.append("Poses and frames were matched by their numbers.")
                return found
    remedy = ", or name each pose's file in a column"
    if table.times_s is not None:
        remedy = ", or the frames' times (--frame-times or --frame-rate; frame_times= or frame_rate_hz=)"
    require_same_count(stack.frames.shape, len(table), str(table.path), remedy)
    if indices is not None and is_counter and np.ptp(indices) == count - 1:
        return np.argsort(indices)
    return np.arange(count)
