"""List the methods and their parameters."""

import argparse
import shutil
import textwrap

from ..methods import DEFAULT_METHOD, METHODS, find_method
from .method_options import describe, flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show only this method")


def run(arguments: argparse.Namespace) -> None:
    width = max(shutil.get_terminal_size().columns, 60)
    for method in [find_method(arguments.name)] if arguments.name else METHODS.values():
        print(f"{method.name}: {method.title}{' (the default)' if method.name == DEFAULT_METHOD else ''}")
        for line in (method.summary, *(f"{flag(each.name):<18} {describe(each)}" for each in method.parameters)):
            hanging = " " * (21 if line.startswith("--") else 2)
            print(textwrap.fill(line, width, initial_indent="  ", subsequent_indent=hanging))
        print()
