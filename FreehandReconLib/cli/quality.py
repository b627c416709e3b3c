"""Give Barry's figures of image quality for a key frame, and for the same plane of the reconstruction."""

import argparse
from pathlib import Path

import numpy as np

from ..io import read_volume
from ..io.table_files import write_csv
from ..measure import Quality, image_quality
from .plots import figure
from .run_options import add_speed_options, output_folder
from .sweep_options import add_sweep_options, input_paths, load_sweep

_FILES = "quality.csv", "quality.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help=f"also write {', '.join(_FILES)}")
    group = parser.add_argument_group("the comparison")
    group.add_argument("--key-frame", type=int, metavar="N", help="counted from 0 (default: the middle one)")
    group.add_argument("--volume", type=Path, metavar="FILE", help="judge this volume (default: reconstruct by dw)")
    group.add_argument("--radius-mm", type=float, metavar="MM", help="the radius of dw (default: from the gaps)")
    group.add_argument("--level", type=float, metavar="GREY", help="of the boundary (default: the plane's mean)")
    group.add_argument("--window", type=float, metavar="GREY", help="count within level ± this (default: 5 %% of it)")
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    volume = read_volume(arguments.volume) if arguments.volume else None
    names = "key_frame", "level", "window", "radius_mm", "workers", "backend"
    quality = image_quality(load_sweep(arguments), volume, **{name: getattr(arguments, name) for name in names})
    inputs = [*input_paths(arguments), *filter(None, [arguments.volume])]
    paths = output_folder(arguments.output, _FILES, inputs) if arguments.output else []
    print(quality.table(), "", f"Key frame: {quality.key_frame}.", *quality.notes, sep="\n")
    if paths:
        _plot(quality, paths[1])
        write_csv(quality.table(), paths[0])
        print(f"Wrote {', '.join(map(str, paths))}.")


def _plot(quality: Quality, path: Path) -> None:
    """Barry's Fig. 4."""
    images = {f"Frame {quality.key_frame}": quality.frame_image, "Reconstructed plane": quality.plane_image}
    black, white = np.nanmin(quality.frame_image), np.nanmax(quality.frame_image)
    with figure(path, 10, 5.4) as page:
        for axes, (title, image) in zip(page.subplots(1, 2), images.items(), strict=True):
            axes.imshow(image, "gray", vmin=black, vmax=white)
            accepted = np.abs(image - quality.level) <= quality.window
            axes.imshow(accepted[..., None] * np.array([0.9, 0.6, 0, 1]), interpolation="nearest")
            axes.set(title=title, xticks=[], yticks=[])
        page.suptitle(f"Orange: within {quality.level:.4g} ± {quality.window:.3g}")
