"""Calibrate the probe from a cross-wire or point target that is marked in frames."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from ..calibration import CRITERIA, TargetMarks, calibrate
from ..calibration.solve import OUT_OF_PLANE_WEIGHT
from ..errors import ParameterError
from ..io.atomic import atomic_write, check_output, known_suffix
from ..io.mark_tables import read_marks
from ..io.plus_config import write_config
from ..io.table_files import write_csv
from ..table import Table

_SHOWN_MARKS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("marks", type=Path, nargs="+", metavar="CSV", help="frame, column and row of the target: a table for each set")
    add("-o", "--output", type=Path, metavar="XML", help="write a PLUS configuration, for --config")
    add("--residuals", type=Path, metavar="CSV", help="write every mark's residual")
    add = parser.add_argument_group("the data sets").add_argument
    add(
        "--recording",
        type=Path,
        action="append",
        metavar="FILE",
        help="the PLUS sequence that was marked: once for all tables, or once for each (default: poses in the table)",
    )
    add("--probe-frame", default="Probe", metavar="NAME", help="the sensor on the probe (default: Probe)")
    add("--reference-frame", metavar="NAME", help="what the target was fixed to (default: Reference, or Tracker)")
    add("--weights", type=float, nargs="+", metavar="W", help="one for each set (default: the table's, or 1)")
    add(
        "--leave-out",
        type=_mark,
        nargs="+",
        action="extend",
        default=[],
        metavar="[SET:]FRAME",
        help="marks not to fit. Sets count from 1.",
    )
    add("--drop-outliers", action="store_true", help="leave out the marks that look like wrong clicks")
    add = parser.add_argument_group("the fit").add_argument
    add("--pixel-size", type=float, nargs="+", metavar="MM", help="one size, or across and down (default: solved for)")
    add("--isotropic", action="store_true", help="solve for square pixels")
    add("--criterion", choices=CRITERIA, default=CRITERIA[0], help=f"what is minimised (default: {CRITERIA[0]})")
    add(
        "--out-of-plane-weight",
        type=float,
        metavar="W",
        help=f"for back-projection: 0 to 1 (default: {OUT_OF_PLANE_WEIGHT})",
    )


def run(arguments: argparse.Namespace) -> None:
    for path, suffix in (arguments.output, ".xml"), (arguments.residuals, ".csv"):
        if path is not None:
            known_suffix(path, (suffix,))
            check_output(path, keep=[*arguments.marks, *(arguments.recording or [])])
    result = calibrate(
        _sets(arguments),
        pixel_size_mm=arguments.pixel_size,
        isotropic=arguments.isotropic,
        criterion=arguments.criterion,
        out_of_plane_weight=arguments.out_of_plane_weight,
        drop_outliers=arguments.drop_outliers,
    )
    table = result.table()
    with ExitStack() as renames:
        if arguments.residuals:
            write_csv(table, renames.enter_context(atomic_write(arguments.residuals)))
        if arguments.output:
            write_config(result, arguments.output, probe_frame=arguments.probe_frame)
    print(f"ImageTo{arguments.probe_frame}:")
    print(*("".join(f"{value:13.6f}" for value in row) for row in result.image_to_probe), sep="\n")
    worst = [table.rows[n] for n in (-result.residuals_mm).argsort()[:_SHOWN_MARKS]]
    print("\nThe largest residuals:", Table(table.columns, worst), "", *result.lines(), sep="\n")
    if (result.outliers & result.used).any():
        print("To leave out, add --drop-outliers or --leave-out.")
    written = [str(path) for path in (arguments.output, arguments.residuals) if path]
    print(f"Wrote {', '.join(written)}." if written else "To keep the calibration, add -o probe.xml.")


def _mark(text: str) -> tuple[int | None, int]:
    number, _, frame = text.rpartition(":")
    try:
        return int(number) if number else None, int(frame)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write a frame such as 17, or a set and a frame as 2:17, not {text}"
        ) from None


def _sets(arguments: argparse.Namespace) -> list[TargetMarks]:
    tables, recordings = arguments.marks, arguments.recording or [None]
    if len(recordings) not in (1, len(tables)):
        raise ParameterError(f"There are {len(recordings)} recordings for {len(tables)} table(s). Give one for each.")
    frames = {"probe_frame": arguments.probe_frame, "reference_frame": arguments.reference_frame}
    sets = [
        each for n, path in enumerate(tables) for each in read_marks(path, recordings[n % len(recordings)], **frames)
    ]
    weights = arguments.weights or [each.weight for each in sets]
    if len(weights) != len(sets):
        raise ParameterError(f"There are {len(weights)} weight(s) for {len(sets)} data set(s). Give one for each.")
    left_out: list[list[int]] = [[] for _ in sets]
    for number, frame in arguments.leave_out:
        if number is None and len(sets) == 1:
            number = 1
        if number not in range(1, len(sets) + 1):
            raise ParameterError(f"Say which set frame {frame} is in, from 1 to {len(sets)}: --leave-out 1:{frame}.")
        left_out[number - 1].append(frame)
    return [
        TargetMarks(each.pixels, each.probe_to_world, weight, name=each.name, frames=each.frames, left_out=without)
        for each, weight, without in zip(sets, weights, left_out, strict=True)
    ]
