"""Reconstruct one or more sweeps as a volume file, or as a field that keeps the beam's direction."""

import argparse
import time
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import ParameterError
from ..io.field_files import FIELD_SUFFIX
from ..io.volume_files import VOLUME_SUFFIXES
from ..io.zarr_files import StoredVolume, reconstruct_to_zarr
from ..io.zarr_folders import ZARR_SUFFIX, is_zarr
from ..measure.power import POWER_METHOD, reconstruct_power
from ..methods import Method, find_method
from ..reconstruction import default_method, reconstruct
from ..volume import Provenance, Volume
from .console import print_result, progress_bar
from .grid_options import add_grid_options, chosen_grid, grid_input_paths
from .method_options import add_method_options, given_parameters
from .outputs import add_output_options, checked_outputs, write_outputs
from .run_options import add_speed_options
from .sweep_options import add_sweep_options, input_paths, load_sweep
from .view_options import add_view_options, check_view, chosen_view

SUFFIXES = *VOLUME_SUFFIXES, ZARR_SUFFIX, FIELD_SUFFIX


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_choices(parser, add_output_options(parser, SUFFIXES))


def add_choices(
    parser: argparse.ArgumentParser, output: argparse._ArgumentGroup, inputs_help: str | None = None
) -> None:
    """Every option but the names of the outputs."""
    add_sweep_options(parser, inputs_help)
    output.add_argument("--dtype", metavar="TYPE", help="such as uint8 or float32 (default: the frames')")
    add_grid_options(parser)
    add_method_options(parser)
    power = parser.add_argument_group("for measuring")
    power.add_argument("--power", action="store_true", help="average the echoes' power (default method: dw)")
    power.add_argument(
        "--dynamic-range", type=float, metavar="DB", help="what 255 grey levels span (default: from the speckle)"
    )
    add_view_options(parser)
    add_speed_options(parser).add_argument(
        "--scheduler", metavar="ADDRESS", help="work on the Dask cluster at tcp://HOST:PORT (default: on this computer)"
    )


def run(arguments: argparse.Namespace) -> None:
    start = time.perf_counter()
    provenance, volume, outputs = make_files(arguments)
    if not arguments.quiet:
        print_result(provenance, volume, outputs, time.perf_counter() - start)
        if find_method(arguments.method).directional and not _is_field(arguments.output.name):
            print(f"That is one view of the field. To keep every direction, end the output's name in {FIELD_SUFFIX}.")


def chosen_method(arguments: argparse.Namespace, output_name: str) -> tuple[Method, dict[str, Any]]:
    """The method and its parameters, checked as far as they can be without the sweep."""
    method = find_method(POWER_METHOD if _in_power(arguments) and not arguments.is_method_named else arguments.method)
    parameters = given_parameters(arguments, [method.name])
    _check_directions(arguments, method, _is_field(output_name))
    return method, parameters


def make_files(arguments: argparse.Namespace) -> tuple[Provenance, Volume | StoredVolume, list[Path]]:
    outputs = checked_outputs(arguments, SUFFIXES, [*input_paths(arguments), *grid_input_paths(arguments)])
    method, parameters = chosen_method(arguments, arguments.output.name)
    in_power, keeps_field = _in_power(arguments), _is_field(arguments.output.name)
    sweep = load_sweep(arguments)
    if not (arguments.is_method_named or in_power):
        method = find_method(default_method(sweep, parameters))
    grid = chosen_grid(sweep, arguments, method)
    make: Any = partial(reconstruct_power, dynamic_range_db=arguments.dynamic_range) if in_power else reconstruct
    needs_whole_volume = in_power or method.directional or arguments.support or arguments.preview
    if is_zarr(arguments.output) and not needs_whole_volume:
        make = partial(reconstruct_to_zarr, path=arguments.output)
    with progress_bar("Reconstructing", shown=not arguments.quiet) as progress:
        result = make(
            sweep,
            grid=grid,
            method=method.name,
            workers=arguments.workers,
            backend=arguments.backend,
            dtype=arguments.dtype,
            progress=progress,
            scheduler=arguments.scheduler,
            **parameters,
        )
    if isinstance(result, StoredVolume):
        return result.provenance, result, outputs
    volume = chosen_view(result, arguments) if method.directional else result
    write_outputs(volume, arguments, result if keeps_field else None)
    return result.provenance if keeps_field else volume.provenance, volume, outputs


def _in_power(arguments: argparse.Namespace) -> bool:
    return arguments.power or arguments.dynamic_range is not None


def _is_field(name: str) -> bool:
    return name.lower().endswith(FIELD_SUFFIX)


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
