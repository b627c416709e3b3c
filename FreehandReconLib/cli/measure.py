"""Grow a region from a seed in a volume file, and give its volume in mL."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from ..errors import ParameterError
from ..io import atomic_write, read_volume, write_volume
from ..io.atomic import check_output, known_suffix
from ..io.table_files import write_csv
from ..io.volume_files import VOLUME_SUFFIXES, support_path
from ..measure import Profile, Region, grow_region, profiles_through
from .plots import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("volume", type=Path, metavar="VOLUME", help=", ".join(VOLUME_SUFFIXES))
    parser.add_argument(
        "--seed", type=float, nargs=3, required=True, metavar=("R", "A", "S"), help="a point in the structure, in mm"
    )
    parser.add_argument("--level", type=float, metavar="GREY", help="the middle of the range (default: suggested)")
    parser.add_argument("--window", type=float, metavar="GREY", help="accept level ± this (default: suggested)")
    parser.add_argument(
        "--dynamic-range", type=float, metavar="DB", help="what 255 grey levels span (default: the volume's record)"
    )
    parser.add_argument("--support", type=Path, metavar="FILE", help="the support map (default: as the volume names)")
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, metavar="LABELS", help="write the region as a label volume")
    output.add_argument("--table", type=Path, metavar="CSV", help="write the figures")
    output.add_argument("--profile", type=Path, metavar="PNG", help="plot the grey levels through the seed")


def run(arguments: argparse.Namespace) -> None:
    volume = read_volume(arguments.volume, arguments.support)
    inputs, outputs = [arguments.volume, arguments.support or support_path(arguments.volume)], list[Path]()
    for path, suffixes in (
        (arguments.output, VOLUME_SUFFIXES),
        (arguments.table, [".csv"]),
        (arguments.profile, [".png"]),
    ):
        if path is not None:
            known_suffix(path, suffixes)
            check_output(path, keep=[*inputs, *outputs])
            outputs.append(path)
    profiles, choices = profiles_through(volume, arguments.seed), (arguments.seed, arguments.level, arguments.window)
    try:
        region = grow_region(volume, *choices, dynamic_range_db=arguments.dynamic_range, warn=False)
    except ParameterError as refusal:
        if not arguments.profile:
            raise
        _plot(profiles, None, arguments.profile)  # It is what shows a better level and window.
        raise ParameterError(f"{refusal} The profile is in {arguments.profile}.") from None
    with ExitStack() as renames:
        if arguments.profile:
            _plot(profiles, region, renames.enter_context(atomic_write(arguments.profile)))
        if arguments.table:
            write_csv(region.table(), renames.enter_context(atomic_write(arguments.table)))
        if arguments.output:
            write_volume(region.labels, arguments.output)
    print(*region.lines(), sep="\n")
    for text in region.warnings:
        print(f"Warning: {text}", file=sys.stderr)
    if outputs:
        print(f"Wrote {', '.join(map(str, outputs))}.")


def _plot(profiles: dict[str, Profile], region: Region | None, path: Path) -> None:
    with figure(path, 8, 4.5) as page:
        axes = page.subplots()
        for name, profile in profiles.items():
            axes.plot(profile.distances_mm, profile.values, label=f"Along {name}")
        if region is not None:
            axes.set_ylim(axes.get_ylim())  # A window may reach far below black.
            axes.axhspan(region.level - region.window, region.level + region.window, color="0.9", label="Accepted")
        axes.set(xlabel="Distance from the seed (mm)", ylabel="Grey level")
        axes.legend()
