"""Estimate the tracker's lag from a scan of a tank's floor."""

import argparse
from pathlib import Path

from ..io.atomic import check_output, known_suffix
from ..io.tracker_files import estimate_lag
from ..sweep.lag import MAX_LAG_S, LagEstimate
from .plots import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="the images, taken while the probe moves up and down")
    parser.add_argument("--poses", type=Path, metavar="FILE", help="the tracker's recording (default: the poses in IN)")
    parser.add_argument("--probe-frame", metavar="NAME", help="what moves (default: Probe, or Image)")
    parser.add_argument("--reference-frame", metavar="NAME", help="what rests (default: Reference, or Tracker)")
    parser.add_argument(
        "--max-lag", type=float, default=MAX_LAG_S, metavar="SECONDS", help="how far to search (default: %(default)s)"
    )
    parser.add_argument("--around", type=float, default=0.0, metavar="SECONDS", help="the middle of the search")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="also plot both motions, and the search")


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        known_suffix(arguments.plot, (".png", ".svg", ".pdf"))
        check_output(arguments.plot, keep=[path for path in (arguments.input, arguments.poses) if path])
    estimate = estimate_lag(
        arguments.input,
        arguments.poses,
        probe_frame=arguments.probe_frame,
        reference_frame=arguments.reference_frame,
        max_lag_s=arguments.max_lag,
        around_s=arguments.around,
    )
    print(*estimate.lines(), f"To apply it: --lag {estimate.lag_s:.4f}", sep="\n")
    if arguments.plot:
        _plot(estimate, arguments.plot)


def _plot(estimate: LagEstimate, path: Path) -> None:
    with figure(path, 10, 6) as sheet:
        axes = sheet.subplot_mosaic([["motion", "motion"], ["loop", "search"]])
        times_s = estimate.times_s - estimate.times_s[0]
        for label, probe_mm, colour in (
            ("before", estimate.before_mm, "C1"),
            ("with the lag", estimate.after_mm, "C0"),
        ):
            axes["motion"].plot(times_s, probe_mm, color=colour, linewidth=1, label=f"Tracker, {label}")
            axes["loop"].plot(estimate.floor_mm, probe_mm, ".", color=colour)
        axes["motion"].plot(times_s, estimate.floor_mm, "k.", markersize=4, label="Floor in the images")
        axes["motion"].set(xlabel="Time (s)", ylabel="Position (mm)", title=estimate.lines()[0])
        axes["loop"].set(xlabel="Floor (mm)", ylabel="Tracker (mm)")
        axes["search"].plot(1000 * estimate.lags_s, estimate.correlations)
        axes["search"].axvline(1000 * estimate.lag_s, color="k", linewidth=1)
        axes["search"].set(xlabel="Lag (ms)", ylabel="Size of the correlation")
        sheet.legend(loc="outside lower center", ncols=3)
