"""A table of poses, in text or .npy, with what it says of each pose's time, frame and status."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import FileError, PoseError
from .files import PathLike, excerpt
from .matrix_lines import read_matrix_lines
from .pictures import PICTURE_SUFFIXES
from .pose_columns import Layout, is_flag, named_layout, rises, unnamed_layout
from .pose_conventions import ConventionError, Conventions, Stated, to_matrices
from .stacks import read_npy
from .text_numbers import is_number
from .text_tables import MAX_LINES, TextTable, read_text_table

__all__ = ["TABLE_SUFFIXES", "ConventionError", "Conventions", "PoseTable", "read_frame_times", "read_pose_table"]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_UNITS = {"sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "microseconds": "us"}
_TIME = r"t|ts|(.*_)?(time_?stamps?|times?|stamp)|seconds|zeit"
_INDEX = r"(frame|image|img)_?(index|idx|id|number|num|no|nr)?|index|idx|id|i|n|no"
_NAME = r"(image|img|frame)?_?(file_?name|file|name|path|file_?path)|image|img|frame"
_STATUS = r"(.*_)?(status|state|valid|ok|visible|tracked)"
_TOOL = r"(tool|sensor|port|marker)(_?(name|id))?"
_GOOD = {"ok", "valid", "true", "yes", "tracked", "enabled", "good", "visible"}
_BAD = {"missing", "invalid", "false", "no", "lost", "disabled", "bad", "out_of_view", "out_of_volume"}
_SAMPLE_ROWS = 200
_LARGEST = 1e30


@dataclass(frozen=True, eq=False, repr=False)
class PoseTable:
    """N poses in millimetres. `names` and `indices` tell their frames, and `second` is the file's unit of time in s."""

    path: Path
    matrices: FloatArray
    valid: BoolArray
    times_s: FloatArray | None
    second: float
    indices: FloatArray | None
    names: Sequence[str]
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.matrices)


@dataclass
class _Columns:
    """Those of numbers that have no part yet, and the parts that were found."""

    numbers: dict[int, FloatArray]
    table: TextTable | None = None
    title: str = ""
    layout: Layout | None = None
    times: FloatArray | None = None
    time_unit: str | None = None
    indices: FloatArray | None = None
    names: Sequence[str] = ()
    valid: BoolArray | None = None


def read_pose_table(path: PathLike, conventions: Conventions | None = None) -> PoseTable:
    """Read matrices, or positions with quaternions or Euler angles. `notes` say how they were understood."""
    path, conventions, notes = Path(path), conventions or Conventions(), list[str]()
    with np.errstate(all="ignore"):
        found = _array_columns(path) if path.suffix.lower() == ".npy" else _pose_columns(path, notes)
        found.numbers = {n: np.where(np.abs(each) < _LARGEST, each, np.nan) for n, each in found.numbers.items()}
        layout = found.layout or unnamed_layout(found.numbers, conventions.euler is not None)
        if layout is None:
            raise PoseError(
                f"No poses were recognised in {path}. Give each row 12 or 16 numbers of a matrix, or x, y and z with "
                "a quaternion of length 1 or three angles. If there are other columns, name them all in a header."
            )
        values = np.column_stack([found.numbers.pop(n) for n in layout.columns])
        matrices, how = to_matrices(values, layout, _stated(path, found, layout), conventions)
        if found.table is None or found.table.header is None:
            _assign_the_rest(found, notes)
        times_s, second = _in_seconds(path, found, notes)
    valid = np.ones(len(matrices), bool) if found.valid is None else found.valid
    notes.insert(0, f"Poses: {path.name}, {how}.")
    return PoseTable(path, matrices, valid, times_s, second, found.indices, found.names, tuple(notes))


def read_frame_times(path: Path, notes: list[str]) -> tuple[FloatArray, Sequence[str]]:
    """Seconds from a table of one time a frame, and the frames' file names if it has them."""
    found = _array_columns(path) if path.suffix.lower() == ".npy" else _text_columns(read_text_table(path), notes)
    with np.errstate(all="ignore"):
        if found.times is None and len(found.numbers) == 1:
            number, found.times = found.numbers.popitem()
            found.time_unit = found.table.unit(number) if found.table else None
        elif found.times is None and len(found.numbers) == 2:
            _assign_the_rest(found, notes)
        times_s, _ = _in_seconds(path, found, notes)
    if times_s is None:
        raise FileError(f"{path} has no column of times. Write one time a line, or call the column time.")
    return times_s, found.names


def _array_columns(path: Path) -> _Columns:
    array = read_npy(path)
    is_matrices = array.shape[1:] in ((4, 4), (3, 4))
    if not (is_matrices or array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= 32)) or not array.size:
        raise PoseError(f"{path} has the shape {array.shape}. Save poses as (N, 4, 4), (N, 3, 4), or one row for each.")
    if len(array) > MAX_LINES:
        raise FileError(f"{path} has over {MAX_LINES:,} rows. Save only the part that is needed.")
    if array.ndim == 2 and array.shape[1] == 4 and len(array) % 4 == 0 and (array[3::4, 3] == 1).any():
        array, is_matrices = array.reshape(-1, 4, 4), True
    return _matrix_columns(array) if is_matrices else _Columns(dict(enumerate(_rows(array).T)))


def _rows(array: FloatArray) -> FloatArray:
    return np.array(array, float).reshape(len(array), -1)


def _matrix_columns(matrices: FloatArray) -> _Columns:
    numbers = dict(enumerate(_rows(matrices).T))
    return _Columns(numbers, layout=Layout("matrix", tuple(numbers)))


def _pose_columns(path: Path, notes: list[str]) -> _Columns:
    if lines := read_matrix_lines(path):
        found = _matrix_columns(lines.rows)
        found.title = lines.title
        if lines.labels is not None:
            found.numbers[-1] = lines.labels
        return found
    return _text_columns(read_text_table(path), notes)


def _text_columns(table: TextTable, notes: list[str]) -> _Columns:
    found, names = _Columns({}, table, "\n".join(table.title)), _bare_names(table)
    found.layout = named_layout(names)
    clocks = [n for n, name in names.items() if re.fullmatch(_TIME, name)]
    for n in range(table.width):
        name, texts = names.get(n, ""), table.texts(n)
        sample = [text.lower() for text in texts[:: 1 + len(texts) // _SAMPLE_ROWS] if text]
        is_numeric = 2 * sum(is_number(text) or text == "nan" for text in sample) > len(sample)
        if found.layout and n in found.layout.columns:
            found.numbers[n] = table.numbers(n, allow_missing=True)
        elif not any(texts):
            continue
        elif re.fullmatch(_TOOL, name):
            if len(set(texts)) > 1:
                raise PoseError(f"{table.path} mixes several tools in the column {name}. Keep the probe's rows only.")
        elif re.fullmatch(_STATUS, name) or (not name and sample and {*sample} <= _GOOD | _BAD):
            flags = _status(table.numbers(n, allow_missing=True) if is_numeric else texts, name, notes)
            found.valid = flags if found.valid is None else found.valid & flags
        elif not is_numeric:
            if sample and (re.fullmatch(_NAME, name) or sample[0].endswith(PICTURE_SUFFIXES)):
                found.names = texts
            elif n in clocks:
                notes.append(f"The column {name} of {table.path.name} is not numbers, so it gives no times.")
        elif n in clocks:
            if found.times is None:
                found.times, found.time_unit = table.numbers(n, allow_missing=True), table.unit(n)
                notes += [f"Of several columns of times, {name} is used."] * (len(clocks) > 1)
        elif re.fullmatch(_INDEX, name):
            if found.indices is None or name.startswith(("frame", "im")):
                found.indices = table.numbers(n, allow_missing=True)
        elif found.layout is None:
            found.numbers[n] = table.numbers(n, allow_missing=True)
    return found


def _bare_names(table: TextTable) -> dict[int, str]:
    return {n: name.removesuffix(f"_{table.unit(n)}") for n, name in enumerate(table.header or ())}


def _status(cells: FloatArray | list[str], name: str, notes: list[str]) -> BoolArray:
    if isinstance(cells, list):
        return np.array([cell.lower() in _GOOD for cell in cells])
    if not name.endswith(("status", "state")):
        return cells > 0
    # Some trackers write 1 for a good pose, and others the error code 0.
    codes, counts = np.unique(cells, return_counts=True)
    if len(codes) > 1:
        notes.append(f"The most common status, {codes[counts.argmax()]:g}, is taken as OK. Write OK to be certain.")
    return cells == codes[counts.argmax()]


def _assign_the_rest(found: _Columns, notes: list[str]) -> None:
    """Without a header, a column's numbers tell whether it is a status, a counter or a clock."""
    for n, column in found.numbers.items():
        if found.valid is None and is_flag(column) and len(column) > 2:
            found.valid, part = column == 1, "a status, with 1 for OK"
        elif found.indices is None and len(column) > 1 and np.median(np.diff(np.sort(column))) == 1:
            found.indices, part = column, "a counter"
        elif found.times is None and rises(column):
            found.times, part = column, "the time"
        else:
            part = "no part of the pose"
        notes.append(f"{f'Column {n + 1}' if n >= 0 else 'The number above each matrix'} is taken as {part}.")


def _in_seconds(path: Path, found: _Columns, notes: list[str]) -> tuple[FloatArray | None, float]:
    if found.times is None or not (np.abs(found.times) < _LARGEST).any():
        return None, 1.0
    unit = _TIME_UNITS.get(found.time_unit or "", found.time_unit)
    if unit is None:
        steps = np.diff(np.unique(found.times[np.isfinite(found.times)]))
        step = np.median(steps) if len(steps) else 0
        unit = next((unit for unit, second in _SECONDS.items() if step * second < 2), "ns")
        if unit != "s":
            notes.append(f"The times in {path.name} step by {step:.4g}, so they are taken as {unit}.")
    if unit not in _SECONDS:
        raise FileError(f"{path} has times in {excerpt(unit)}. Give them in one of {', '.join(_SECONDS)}.")
    return found.times * _SECONDS[unit], _SECONDS[unit]


def _stated(path: Path, found: _Columns, layout: Layout) -> Stated:
    if (table := found.table) is None:
        return Stated(path, found.title)
    names, angles = _bare_names(table), layout.columns[3:] if layout.kind == "euler" else ()
    return Stated(
        path,
        found.title,
        [names.get(n, "") for n in layout.columns],
        [table.unit(n) for n in layout.position],
        [table.unit(n) for n in angles],
    )
