"""Reconstruct the built-in sweep, and write a volume and a picture of it."""

import argparse
import time
from pathlib import Path

from ..io import write_preview, write_volume
from ..reconstruction import reconstruct
from .console import print_result, progress_bar
from .run_options import output_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("demo"), metavar="FOLDER", help="default: ./demo")


def run(arguments: argparse.Namespace) -> None:
    from ..simulate import sample_sweep

    start, outputs = time.perf_counter(), output_folder(arguments.output, ["demo.nrrd", "demo.png"])
    print("Simulating a sweep through a phantom.", flush=True)
    sweep = sample_sweep()
    with progress_bar("Reconstructing") as progress:
        volume = reconstruct(sweep, progress=progress)
    write_volume(volume, outputs[0])
    write_preview(volume, outputs[1])
    print_result(volume.provenance, volume, outputs, time.perf_counter() - start)
