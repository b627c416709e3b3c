"""The files of the verbs that write a volume."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ..directional import DirectionalVolume
from ..io import atomic_write, write_field, write_preview, write_volume
from ..io.atomic import check_output, known_suffix
from ..io.volume_files import VOLUME_SUFFIXES
from ..io.zarr_files import require_zarr
from ..io.zarr_folders import ZARR_SUFFIX, check_zarr_output, is_zarr
from ..volume import Volume


def add_output_options(parser: argparse.ArgumentParser, suffixes: Sequence[str]) -> argparse._ArgumentGroup:
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(suffixes))
    output.add_argument(
        "--support", type=Path, metavar="FILE", help="also write a map: 0 empty, 1 interpolated, 2 measured"
    )
    output.add_argument("--preview", type=Path, metavar="PNG", help="also write a picture of three slices")
    output.add_argument("-q", "--quiet", action="store_true", help="print nothing but a refusal")
    return output


def checked_outputs(arguments: argparse.Namespace, suffixes: Sequence[str], inputs: Sequence[Path]) -> list[Path]:
    outputs: list[Path] = []
    wanted = (arguments.output, suffixes), (arguments.support, VOLUME_SUFFIXES), (arguments.preview, (".png",))
    for path, allowed in wanted:
        if path is not None and ZARR_SUFFIX in allowed and is_zarr(path):
            require_zarr(path)
            check_zarr_output(path, [*inputs, *filter(None, [arguments.support, arguments.preview])])
            outputs.append(path)
        elif path is not None:
            known_suffix(path, allowed)
            check_output(path, keep=[*inputs, *outputs])
            outputs.append(path)
    return outputs


def write_outputs(volume: Volume, arguments: argparse.Namespace, field: DirectionalVolume | None = None) -> None:
    """The output is `field` if there is one, and `volume` otherwise. The other files appear only if it does."""
    with ExitStack() as renames:
        if arguments.preview:
            write_preview(volume, renames.enter_context(atomic_write(arguments.preview)))
        if field is None:
            write_volume(volume, arguments.output, arguments.support or False)
            return
        if arguments.support:
            temporary = atomic_write(arguments.support, known_suffix(arguments.support, VOLUME_SUFFIXES))
            write_volume(Volume(volume.support, volume.grid, volume.support), renames.enter_context(temporary))
        write_field(field, arguments.output)
