"""The options that turn a tensor or spherical field into a volume."""

import argparse

from ..directional import VIEWS, DirectionalVolume
from ..directional.checks import unit_direction
from ..volume import Volume

DEFAULT_VIEW = "mean"


def add_view_options(parser: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    choice = parser.add_argument_group("the view of a tensor or spherical field").add_mutually_exclusive_group()
    choice.add_argument("--view", choices=VIEWS, metavar="NAME", help=f"{', '.join(VIEWS)} (default: {DEFAULT_VIEW})")
    choice.add_argument(
        "--direction", type=float, nargs=3, metavar=("R", "A", "S"), help="as seen by a beam that runs this way"
    )
    return choice


def chosen_view(field: DirectionalVolume, arguments: argparse.Namespace) -> Volume:
    return field.view_from(arguments.direction) if arguments.direction else field.view(arguments.view or DEFAULT_VIEW)


def check_view(arguments: argparse.Namespace) -> None:
    """Refuse a direction that points nowhere before any long work."""
    if arguments.direction:
        unit_direction(arguments.direction)
