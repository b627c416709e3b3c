"""Which columns of a table hold the pose: by their names, or else by what their numbers can be."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import FloatArray

_MOST_EXTRA_COLUMNS = 3
_POSITIONS = ("position", "translation", "trans", "pos", "loc", "t", "p", "")
_QUATERNIONS = ("quaternion", "quat", "q", "orientation", "rotation", "rot", "r", "o", "")
_TURNS = ("rotation", "rot", "euler", "angle", "r", "a")
SENSOR_ANGLES = ("roll", "elevation", "azimuth")


@dataclass(frozen=True)
class Layout:
    """`columns` are a matrix's by rows, or a position's and then a rotation's.

    `axes` names the rotation's columns, such as ``"wxyz"``, where the header does.
    """

    kind: Literal["matrix", "quaternion", "euler"]
    columns: tuple[int, ...]
    axes: str = ""

    @property
    def position(self) -> tuple[int, ...]:
        return self.columns[3:12:4] if self.kind == "matrix" else self.columns[:3]


def named_layout(names: Mapping[int, str]) -> Layout | None:
    """`names` are in lower case, with ``_`` between words and no unit."""
    position = _family(names, _POSITIONS, "xyz")
    if matrix := _matrix_cells(names):
        if len(matrix) > 9:
            return Layout("matrix", matrix)
        if position:
            return Layout("matrix", tuple(n for row in range(3) for n in (*matrix[3 * row :][:3], position[row])))
    if not position:
        return None
    rest = {n: name for n, name in names.items() if n not in position}
    turn = _family(rest, _QUATERNIONS, "wxyz") or _family(rest, ("q",), "0xyz") or _family(rest, ("q",), "rijk")
    if turn:
        return _in_file_order("quaternion", position, turn, "wxyz")
    if turn := _family(rest, ("quaternion", "quat", "q"), "0123") or _family(rest, ("quaternion", "quat", "q"), "1234"):
        return Layout("quaternion", (*position, *turn))
    turn = _family(rest, ("",), ("roll", "pitch", "yaw")) or _family(rest, ("",), SENSOR_ANGLES)
    if turn := turn or _family(rest, _TURNS, "xyz"):
        return _in_file_order("euler", position, turn, "xyz")
    return None


def unnamed_layout(values: Mapping[int, FloatArray], wants_euler: bool) -> Layout | None:
    """The pose is a run of columns. Counters and times may stand before it, and a few columns of any kind after it."""
    numbers = list(values)
    if len(numbers) < 6:
        return None
    table = np.column_stack(list(values.values()))
    for size in (16, 12, 7, 6):
        for start in range(min(len(numbers) - size, _MOST_EXTRA_COLUMNS), -1, -1):
            before, run, after = table[:, :start], table[:, start : start + size], table[:, start + size :]
            if after.shape[1] > _MOST_EXTRA_COLUMNS or not all(rises(c) or is_flag(c) or _counts(c) for c in before.T):
                continue
            columns = tuple(numbers[start : start + size])
            if (size == 16 and _has_last_row(run)) or (size == 12 and (is_matrix(run) or is_by_columns(run))):
                return Layout("matrix", columns)
            if size == 7 and not (wants_euler and rises(run[:, 0])):
                if _is_unit(run[:, 3:]):
                    return Layout("quaternion", columns)
                if _is_unit(run[:, :4]):
                    return Layout("quaternion", columns[4:] + columns[:4])
            if size == 6 and not (start and is_flag(run[:, -1])) and all(is_flag(c) or rises(c) for c in after.T):
                return Layout("euler", columns)
    return None


def rises(column: FloatArray) -> bool:
    """Like a clock, which may stall or step back now and then."""
    steps = np.diff(column[np.isfinite(column)])
    return not len(steps) or bool((steps >= 0).mean() >= 0.9 and steps.sum() > 0)


def is_flag(column: FloatArray) -> bool:
    return bool(np.isin(column, (0, 1)).all() and column.mean() >= 0.5)


def is_matrix(rows: FloatArray) -> bool:
    """Whether rows of 12 numbers are 3 x 4 matrices: their first two columns keep their lengths, at about 90°."""
    return _are_axes(rows[:, 0::4], rows[:, 1::4])


def is_by_columns(rows: FloatArray) -> bool:
    return not is_matrix(rows) and _are_axes(rows[:, 0:3], rows[:, 3:6])


def _are_axes(across: FloatArray, down: FloatArray) -> bool:
    lengths = np.linalg.norm([across, down], axis=2)
    known = (lengths > 0).all(axis=0)
    if not known.any():
        return False
    lengths, products = lengths[:, known], (across * down).sum(axis=1)[known]
    cosines = products / lengths.prod(axis=0)
    # A change of depth alters both lengths, but neither their ratio nor the angle.
    ratios = np.log(lengths[0] / lengths[1])
    changes = (np.abs(each - np.median(each)) for each in (cosines, ratios))
    is_steady = all(np.quantile(each, 0.75) < 0.01 for each in changes)
    return bool(is_steady and np.median(np.abs(cosines)) < 0.5 and np.median(np.abs(ratios)) < np.log(20))


def _has_last_row(rows: FloatArray) -> bool:
    """A transposed matrix counts, to be refused by name."""
    rows = rows[(np.abs(rows[:, :15]) > 0).any(axis=1)]
    ends = (np.isclose(end, [0, 0, 0, 1], atol=1e-6).all(axis=1) for end in (rows[:, 12:], rows[:, 3::4]))
    return any(2 * end.sum() > len(rows) for end in ends)


def _is_unit(quaternions: FloatArray) -> bool:
    lengths = np.linalg.norm(quaternions, axis=1)
    return bool(2 * (np.abs(lengths - 1) < 0.02).sum() > (lengths > 0).sum())


def _counts(column: FloatArray) -> bool:
    return np.array_equal(np.sort(column), np.arange(len(column)) + column.min())


def _family(names: Mapping[int, str], stems: Sequence[str], endings: Sequence[str]) -> tuple[int, ...]:
    """The columns such as pos_x, pos_y and pos_z, perhaps after other words. Empty unless there is one of each."""
    for stem in stems:
        for start in ("", ".*_"):
            found = [
                [n for n, name in names.items() if re.fullmatch(f"{start}({stem}_?{end}|{end}_{stem})", name)]
                for end in endings
            ]
            if all(len(each) == 1 for each in found):
                return tuple(each[0] for each in found)
    return ()


def _matrix_cells(names: Mapping[int, str]) -> tuple[int, ...]:
    """The columns such as m00 to m33, or r11 to r33, by rows."""
    cells = [
        ((int(match[1]), int(match[2])), n)
        for n, name in names.items()
        if (match := re.fullmatch(r"[^0-9]*([0-4])_?c?([0-4])", name))
    ]
    for rows, columns in ((4, 4), (3, 4), (3, 3)):
        for first in (0, 1):
            wanted = [(first + row, first + column) for row in range(rows) for column in range(columns)]
            if sorted(place for place, _ in cells) == wanted:
                return tuple(n for _, n in sorted(cells))
    return ()


def _in_file_order(
    kind: Literal["quaternion", "euler"], position: tuple[int, ...], turn: tuple[int, ...], axes: str
) -> Layout:
    return Layout(kind, (*position, *sorted(turn)), "".join(axis for _, axis in sorted(zip(turn, axes, strict=True))))
