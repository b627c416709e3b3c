"""Export a view of a saved tensor or spherical field as a volume file."""

import argparse
from pathlib import Path

from ..directional import TensorVolume
from ..errors import ParameterError
from ..io import read_field, write_tensor_nrrd
from ..io.field_files import FIELD_SUFFIX
from ..io.volume_files import VOLUME_SUFFIXES
from .console import interpolated_line
from .outputs import add_output_options, checked_outputs, write_outputs
from .view_options import add_view_options, check_view, chosen_view


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("field", type=Path, metavar="FIELD", help=f"a {FIELD_SUFFIX} file from reconstruct")
    add_output_options(parser, VOLUME_SUFFIXES)
    add_view_options(parser).add_argument("--tensor", action="store_true", help="the tensors themselves, as .nrrd")


def run(arguments: argparse.Namespace) -> None:
    if arguments.tensor and (arguments.support or arguments.preview):
        raise ParameterError("--support and --preview belong to a view. Leave them out, or leave out --tensor.")
    outputs = checked_outputs(arguments, (".nrrd",) if arguments.tensor else VOLUME_SUFFIXES, [arguments.field])
    check_view(arguments)
    field = read_field(arguments.field)
    if arguments.tensor:
        if not isinstance(field, TensorVolume):
            raise ParameterError(
                f"{arguments.field} holds no tensors. Reconstruct with --method tensor, or give --view."
            )
        write_tensor_nrrd(field, arguments.output)
        lines = []
    else:
        volume = chosen_view(field, arguments)
        write_outputs(volume, arguments)
        lines = [*volume.provenance["notes"][len(field.provenance.get("notes", [])) :], interpolated_line(volume)]
    if not arguments.quiet:
        print(*lines, f"Wrote {', '.join(map(str, outputs))}.", sep="\n")
