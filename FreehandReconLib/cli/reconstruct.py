"""Reconstruct one or more sweeps as a volume file, or as a field that keeps the beam's direction."""

import argparse
import time
from functools import partial
from typing import Any

from ..errors import ParameterError
from ..io.field_files import FIELD_SUFFIX
from ..io.volume_files import VOLUME_SUFFIXES
from ..measure.power import POWER_METHOD, reconstruct_power
from ..methods import Method, find_method
from ..reconstruction import default_method, reconstruct
from .console import print_result, progress_bar
from .grid_options import add_grid_options, chosen_grid, grid_input_paths
from .method_options import add_method_options, given_parameters
from .outputs import add_output_options, checked_outputs, write_outputs
from .run_options import add_speed_options
from .sweep_options import add_sweep_options, input_paths, load_sweep
from .view_options import add_view_options, check_view, chosen_view

_SUFFIXES = *VOLUME_SUFFIXES, FIELD_SUFFIX


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    output = add_output_options(parser, _SUFFIXES)
    output.add_argument("--dtype", metavar="TYPE", help="such as uint8 or float32 (default: the frames')")
    add_grid_options(parser)
    add_method_options(parser)
    power = parser.add_argument_group("for measuring")
    power.add_argument("--power", action="store_true", help="average the echoes' power (default method: dw)")
    power.add_argument(
        "--dynamic-range", type=float, metavar="DB", help="what 255 grey levels span (default: from the speckle)"
    )
    add_view_options(parser)
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    start = time.perf_counter()
    outputs = checked_outputs(arguments, _SUFFIXES, [*input_paths(arguments), *grid_input_paths(arguments)])
    in_power = arguments.power or arguments.dynamic_range is not None
    method = find_method(POWER_METHOD if in_power and not arguments.is_method_named else arguments.method)
    parameters = given_parameters(arguments, [method.name])
    keeps_field = arguments.output.name.lower().endswith(FIELD_SUFFIX)
    _check_directions(arguments, method, keeps_field)
    sweep = load_sweep(arguments)
    if not (arguments.is_method_named or in_power):
        method = find_method(default_method(sweep, parameters))
    grid = chosen_grid(sweep, arguments, method)
    make: Any = partial(reconstruct_power, dynamic_range_db=arguments.dynamic_range) if in_power else reconstruct
    with progress_bar("Reconstructing", shown=not arguments.quiet) as progress:
        result = make(
            sweep,
            grid,
            method.name,
            workers=arguments.workers,
            backend=arguments.backend,
            dtype=arguments.dtype,
            progress=progress,
            **parameters,
        )
    volume = chosen_view(result, arguments) if method.directional else result
    write_outputs(volume, arguments, result if keeps_field else None)
    if not arguments.quiet:
        print_result(
            result.provenance if keeps_field else volume.provenance, volume, outputs, time.perf_counter() - start
        )
        if method.directional and not keeps_field:
            print(f"That is one view of the field. To keep every direction, end the output's name in {FIELD_SUFFIX}.")


def _check_directions(arguments: argparse.Namespace, method: Method, keeps_field: bool) -> None:
    wants_view = arguments.view or arguments.direction
    if not method.directional and (keeps_field or wants_view):
        raise ParameterError(
            f"The method {method.name} keeps no directions. "
            f"For a {FIELD_SUFFIX} file, --view or --direction, choose --method tensor or spherical."
        )
    if keeps_field and wants_view and not (arguments.preview or arguments.support):
        raise ParameterError(f"A {FIELD_SUFFIX} file holds every view. To write just this one, end the name in .nrrd.")
    if arguments.view == "conditioning" and method.name != "tensor":
        raise ParameterError("Only tensors have the view conditioning. Choose --method tensor, or another view.")
    check_view(arguments)
