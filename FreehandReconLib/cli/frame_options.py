"""The options that choose and change a sweep's frames."""

import argparse
from collections.abc import Callable
from typing import Any

from ..sweep.deinterlacing import FIELDS
from ..sweep.grey import GREY_WEIGHTS
from ..sweep.preparing import prepare_frames, select_frames
from ..sweep.sweep import Sweep


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("preparing the frames")
    group.add_argument("--first-frame", type=int, default=0, metavar="N", help="counted from 0 in the recording")
    group.add_argument("--last-frame", type=int, metavar="N", help="the last one that is kept")
    group.add_argument("--frame-interval", type=int, default=1, metavar="N", help="keep one frame in every N")
    group.add_argument(
        "--grey",
        type=_word_or_numbers(float, "luma or 1,2,1", *GREY_WEIGHTS),
        metavar="NAME|R,G,B",
        help=f"how colour becomes grey: {', '.join(GREY_WEIGHTS)}, or three weights (default: luma)",
    )
    group.add_argument("--deinterlace", choices=FIELDS, help="keep one field's rows, or make a frame of each field")
    group.add_argument(
        "--crop",
        type=_word_or_numbers(int, "mask or 40,20,300,400", "mask"),
        metavar="mask|COLUMN,ROW,WIDTH,HEIGHT",
        help="keep the box around the mask, or this rectangle of the recorded pixels",
    )
    group.add_argument(
        "--rescale",
        type=_word_or_numbers(float, "0.5 or 0.5,1"),
        metavar="FACTOR",
        help="0.5 halves the columns and the rows; 0.5,1 only the columns",
    )


def reading_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    return {} if arguments.grey is None else {"grey": arguments.grey}


def apply(sweep: Sweep, arguments: argparse.Namespace) -> Sweep:
    sweep = select_frames(sweep, arguments.first_frame, arguments.last_frame, arguments.frame_interval)
    return prepare_frames(sweep, field=arguments.deinterlace, crop=arguments.crop, scale=arguments.rescale)


def _word_or_numbers(kind: Callable[[str], float], example: str, *words: str) -> Callable[[str], object]:
    def parse(text: str) -> object:
        try:
            return text.lower() if text.lower() in words else [kind(part) for part in text.split(",")]
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a value such as {example}") from None

    return parse
