"""Find how well mean compounding, tensors and spherical models give back a sweep's frames."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..errors import ParameterError
from ..evaluation.reprojection import MAX_PIXELS, MODELS, PAPER_MODELS, compare_reprojection, score_field
from ..evaluation.reprojection_results import ReprojectionComparison
from ..io import read_field
from ..io.table_files import write_csv
from ..methods import find_method
from .console import progress_bar
from .grid_options import add_grid_options, chosen_grid, grid_input_paths
from .method_options import add_parameter_options, given_parameters
from .reprojection_plots import plot_errors, plot_pictures
from .run_options import add_speed_options, output_folder
from .sweep_options import add_sweep_options, input_paths, load_sweep

_FILES = (
    "reprojection.csv",
    "by-intensity-variance.csv",
    "by-spherical-variance.csv",
    "reprojection-errors.png",
    "reprojected-frames.png",
    "views.png",
)
_METHODS = "tensor", "spherical"
_FITTING = "models held_out held_out_frames spacing axes key_frame r p prior label like box box_turn"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help=f"also write {', '.join(_FILES)}")
    group = parser.add_argument_group("the experiment")
    group.add_argument("--models", metavar="A,B", help=f"of {', '.join(MODELS)} (default: {','.join(PAPER_MODELS)})")
    held_out = group.add_mutually_exclusive_group()
    held_out.add_argument(
        "--held-out", type=float, metavar="SHARE", help="of the frames, kept from every fit (default: 0.1)"
    )
    held_out.add_argument("--held-out-frames", type=_ranges, metavar="N-M,K", help="these instead, counted from 0")
    group.add_argument("--field", type=Path, metavar="FILE", help="fit nothing, and score this saved field")
    group.add_argument(
        "--max-pixels", type=int, default=MAX_PIXELS, metavar="N", help="scored, 0 for all (default: %(default)s)"
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="of the pixels drawn (default: 0)")
    add_grid_options(parser)
    add_parameter_options(parser.add_argument_group("the models' parameters"), _METHODS, leave_out=["partition"])
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    parameters = given_parameters(arguments, _METHODS)
    if arguments.field and (parameters or any(getattr(arguments, name) is not None for name in _FITTING.split())):
        raise ParameterError("--field scores a field as it was saved. Leave out the options of the fit and the grid.")
    keep = [*input_paths(arguments), *grid_input_paths(arguments), *filter(None, [arguments.field])]
    paths = output_folder(arguments.output, _FILES, keep) if arguments.output else []
    result = _compared(arguments, parameters)
    print("Squared reprojection error of intensities in [0, 1], as mean ± SD (ratio to mean compounding):\n")
    print(result.summary(), "", *result.notes, sep="\n")
    if paths:
        tables = result.table(), result.binned("intensity_variance"), result.binned("spherical_variance")
        for table, path in zip(tables, paths, strict=False):
            write_csv(table, path)
        plot_errors(result, paths[3])
        plot_pictures(result.reprojections, paths[4])
        plot_pictures(result.slices, paths[5])
        print(f"Wrote {', '.join(map(str, paths))}.")


def _compared(arguments: argparse.Namespace, parameters: dict[str, Any]) -> ReprojectionComparison:
    sweep = load_sweep(arguments)
    with progress_bar("Comparing") as progress:
        options: dict[str, Any] = {"max_pixels": arguments.max_pixels or None, "seed": arguments.seed}
        options |= {"pictures": bool(arguments.output), "backend": arguments.backend, "progress": progress}
        if arguments.field:
            return score_field(read_field(arguments.field), sweep, **options)
        if arguments.models is not None:
            options["models"] = arguments.models.replace(",", " ").split()
        if arguments.held_out is not None:
            options["held_out"] = arguments.held_out
        if arguments.held_out_frames:  # a range is cut after the first frame that does not exist, which is refused
            options["held_out"] = [n for each in arguments.held_out_frames for n in each[: len(sweep) + 1]]
        grid = chosen_grid(sweep, arguments, find_method(_METHODS[0]))
        return compare_reprojection(sweep, grid, workers=arguments.workers, **options, **parameters)


def _ranges(text: str) -> list[range]:
    matches = [re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word) for word in text.replace(",", " ").split()]
    ranges = [range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0) for match in matches]
    if not ranges or not all(ranges):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of frames, such as 10,60-119")
    return ranges
