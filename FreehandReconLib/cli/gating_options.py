"""The options that gate a sweep on an ECG or respiratory trace."""

import argparse
import re
from pathlib import Path

from ..errors import ParameterError
from ..io.trace_files import TIME_UNITS, read_trace
from ..sweep import Sweep
from ..sweep.gating import Cycles, checked_window, find_cycles, gate_sweep
from ..sweep.gating_trace import KINDS, Trace

_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%|ms|s)?\s*"
_RANGE = re.compile(rf"{_NUMBER}(?::|,|to|-){_NUMBER}")
_DETAILS = "trace_column", "trace_rate", "trace_time_unit", "trace_kind", "trace_offset", "cycle_lengths"


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("gating")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--trace", type=Path, metavar="CSV", help="an ECG or respiratory trace")
    source.add_argument("--trace-field", metavar="NAME", help="or take it from this per-frame field of the recording")
    group.add_argument(
        "--gate",
        type=_window,
        metavar="FROM:TO",
        help="keep this part of each cycle: 70:90 in percent, 200:300ms or 0.2:0.3s after the peak. "
        "90:10 and --gate=-50:50ms lie around the peak.",
    )
    group.add_argument(
        "--cycle-lengths",
        type=_lengths_s,
        metavar="MIN:MAX",
        help="the cycles to accept: 0.7:1.0 in seconds, 700:1000ms, or all (default: within 20 %% of the median)",
    )
    group.add_argument("--trace-column", metavar="NAME", help="the trace's column, or its number from 1")
    group.add_argument("--trace-rate", type=float, metavar="HZ", help="for a trace that starts with the first frame")
    group.add_argument("--trace-time-unit", choices=TIME_UNITS, help="default: the header's, or else s")
    group.add_argument("--trace-kind", choices=KINDS, help="default: ecg, unless the column is named like breathing")
    group.add_argument("--trace-offset", type=float, metavar="S", help="seconds to add to the trace's times")


def paths(arguments: argparse.Namespace) -> list[Path]:
    return [arguments.trace] if arguments.trace else []


def apply(sweep: Sweep, arguments: argparse.Namespace, path: Path) -> Sweep:
    if arguments.gate is None:
        if any(getattr(arguments, name) is not None for name in ("trace", "trace_field", *_DETAILS)):
            raise ParameterError("A trace gates nothing without a window. Add one, such as --gate 70:90.")
        return sweep
    return gate_sweep(sweep, trace_and_cycles(arguments, path)[1], *arguments.gate)


def without_gating(arguments: argparse.Namespace, path: Path) -> argparse.Namespace:
    """The arguments that load all frames of one input."""
    unset = dict.fromkeys(("gate", "trace", "trace_field", *_DETAILS))
    return argparse.Namespace(**{**vars(arguments), **unset, "inputs": [path]})


def trace_and_cycles(arguments: argparse.Namespace, path: Path) -> tuple[Trace, Cycles]:
    """Those of the input at `path`."""
    if not (arguments.trace or arguments.trace_field):
        raise ParameterError("Gating needs a trace. Give a file with --trace, or a per-frame field with --trace-field.")
    trace = read_trace(
        arguments.trace or path,
        arguments.trace_field or arguments.trace_column,
        rate_hz=arguments.trace_rate,
        time_unit=arguments.trace_time_unit,
        kind=arguments.trace_kind,
    )
    return trace, find_cycles(trace, arguments.cycle_lengths, arguments.trace_offset or 0.0)


def _range(text: str, example: str) -> tuple[tuple[float, float], str | None]:
    if not (match := _RANGE.fullmatch(text.lower())) or len(units := {match[2], match[4]} - {None}) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range in one unit, such as {example}")
    return (float(match[1]), float(match[3])), next(iter(units), None)


def _window(text: str) -> tuple[tuple[float, float], str]:
    ends, unit = _range(text, "70:90 or 200:300ms")
    unit = "percent" if unit in (None, "%") else str(unit)
    try:
        return checked_window(ends, unit), unit
    except ValueError as refusal:
        raise argparse.ArgumentTypeError(str(refusal).rstrip(".")) from None


def _lengths_s(text: str) -> tuple[float, float]:
    if text == "all":
        return 0.0, float("inf")
    (low, high), unit = _range(text, "0.7:1.0 or 700:1000ms")
    if unit == "%":
        raise argparse.ArgumentTypeError("give the lengths in s or ms")
    return (low / 1000, high / 1000) if unit == "ms" else (low, high)
