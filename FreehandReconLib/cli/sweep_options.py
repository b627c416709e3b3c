"""The options of every verb that reads a sweep."""

import argparse
from pathlib import Path

from ..errors import FileError
from ..io import read_sweep
from ..io.field_files import FIELD_SUFFIX
from ..io.pictures import pictures_in
from ..io.small_inputs import read_grey_image
from ..sweep import join_sweeps
from ..sweep.sweep import Mask, Sweep, SweepMask
from . import frame_options, gating_options, table_options, time_options

MASK_WORDS = {"config": "config", "auto": "auto", "none": None}


def add_sweep_options(parser: argparse.ArgumentParser, inputs_help: str | None = None) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="IN",
        help=inputs_help
        or "a PLUS sequence, a folder or stack of images with a table of poses, or a recording of TUS-REC, Stradwin, "
        "CustusX or Slicer. Several are joined.",
    )
    group = parser.add_argument_group("reading the sweep")
    group.add_argument("--config", type=Path, metavar="XML", help="a PLUS configuration: calibration and clipping")
    group.add_argument(
        "--mask",
        default="config",
        metavar="auto|none|IMAGE",
        help="the pixels to use: the sector found in the frames, all, or the bright ones of a picture "
        "(default: the configuration's clipping, or else auto)",
    )
    group.add_argument(
        "--calibration",
        "--image-to-probe",
        dest="calibration",
        type=Path,
        metavar="FILE",
        help="from pixels to the probe: 16 numbers row by row, a .npy, or a PLUS configuration",
    )
    group.add_argument("--colour", "--color", action="store_true", help="keep colour frames, for a colour volume")
    group.add_argument("--image-frame", metavar="NAME", help="where the transforms start (default: Image)")
    group.add_argument("--reference-frame", metavar="NAME", help="where they end (default: Reference, or Tracker)")
    for options in (table_options, time_options, gating_options, frame_options):
        options.add_options(parser)


def input_paths(arguments: argparse.Namespace) -> list[Path]:
    mask = None if arguments.mask in MASK_WORDS else Path(arguments.mask)
    further = [*time_options.paths(arguments), *gating_options.paths(arguments), arguments.frame_times]
    further += [picture for path in arguments.inputs if path.is_dir() for picture in pictures_in(path)]
    return [path for path in (*arguments.inputs, arguments.config, arguments.calibration, mask, *further) if path]


def load_sweep(arguments: argparse.Namespace) -> Sweep:
    return join_sweeps(_prepared(path, arguments) for path in arguments.inputs)


def _prepared(path: Path, arguments: argparse.Namespace) -> Sweep:
    sweep = time_options.apply(_read(path, arguments), arguments, path)
    return frame_options.apply(gating_options.apply(sweep, arguments, path), arguments)


def _read(path: Path, arguments: argparse.Namespace) -> Sweep:
    if path.suffix.lower() == FIELD_SUFFIX:
        raise FileError(f"{path} is a field, and a sweep is needed here. To export a view of it, use the verb view.")
    return read_sweep(
        path,
        arguments.config,
        mask=_mask(arguments.mask),
        image_frame=arguments.image_frame,
        reference_frame=arguments.reference_frame,
        calibration=arguments.calibration,
        colour=arguments.colour,
        **table_options.reading_keywords(arguments),
        **time_options.reading_keywords(arguments, path),
        **frame_options.reading_keywords(arguments),
    )


def _mask(text: str) -> SweepMask:
    if text in MASK_WORDS:
        return MASK_WORDS[text]
    picture = read_grey_image(text)
    return Mask(picture > picture.max() / 2, description=f"the bright pixels of {Path(text).name}")
