"""ECG and respiratory traces from tables, and from the per-frame fields of a recording."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..arrays import FloatArray
from ..errors import FileError, ParameterError
from ..sweep.gating_trace import GatingError, Trace
from .files import PathLike, excerpt
from .recording import SEQUENCE_SUFFIXES, read_recording
from .text_numbers import is_number
from .text_tables import TextTable, read_text_table

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_WORDS = {"sec": "s", "secs": "s", "second": "s", "seconds": "s", "msec": "ms", "millis": "ms", "usec": "us"}
_UNIT_WORDS |= {"milliseconds": "ms", "microseconds": "us", "minutes": "min"} | {unit: unit for unit in TIME_UNITS}
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "elapsed", "zeit", "temps", "tiempo", "tempo"}
_COUNTERS = {"sample", "samples", "sample_number", "index", "n", "no", "frame", "row", "id"}
_SIGNALS = {"ecg": "ecg|ekg", "respiration": "resp|breath"}
_LEADS = "ii", "lead_ii", "mlii"


def read_trace(
    path: PathLike,
    column: str | int | None = None,
    *,
    rate_hz: float | None = None,
    time_unit: str | None = None,
    kind: str | None = None,
) -> Trace:
    """Read a trace from a table such as a CSV file, or from a per-frame field of a PLUS sequence.

    Parameters
    ----------
    column
        The column's name, or its number from 1, or the field's name. Default: the only one, or the one named so.
    rate_hz
        Samples per second, in place of a column of times. The trace then starts with the recording's first frame.
    time_unit
        ``"s"``, ``"ms"``, ``"us"``, ``"ns"`` or ``"min"``. Default: the header's, or else seconds.
    kind
        ``"ecg"`` or ``"respiration"``. Default: respiration if the column is named so, and else an ECG.
    """
    if Path(path).suffix.lower() not in SEQUENCE_SUFFIXES:
        return trace_from_table(read_text_table(path), column, rate_hz=rate_hz, time_unit=time_unit, kind=kind)
    if rate_hz is not None or time_unit is not None:
        raise ParameterError("A per-frame field has the frames' times. Leave out the rate and the unit of time.")
    recording = read_recording(path)
    return trace_from_fields(recording.frame_fields, recording.timestamps, column, kind, str(path))


def trace_from_table(
    table: TextTable,
    column: str | int | None = None,
    *,
    rate_hz: float | None = None,
    time_unit: str | None = None,
    kind: str | None = None,
) -> Trace:
    """The options are those of `read_trace`."""
    clock = _time_column(table)
    signal = _signal_column(table, column, clock, kind)
    values = table.numbers(signal, allow_missing=True)
    kind = kind or _kind_of(table.header[signal] if table.header else "")
    if rate_hz is not None:
        if table.width == 1:  # An empty line is a missing sample, and must keep its place in time.
            places = np.array(table.lines) - table.lines[0]
            if len(places) > 1 and np.median(np.diff(places)) == 1 and places[-1] >= len(places):
                raise FileError(
                    f"{table.path} skips a line after line {table.lines[np.argmax(np.diff(places) > 1)]}, which may be "
                    "a missing sample. Write NaN there if it is, and delete the line if not."
                )
        return Trace(values, rate_hz=rate_hz, kind=kind)
    if clock is None or clock == signal:
        raise FileError(
            f"{table.path} has no column of times. Name one 'time (s)', or give the sampling rate "
            "(--trace-rate, or rate_hz=)."
        )
    return Trace(values, _times_s(table, clock, time_unit), kind=kind)


def trace_from_fields(
    fields: Mapping[str, Sequence[str]], times_s: FloatArray | None, name: object, kind: str | None, source: str
) -> Trace:
    """A field holds one value a frame, or several, which then lead up to the frame's time."""
    wanted = _SIGNALS.get(kind or "", "|".join(_SIGNALS.values()))
    pattern = f"^{re.escape(str(name))}$" if name else wanted
    found = [each for each in fields if re.search(pattern, each, re.IGNORECASE)]
    if len(found) != 1:
        what = f"no per-frame field {excerpt(str(name))}" if name else "no single per-frame field named like a trace"
        raise FileError(
            f"{source} has {what}. Name one of its fields: {', '.join(list(fields)[:20]) or 'it has none'}."
        )
    if times_s is None or np.isfinite(times_s).sum() < 2:
        raise GatingError(f"The frames of {source} have no times, so they cannot be gated. Record timestamps too.")
    step_s = float(np.median(np.diff(times_s[np.isfinite(times_s)])))
    values, times, last_s = [], [], -np.inf
    for number, (text, time_s) in enumerate(zip(fields[found[0]], times_s.tolist(), strict=True)):
        try:
            samples = [float({"true": "1", "false": "0"}.get(word, word)) for word in text.lower().split()]
        except ValueError:
            raise FileError(
                f"In frame {number} of {source}, {found[0]} is {excerpt(text)}. Choose a field that holds numbers."
            ) from None
        if time_s > last_s:
            values += samples
            times += np.linspace(max(last_s, time_s - step_s), time_s, len(samples) + 1)[1:].tolist()
            last_s = time_s
    return Trace(values, times, kind=kind or _kind_of(found[0]))


def _kind_of(name: str) -> str:
    return "respiration" if re.search(_SIGNALS["respiration"], name.lower()) else "ecg"


def _time_column(table: TextTable) -> int | None:
    if table.header is None:
        return 0 if table.width > 1 else None
    named = [n for n, name in enumerate(table.header) if _TIME_WORDS & set(name.split("_")) or name == "t"]
    with_unit = [n for n in range(table.width) if _stated_unit(table, n)]
    best = [n for n in named if n in with_unit] or named or with_unit
    return best[0] if best else None


def _stated_unit(table: TextTable, column: int) -> str | None:
    name = table.header[column] if table.header else ""
    word = table.unit(column) or re.sub(r"^time(stamp)?(?=.s$)", "", name.rpartition("_")[2])
    return _UNIT_WORDS.get(word)


def _signal_column(table: TextTable, column: str | int | None, clock: int | None, kind: str | None) -> int:
    names = table.header or ("",) * table.width
    if column is not None:
        if (found := table.find(str(column))) is not None:
            return found
        if str(column).isdecimal() and 1 <= int(column) <= table.width:
            return int(column) - 1
        cause = f"has no column {excerpt(str(column))}"
    else:
        others = [n for n, name in enumerate(names) if n != clock and name not in _COUNTERS and _is_numeric(table, n)]
        patterns = [_SIGNALS.get(kind or "ecg", "$^"), *[f"^({'|'.join(_LEADS)})(_.v)?$"] * (kind != "respiration")]
        for candidates in (others, *([n for n in others if re.search(each, names[n])] for each in patterns)):
            if len(candidates) == 1:
                return candidates[0]
        cause = f"has {len(others)} columns that could be the trace"
    choices = ", ".join(excerpt(name) if name else str(n + 1) for n, name in enumerate(names[:20]))
    raise FileError(f"{table.path} {cause}. Choose one of {choices} (--trace-column, or column=).")


def _is_numeric(table: TextTable, column: int) -> bool:
    return any(map(is_number, table.texts(column)))


def _times_s(table: TextTable, column: int, unit: str | None) -> FloatArray:
    texts = table.texts(column)
    if all(re.fullmatch(r"(\d{1,4}:){1,2}\d\d([.,]\d+)?", text) for text in texts):
        parts = (reversed(text.replace(",", ".").split(":")) for text in texts)
        return np.array([sum(float(part) * 60**n for n, part in enumerate(each)) for each in parts])
    if unit is not None and unit not in TIME_UNITS:
        raise ParameterError(f"There is no unit of time {unit!r}. Choose one of {', '.join(TIME_UNITS)}.")
    times, unit = table.numbers(column, allow_missing=True), unit or _stated_unit(table, column)
    steps = np.diff(times[np.isfinite(times)])
    if unit is None and (table.unit(column) or (len(steps) and np.median(steps) >= 1)):
        raise FileError(
            f"The times in column {column + 1} of {table.path} are not plainly seconds. Name it with its unit, as in "
            "'time (ms)', or give the unit (--trace-time-unit, or time_unit=) or the rate (--trace-rate, or rate_hz=)."
        )
    return times * TIME_UNITS[unit or "s"]
