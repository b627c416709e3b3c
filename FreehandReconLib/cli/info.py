"""Describe a sweep: its frames, size, gaps and problems. Or describe a saved field."""

import argparse
from pathlib import Path

import numpy as np

from ..directional import DirectionalVolume, SphericalVolume
from ..errors import ParameterError
from ..io import read_field
from ..io.field_files import FIELD_SUFFIX, is_field_file
from ..io.files import open_input
from ..memory import format_bytes
from ..sweep.summary import summarise
from .console import provenance_lines
from .sweep_options import add_sweep_options, load_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if not any(map(_is_field, arguments.inputs)):
        print(*summarise(load_sweep(arguments)).lines(), sep="\n")
    elif len(arguments.inputs) > 1:
        raise ParameterError("A field cannot be joined to other files. Give it alone.")
    else:
        print(*_field_lines(read_field(arguments.inputs[0])), sep="\n")


def _is_field(path: Path) -> bool:
    if path.is_dir():
        return False
    with open_input(path) as file:
        return path.suffix.lower() == FIELD_SUFFIX or is_field_file(file)


def _field_lines(field: DirectionalVolume) -> list[str]:
    filled = field.support > 0
    count = int(np.count_nonzero(filled))
    lines = [f"Field: tensor, {format_bytes(field.nbytes)} in memory"]
    if isinstance(field, SphericalVolume):
        lines = [
            f"Field: spherical, {format_bytes(field.nbytes)} in memory ({format_bytes(field.dense_bytes)} if dense)",
            f"Cells: {len(field.partition)}, {field.partition.kind}. "
            f"A filled voxel saw {len(field.cells) / max(count, 1):.1f} of them on average.",
        ]
    lines += [
        f"Voxels: {field.grid.description}, {count / field.grid.voxel_count:.0%} filled",
        f"Main direction (R, A, S): {' '.join(f'{each:.3f}' for each in field.main_direction)}",
        f"Views: {', '.join(field.views)}",
    ]
    for name in ("intensity_variance", "spherical_variance", "conditioning"):
        if count and name in field.maps:
            values = field.maps[name][filled]
            lines.append(f"{name.replace('_', ' ').capitalize()}: mean {values.mean():.3g}, at most {values.max():.3g}")
    return [*lines, *provenance_lines(field.provenance)]
