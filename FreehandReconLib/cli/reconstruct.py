"""Reconstruct a sweep as a volume file."""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

from ..grid import fit_grid
from ..grid.fit import AXES
from ..io import atomic_write, write_preview, write_volume
from ..io.atomic import check_output, known_suffix
from ..io.volume_files import VOLUME_SUFFIXES
from ..reconstruction import reconstruct
from .console import print_result, progress_bar
from .method_options import add_method_options, method_parameters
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
    grid = parser.add_argument_group("the grid")
    grid.add_argument("--spacing", type=_spacing, metavar="MM", help="one number, or I,J,K (default: from the data)")
    grid.add_argument("--axes", choices=AXES, default="pca", help="the grid's directions (default: pca)")
    grid.add_argument("-r", type=float, metavar="SHARE", help="trim to about this share of the pixels, such as 0.8")
    add_method_options(parser)
    speed = parser.add_argument_group("speed")
    speed.add_argument("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    speed.add_argument(
        "--backend", choices=("auto", "numpy", "numba"), default="auto", help="default: numba where it is installed"
    )


def run(arguments: argparse.Namespace) -> None:
    start = time.perf_counter()
    outputs = _checked_outputs(arguments)
    parameters = method_parameters(arguments)
    sweep = load_sweep(arguments)
    grid = fit_grid(sweep, arguments.axes, arguments.r, arguments.spacing)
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
            check_output(path, keep=[*input_paths(arguments), *outputs])
            outputs.append(path)
    return outputs


def _spacing(text: str) -> float | list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise argparse.ArgumentTypeError(f"{text!r} is not a spacing. Give millimetres as 0.5 or as 0.5,0.5,1")
    return numbers[0] if len(numbers) == 1 else numbers
