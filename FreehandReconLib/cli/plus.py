"""Stand in for PLUS's VolumeReconstructor: its flags, its configuration, its grid and its convention."""

import argparse
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from ..io.headers import plain_key
from ..io.plus_config import read_config
from ..io.plus_writer import write_plus_image, written_paths
from ..plus.outputs import custom_fields, frame_images, frame_paths, volume_image
from ..plus.reconstruction import read_task, run_task
from ..plus.settings import read_settings
from .console import print_result, progress_bar
from .kept_files import check_outputs
from .run_options import add_speed_options

_WARNINGS, _INFORMATION = 2, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def add_file(*flags: str, help: str, required: bool = False) -> None:
        parser.add_argument(*flags, type=_path if not required else Path, required=required, metavar="FILE", help=help)

    add_file("--config-file", required=True, help="the PLUS configuration (.xml)")
    add_file("--source-seq-file", "--img-seq-file", required=True, help="the recording")
    add_file("--output-volume-file", required=True, help=".mha, .mhd, .nrrd or .nhdr")
    parser.add_argument(
        "--image-to-reference-transform",
        "--transform",
        metavar="NAME",
        help="such as ImageToReference (default: the configuration's two coordinate frames)",
    )
    add_file("--output-volume-accumulation-file", "--output-volume-alpha-file", help="also write each voxel's weight")
    add_file("--importance-mask-file", help="a picture of weights, in place of ImportanceMaskFilename")
    add_file("--output-frame-file", help="also write each frame at its pose: frame.mha gives frame000.mha, ...")
    parser.add_argument(
        "--save-custom-headers",
        nargs="*",
        action="extend",
        metavar="FIELD",
        help="copy these fields of the recording's header to the volume's, or without names all of its own",
    )
    parser.add_argument("--disable-compression", action="store_true", help="write the voxels uncompressed")
    parser.add_argument(
        "--verbose", type=int, default=_INFORMATION, metavar="LEVEL", help="1 errors, 2 warnings too, 3 all (default)"
    )
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    start, compress = time.perf_counter(), not arguments.disable_compression
    source, transform = arguments.source_seq_file, arguments.image_to_reference_transform
    outputs = list(filter(None, [arguments.output_volume_file, arguments.output_volume_accumulation_file]))
    files = [each for output in outputs for each in written_paths(output, compress)]
    check_outputs(files, [source, arguments.config_file])
    config = read_config(arguments.config_file)
    settings = read_settings(config)
    for warning in settings.warnings:
        _warn(arguments, warning)
    task = read_task(source, config, settings, transform, arguments.importance_mask_file)
    frames = frame_paths(task.sweep, arguments.output_frame_file) if arguments.output_frame_file else []
    check_outputs([each for frame in frames for each in written_paths(frame, compress)], [source, *files])
    fields = _copied_fields(arguments)

    with progress_bar("Reconstructing", shown=arguments.verbose >= _INFORMATION) as progress:
        volume = run_task(task, arguments.workers, arguments.backend, progress)
    with ExitStack() as renames:
        for output, array in zip(outputs, (volume.array, volume.maps["accumulation"]), strict=False):
            write_plus_image(volume_image(array, volume.grid, fields.items()), output, compress, renames)
        for output, image in zip(frames, frame_images(task.sweep), strict=False):
            write_plus_image(image, output, compress, renames)
    if arguments.verbose >= _INFORMATION:
        print_result(volume.provenance, volume, outputs, time.perf_counter() - start)
        if frames:
            print(f"Wrote {len(frames)} frames, from {frames[0]} on.")


def _path(text: str) -> Path | None:
    """Scripts switch a flag off with an empty value."""
    return Path(text) if text else None


def _copied_fields(arguments: argparse.Namespace) -> dict[str, str]:
    if (names := arguments.save_custom_headers) is None:
        return {}
    fields = custom_fields(arguments.source_seq_file, names)
    for name in names:
        if plain_key(name) not in map(plain_key, fields):
            _warn(arguments, f"{arguments.source_seq_file} has no custom header field {name}.")
    return fields


def _warn(arguments: argparse.Namespace, warning: str) -> None:
    if arguments.verbose >= _WARNINGS:
        print(f"freehand-recon: warning: {warning}", file=sys.stderr)
