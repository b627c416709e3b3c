"""The options that join two clocks, drop jumps and smooth poses."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import ParameterError
from ..sweep.jumps import drop_jumps
from ..sweep.smoothing import USUAL_WINDOW, smooth_poses
from ..sweep.sweep import Sweep


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("time")
    group.add_argument(
        "--poses",
        type=Path,
        action="append",
        metavar="FILE",
        help="a table of poses or a tracker's recording (default: the table in or beside the images). "
        "Give it once, or once for each input.",
    )
    group.add_argument(
        "--lag",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="the frame stamped t takes the pose stamped t + lag, as in PLUS. The verb lag measures it.",
    )
    group.add_argument("--drop-jumps", action="store_true", help="leave out frames whose pose jumps off the path")
    group.add_argument(
        "--smooth",
        type=int,
        metavar="FRAMES",
        help=f"smooth the poses over an odd number of frames, say {USUAL_WINDOW}",
    )


def paths(arguments: argparse.Namespace) -> list[Path]:
    return list(arguments.poses or ())


def reading_keywords(arguments: argparse.Namespace, path: Path | None = None) -> dict[str, Any]:
    """The keywords of `read_sweep` for the input `path`."""
    files, inputs = paths(arguments), arguments.inputs
    if len(files) <= 1:
        return {"poses": next(iter(files), None), "lag_s": arguments.lag}
    if len(files) != len(inputs) or path is None:
        raise ParameterError(f"There are {len(files)} --poses for {len(inputs)} input(s). Give one, or one for each.")
    return {"poses": files[inputs.index(path)], "lag_s": arguments.lag}


def apply(sweep: Sweep, arguments: argparse.Namespace, _path: Path) -> Sweep:
    if arguments.drop_jumps:
        sweep = drop_jumps(sweep)
    return smooth_poses(sweep, arguments.smooth) if arguments.smooth else sweep
