"""The options that choose a grid."""

import argparse
from pathlib import Path

from ..errors import ParameterError
from ..grid import AXES, Box, Grid, Roi
from ..io import read_volume
from ..io.volume_files import read_grid
from ..methods import Method
from ..sweep import Sweep


def add_grid_options(parser: argparse.ArgumentParser) -> None:
    grid = parser.add_argument_group("the grid")
    grid.add_argument("--spacing", type=_spacing, metavar="MM", help="one number, or I,J,K (default: from the data)")
    grid.add_argument("--axes", choices=AXES, help="the grid's directions (default: pca)")
    grid.add_argument("--key-frame", type=int, metavar="N", help="take the axes of this frame, counted from 0")
    grid.add_argument("-r", type=float, metavar="SHARE", help="trim to about this share of the pixels, such as 0.8")
    grid.add_argument("-p", type=float, metavar="FACTOR", help="trim deterministically: 1 keeps about 3/4 of each side")
    grid.add_argument("--prior", type=Path, metavar="ROI", help="favour the pixels near the ROI in this label volume")
    add_label_option(grid)
    grid.add_argument("--like", type=Path, metavar="FILE", help="take the grid of this volume")
    grid.add_argument(
        "--box", type=float, nargs=6, metavar=("R", "A", "S", "I", "J", "K"), help="fill a box: centre and sides in mm"
    )
    grid.add_argument(
        "--box-turn", type=float, nargs=3, metavar=("R", "A", "S"), help="turn it by these degrees about R, A, then S"
    )


def add_label_option(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--label", type=int, metavar="N", help="the ROI's label (default: all but 0)")


def grid_input_paths(arguments: argparse.Namespace) -> list[Path]:
    return [path for path in (arguments.prior, arguments.like) if path]


def read_roi(path: Path, label: int | None) -> Roi:
    labels = read_volume(path)
    return Roi(labels.array, labels.grid, label)


def chosen_grid(sweep: Sweep, arguments: argparse.Namespace, method: Method) -> Grid:
    if arguments.label is not None and not arguments.prior:
        raise ParameterError("--label chooses a label of the ROI. Give the label volume with --prior.")
    if arguments.box_turn and not arguments.box:
        raise ParameterError("--box-turn turns a box. Give its centre and sides with --box.")
    return method.fit_grid(
        sweep,
        axes=arguments.axes or ("pca" if arguments.key_frame is None else "key-frame"),
        r=arguments.r,
        spacing=arguments.spacing,
        p=arguments.p,
        key_frame=arguments.key_frame,
        prior=read_roi(arguments.prior, arguments.label) if arguments.prior else None,
        box=_box(arguments.box, arguments.box_turn or [0, 0, 0]) if arguments.box else None,
        like=read_grid(arguments.like) if arguments.like else None,
    )


def _box(numbers: list[float], turn_deg: list[float]) -> Box:
    from scipy.spatial.transform import Rotation

    if not all(abs(angle) <= 360 for angle in turn_deg):
        raise ParameterError(f"--box-turn cannot be {turn_deg}. Give three angles from -360 to 360 degrees.")
    return Box.around(numbers[:3], numbers[3:], Rotation.from_euler("xyz", turn_deg, degrees=True).as_matrix())


def _spacing(text: str) -> float | list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise argparse.ArgumentTypeError(f"{text!r} is not a spacing. Give millimetres as 0.5 or as 0.5,0.5,1")
    return numbers[0] if len(numbers) == 1 else numbers
