"""Show the cycles of an ECG or respiratory trace and what a gate keeps, or reconstruct phases as a 4-D sequence."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..io.atomic import check_output, known_suffix
from ..io.sequence_files import SEQUENCE_SUFFIX, write_volume_sequence
from ..methods import find_method
from ..phases import VolumeSequence, reconstruct_phases
from ..sweep import Sweep, join_sweeps
from ..sweep.gating import OUTSIDE_WINDOW, Cycles, gate_sweep
from ..sweep.gating_trace import Trace
from .console import progress_bar
from .gating_options import trace_and_cycles, without_gating
from .grid_options import add_grid_options, chosen_grid, grid_input_paths
from .method_options import add_method_options, given_parameters
from .plots import figure
from .run_options import add_speed_options
from .sweep_options import add_sweep_options, input_paths, load_sweep

_BAR_LENGTH = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--plot", type=Path, metavar="PNG", help="the trace, its peaks and the histogram of cycles")
    output.add_argument("--phases", type=int, metavar="N", help="reconstruct this many phases of the cycle")
    output.add_argument("-o", "--output", type=Path, metavar="OUT", help=f"for the phases: NAME{SEQUENCE_SUFFIX}")
    output.add_argument("--support", type=Path, metavar="FILE", help="also write their support maps as a sequence")
    output.add_argument("--dtype", metavar="TYPE", help="such as uint8 or float32 (default: the frames')")
    output.add_argument("-q", "--quiet", action="store_true", help="print nothing but a refusal")
    add_grid_options(parser)
    add_method_options(parser)
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    outputs = _checked_outputs(arguments)
    say = (lambda *lines: None) if arguments.quiet else (lambda *lines: print(*lines, sep="\n"))
    sweeps = [load_sweep(without_gating(arguments, path)) for path in arguments.inputs]
    traces, cycles = zip(*(trace_and_cycles(arguments, path) for path in arguments.inputs), strict=True)
    kept = []
    for path, sweep, each in zip(arguments.inputs, sweeps, cycles, strict=True):
        say(f"{path}:", *each.lines(), *_histogram_lines(each))
        kept.append(gated := gate_sweep(sweep, each, *(arguments.gate or ((0, 100), "percent"))))
        say(gated.notes[-1], *(f"Dropped {len(numbers)} frame(s): {why}." for why, numbers in gated.dropped.items()))
    if arguments.plot:
        with figure(arguments.plot, 13, 3.2 * len(sweeps)) as drawing:
            rows = drawing.subplots(len(sweeps), 2, width_ratios=(3, 1), squeeze=False)
            for parts in zip(rows, traces, cycles, sweeps, kept, strict=True):
                _draw(*parts, arguments.trace_offset or 0.0)
    if arguments.output:
        sequence = _phases(sweeps, list(cycles), arguments)
        write_volume_sequence(sequence, arguments.output, arguments.support or False)
        say(f"Grid: {sequence.grid.description}. Method: {sequence[0].provenance['method']}.", str(sequence.table()))
    if outputs:
        say(f"Wrote {', '.join(map(str, outputs))}.")


def _checked_outputs(arguments: argparse.Namespace) -> list[Path]:
    if (arguments.phases is None) != (arguments.output is None) or (arguments.support and not arguments.output):
        raise ParameterError(f"A 4-D sequence needs both --phases N and -o NAME{SEQUENCE_SUFFIX}. Give the two.")
    if arguments.output and arguments.gate:
        raise ParameterError("--phases shares out the whole cycle. For the one window of --gate, use reconstruct.")
    outputs: list[Path] = []
    wanted = (arguments.output, SEQUENCE_SUFFIX), (arguments.support, SEQUENCE_SUFFIX), (arguments.plot, ".png")
    for path, suffix in wanted:
        if path is not None:
            known_suffix(path, [suffix])
            check_output(path, keep=[*input_paths(arguments), *grid_input_paths(arguments), *outputs])
            outputs.append(path)
    return outputs


def _phases(sweeps: list[Sweep], cycles: list[Cycles], arguments: argparse.Namespace) -> VolumeSequence:
    method = find_method(arguments.method)
    options = {name: getattr(arguments, name) for name in ("workers", "backend", "dtype")}
    options |= given_parameters(arguments, [method.name])
    grid = chosen_grid(join_sweeps(sweeps), arguments, method)
    name = method.name if arguments.is_method_named else None
    with progress_bar("Reconstructing", shown=not arguments.quiet) as progress:
        return reconstruct_phases(sweeps, cycles, arguments.phases, grid, name, progress=progress, **options)


def _histogram_lines(cycles: Cycles) -> list[str]:
    counts, edges_s = cycles.histogram()
    marks = np.ceil(counts * min(_BAR_LENGTH / counts.max(), 1)).astype(int)
    return [f"  {edges_s[n]:.3f} to {edges_s[n + 1]:.3f} s {counts[n]:4} {'#' * marks[n]}" for n in counts.nonzero()[0]]


def _draw(axes: Any, trace: Trace, cycles: Cycles, sweep: Sweep, gated: Sweep, offset_s: float) -> None:
    course, histogram = axes
    times_s, frames_s = trace.times_s + offset_s, cycles.frame_times_s(sweep)
    course.plot(times_s, trace.values, color="0.3", linewidth=0.6)
    course.plot(cycles.peaks_s, np.interp(cycles.peaks_s, times_s, trace.values), "o", markersize=4, label="peaks")
    kept = np.isin(sweep.recorded_index, gated.recorded_index)
    rejected = ~kept & ~np.isin(sweep.recorded_index, gated.dropped.get(OUTSIDE_WINDOW, ()))
    for which, colour, label in (kept, "#009e73", "frames kept"), (rejected, "#d55e00", "in no accepted cycle"):
        course.vlines(frames_s[which], 0, 0.05, colour, transform=course.get_xaxis_transform(), label=label)
    course.set(xlim=(frames_s.min() - cycles.usual_s, frames_s.max() + cycles.usual_s), xlabel="time (s)")
    course.set_ylabel(trace.kind)
    course.margins(y=0.1)
    course.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    counts, edges_s = cycles.histogram()
    histogram.axvspan(*np.clip(cycles.limits_s, edges_s[0], edges_s[-1]), color="#009e73", alpha=0.2, label="accepted")
    histogram.stairs(counts, edges_s, fill=True)
    histogram.set(xlabel="cycle length (s)", ylabel="cycles")
    histogram.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
