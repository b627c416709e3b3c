"""Write any sweep as a PLUS sequence, for PLUS, SlicerIGT and other tools."""

import argparse
from pathlib import Path

from ..io.plus_writer import PLUS_SUFFIXES, written_paths
from ..io.sweep_writer import write_sweep
from ..sweep.summary import sweep_notes
from .console import progress_bar
from .kept_files import check_outputs
from .sweep_options import add_sweep_options, input_paths, load_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(PLUS_SUFFIXES))
    output.add_argument("--uncompressed", action="store_true", help="larger, but it can be read without filling memory")
    output.add_argument("--blank", action="store_true", help="set the pixels outside the mask to 0")
    output.add_argument("-q", "--quiet", action="store_true", help="print nothing but a refusal")


def run(arguments: argparse.Namespace) -> None:
    compress = not arguments.uncompressed
    check_outputs(written := written_paths(arguments.output, compress), input_paths(arguments))
    sweep = load_sweep(arguments)
    with progress_bar("Writing", shown=not arguments.quiet) as progress:
        write_sweep(sweep, arguments.output, compress=compress, blank=arguments.blank, progress=progress)
    if arguments.quiet:
        return
    print(*sweep_notes(sweep), sep="\n")
    if sweep.timestamps is None:
        print("The sweep has no times. Other programs will see each frame's number as its timestamp.")
    if not arguments.blank and not all(mask.pixels.all() for mask in sweep.masks):
        print("The mask is in the header, where only FreehandRecon reads it. For other programs, add --blank.")
    print(f"Wrote {len(sweep)} frames to {' and '.join(map(str, written))}.")
