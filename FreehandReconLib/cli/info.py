"""Describe a sweep: its frames, size, gaps and problems."""

import argparse

from ..sweep.summary import summarise
from .sweep_options import add_sweep_options, load_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)


def run(arguments: argparse.Namespace) -> None:
    print(*summarise(load_sweep(arguments)).lines(), sep="\n")
