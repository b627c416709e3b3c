"""Reconstruct a sweep as a volume file."""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

from ..io import atomic_write, write_preview, write_volume
from ..io.atomic import check_output, known_suffix
from ..io.volume_files import VOLUME_SUFFIXES
from ..reconstruction import reconstruct
from .console import print_result, progress_bar
from .grid_options import add_grid_options, chosen_grid, grid_input_paths
from .method_options import add_method_options, given_parameters
from .run_options import add_speed_options
from .sweep_options import add_sweep_options, input_paths, load_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(VOLUME_SUFFIXES))
    output.add_argument(
        "--support", type=Path, metavar="FILE", help="also write a map: 0 empty, 1 interpolated, 2 measured"
    )
    output.add_argument("--preview", type=Path, metavar="PNG", help="also write a picture of three slices")
    output.add_argument("--dtype", metavar="TYPE", help="such as uint8 or float32 (default: the frames')")
    output.add_argument("-q", "--quiet", action="store_true", help="print nothing but a refusal")
    add_grid_options(parser)
    add_method_options(parser)
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    start = time.perf_counter()
    outputs = _checked_outputs(arguments)
    parameters = given_parameters(arguments, [arguments.method])
    sweep = load_sweep(arguments)
    grid = chosen_grid(sweep, arguments)
    with progress_bar("Reconstructing", shown=not arguments.quiet) as progress:
        volume = reconstruct(
            sweep,
            grid,
            arguments.method,
            workers=arguments.workers,
            backend=arguments.backend,
            dtype=arguments.dtype,
            progress=progress,
            **parameters,
        )
    with ExitStack() as renames:  # the picture appears only if the volume does
        if arguments.preview:
            write_preview(volume, renames.enter_context(atomic_write(arguments.preview)))
        write_volume(volume, arguments.output, arguments.support or False)
    if not arguments.quiet:
        print_result(volume, outputs, time.perf_counter() - start)


def _checked_outputs(arguments: argparse.Namespace) -> list[Path]:
    outputs: list[Path] = []
    wanted = (arguments.output, VOLUME_SUFFIXES), (arguments.support, VOLUME_SUFFIXES), (arguments.preview, (".png",))
    for path, suffixes in wanted:
        if path is not None:
            known_suffix(path, suffixes)
            check_output(path, keep=[*input_paths(arguments), *grid_input_paths(arguments), *outputs])
            outputs.append(path)
    return outputs
