"""The options that say what a table of poses leaves unsaid."""

import argparse
from pathlib import Path
from typing import Any

from ..io.pose_conventions import ANGLE_UNITS, QUATERNION_ORDERS, UNITS_MM

_KEYWORDS = ("pixel_size_mm", "units", "quaternion_order", "euler", "angle_unit", "frame_times", "frame_rate_hz")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("images and a table of poses").add_argument
    add("--pixel-size", dest="pixel_size_mm", type=_sizes, metavar="MM", help="0.2, or 0.2,0.1 across and down")
    add("--units", choices=UNITS_MM, help="of the table's positions (default: the header's, or else mm)")
    add("--quaternion-order", choices=QUATERNION_ORDERS, help="if the header does not name the columns")
    add("--euler", metavar="AXES", help="ZYX is R = Rz Ry Rx, about the moving axes. Small letters are fixed axes.")
    add("--angle-unit", choices=ANGLE_UNITS, help="of the Euler angles")
    add("--frame-times", type=Path, metavar="FILE", help="one time for each frame, if the poses have their own clock")
    add("--frame-rate", dest="frame_rate_hz", type=float, metavar="HZ", help="or a steady rate, from the first pose on")


def reading_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _KEYWORDS}


def _sizes(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 0.2 or 0.2,0.1") from None
