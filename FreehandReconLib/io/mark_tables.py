"""Tables of the pixels at which a calibration target was seen."""

import re
from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..calibration.marks import MAX_MARKS, TargetMarks
from ..errors import CalibrationError, FileError, PoseError
from .files import PathLike, excerpt
from .recording import Recording, read_recording
from .text_tables import TextTable, read_text_table
from .transform_graph import TransformGraph

_MM_PER_UNIT = {None: 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0}


@dataclass(frozen=True, eq=False)
class MarkTable:
    """A table's rows. `sets` gives the name of each data set its weight and the flags of its rows."""

    source: TextTable
    frames: IntArray | None
    pixels: FloatArray
    poses: FloatArray | None
    sets: dict[str, tuple[float, BoolArray]]

    def frames_within(self, count: int, shape: tuple[int, ...] | None, recording: str) -> IntArray:
        """The frames, once every mark is known to lie in a recording of `count` frames of `shape`."""
        if self.frames is None:
            raise FileError(f'{self.source.path} does not say which frame each mark is in. Add a column "frame".')
        _refuse(self.source, self.frames >= count, f"{recording} has no such frame. Count from 0 to {count - 1}.")
        if shape is not None:
            outside = np.asarray(((self.pixels < -1) | (self.pixels > shape[::-1])).any(axis=1))
            remedy = "Give the column, then the row, in pixels."
            _refuse(self.source, outside, f"the mark is outside the {shape[1]} x {shape[0]} frame. {remedy}")
        return self.frames


def read_marks(
    path: PathLike,
    recording: PathLike | Recording | None = None,
    *,
    probe_frame: str = "Probe",
    reference_frame: str | None = None,
) -> list[TargetMarks]:
    """The data sets in a table of marks, for `calibrate`.

    Parameters
    ----------
    path
        A table with the columns frame, column and row, and optionally set and weight.
    recording
        The PLUS sequence whose frames were marked. Without one, the table must hold each mark's pose.
    probe_frame, reference_frame
        The sensor on the probe, and what the target was fixed to. Default: Reference if it was seen, or else Tracker.
    """
    table = read_mark_table(path)
    if recording is not None:
        recording = recording if isinstance(recording, Recording) else read_recording(recording)
        shape = None if recording.frames is None else recording.frames.shape[1:3]
        frames = table.frames_within(len(recording), shape, str(recording.path))
        poses = _probe_poses(recording, probe_frame, reference_frame)[frames]
    elif table.poses is None:
        raise CalibrationError(
            f"{path} holds no poses. Give the recording that was marked (--recording, or recording=), "
            "or add the columns m00 to m23, or tx, ty, tz, qw, qx, qy and qz."
        )
    else:
        poses, frames = table.poses, np.arange(len(table.pixels)) if table.frames is None else table.frames
    return [
        TargetMarks(table.pixels[rows], poses[rows], weight, name=name, frames=frames[rows])
        for name, (weight, rows) in table.sets.items()
    ]


def read_mark_table(path: PathLike) -> MarkTable:
    table = read_text_table(path)
    if len(table) > MAX_MARKS:
        raise FileError(f"{path} has {len(table):,} rows. Give at most {MAX_MARKS:,} marks.")
    if table.header is None:
        if table.width not in (3, 14, 15, 18, 19):
            raise FileError(f"{path} has {table.width} columns and no header. Name them: frame, column, row.")
        first = table.width % 2
        frame, column, row = 0 if first else None, first, first + 1
        poses = _matrices(table, list(range(first + 2, table.width)))
    else:
        frame = table.find("frame", "frame index", "frame number", "frame no", "item", "index")
        column, row = _pixel_columns(table)
        poses = _named_poses(table, {column, row})
    frames = None
    if frame is not None:
        numbers = table.numbers(frame)
        bad = (numbers % 1 != 0) | (numbers < 0) | (numbers > 1e9)
        _refuse(table, bad, "the frame is not a whole number from 0 on. Correct it, or name the columns.")
        frames = numbers.astype(int)
    return MarkTable(table, frames, np.c_[table.numbers(column), table.numbers(row)], poses, _sets(table))


def _pixel_columns(table: TextTable) -> tuple[int, int]:
    for names in ("column", "row"), ("col", "row"), ("u", "v"), ("pixel x", "pixel y"), ("x", "y"):
        column, row = map(table.find, names)
        if column is not None and row is not None and not (names[0] == "x" and table.find("z") is not None):
            if {table.unit(column), table.unit(row)} & {"mm", "cm", "m"}:
                raise FileError(f"{table.path} gives the marks as lengths. Give their column and row in pixels.")
            return column, row
    raise FileError(f'{table.path} has no columns "column" and "row". Give the marks\' pixels under these names.')


def _named_poses(table: TextTable, taken: set[int]) -> FloatArray | None:
    from scipy.spatial.transform import Rotation

    def columns(*names: str) -> list[int]:
        found = [each for each in map(table.find, names) if each is not None and each not in taken]
        return found if len(found) == len(names) else []

    families: dict[str, dict[int, int]] = {}
    for number, name in enumerate(table.header or ()):
        if match := re.fullmatch(r"(\D+)(\d\d?|\d_\d)", name):
            families.setdefault(match[1], {})[int(match[2].replace("_", ""))] = number
    by_size = {len(family): [family[each] for each in sorted(family)] for family in families.values()}
    if matrix := by_size.get(16) or by_size.get(12):
        return _matrices(table, matrix)
    shift, quaternion = columns("tx", "ty", "tz") or columns("x", "y", "z"), columns("qx", "qy", "qz", "qw")
    if not shift or not (quaternion or 9 in by_size):
        return None
    poses = np.tile(np.eye(4), (len(table), 1, 1))
    poses[:, :3, 3] = _values(table, shift) * [_mm_per_unit(table, each) for each in shift]
    if not quaternion:
        poses[:, :3, :3] = _values(table, by_size[9]).reshape(-1, 3, 3)
        return poses
    parts = _values(table, quaternion)
    lengths = np.linalg.norm(np.clip(parts, -2, 2), axis=1)
    _refuse(table, np.abs(lengths - 1) > 0.02, "the quaternion's length is not 1. Correct it, or delete the line.")
    known = np.isfinite(lengths)
    poses[:, :3, :3] = Rotation.from_quat(np.where(known[:, None], parts, 0.5)).as_matrix()
    poses[~known] = np.nan
    return poses


def _matrices(table: TextTable, columns: list[int]) -> FloatArray | None:
    if not columns:
        return None
    poses = np.tile(np.eye(4), (len(table), 1, 1))
    poses[:, : len(columns) // 4] = _values(table, columns).reshape(len(table), -1, 4)
    poses[:, :3, 3] *= [_mm_per_unit(table, each) for each in columns[3:12:4]]
    return poses


def _values(table: TextTable, columns: list[int]) -> FloatArray:
    return np.column_stack([table.numbers(each, allow_missing=True) for each in columns])


def _mm_per_unit(table: TextTable, column: int) -> float:
    if (unit := table.unit(column)) not in _MM_PER_UNIT:
        raise FileError(f"{table.path} gives positions in {excerpt(str(unit))}. Give them in mm, cm or m.")
    return _MM_PER_UNIT[unit]


def _sets(table: TextTable) -> dict[str, tuple[float, BoolArray]]:
    label, weight = table.find("set", "data set", "target"), table.find("weight")
    labels = np.array([" ".join(text.split()) for text in ([""] * len(table) if label is None else table.texts(label))])
    if label is not None and (labels != "").any():
        _refuse(table, labels == "", "the mark has no set. Name one in every row.")
    weights = np.ones(len(table)) if weight is None else table.numbers(weight)
    sets = {}
    for name in dict.fromkeys(labels.tolist()):
        rows = labels == name
        _refuse(table, rows & (weights != weights[rows][0]), "the weight changes within a set. Give each set one.")
        sets[f"{table.path.stem} {name}".strip()] = float(weights[rows][0]), rows
    return sets


def _refuse(table: TextTable, bad: BoolArray, message: str) -> None:
    if bad.any():
        raise FileError(f"{table.path}, line {table.lines[int(bad.argmax())]}: {message}")


def _probe_poses(recording: Recording, probe: str, reference: str | None) -> FloatArray:
    """NaN where a transform on the way is not OK."""
    graph = TransformGraph(each for each in recording.transforms.values() if not each.touches("Image"))
    references = [reference] if reference else ["Reference", "Tracker"]
    for chain in filter(None, (graph.chain(probe, each) for each in references)):
        poses = chain.matrices(len(recording))
        for invalid in chain.invalid.values():
            poses[invalid] = np.nan
        if np.isfinite(poses).all(axis=(1, 2)).any():
            return poses
    raise PoseError(
        f"No valid transforms lead from {probe} to {' or '.join(references)}. {recording.path} has "
        f"{', '.join(recording.transforms) or 'none'}. Name the probe's sensor (--probe-frame, or probe_frame=) and "
        "what the target was fixed to (--reference-frame, or reference_frame=)."
    )
