"""Options and outputs that several verbs share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..engine.backends import BACKENDS
from ..errors import FileError
from ..io.atomic import check_output


def add_speed_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    speed = parser.add_argument_group("speed")
    speed.add_argument("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    speed.add_argument("--backend", choices=BACKENDS, default="auto", help="default: numba where it is installed")
    return speed


def whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers, such as 25,50,100") from None


def output_folder(folder: Path, names: Sequence[str], keep: Sequence[Path] = ()) -> list[Path]:
    """Create the folder, and check before any work that these files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot create the folder {folder}: {error.strerror}. Choose another with -o.") from None
    paths = [folder / name for name in names]
    for path in paths:
        check_output(path, keep)
    return paths
