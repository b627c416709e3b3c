"""The command ``freehand-recon``.

A verb is a file with ``add_arguments(parser)`` and ``run(arguments)``, listed in `VERBS`. Its docstring is its help.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..errors import Cancelled, FreehandReconError
from ..version import VERSION
from . import (
    batch,
    calibrate,
    compare_grids,
    compare_methods,
    compare_reprojection,
    convert,
    demo,
    gate,
    info,
    lag,
    measure,
    methods,
    plus,
    quality,
    reconstruct,
    view,
)

VERBS = {
    "demo": demo,
    "info": info,
    "reconstruct": reconstruct,
    "batch": batch,
    "plus": plus,
    "convert": convert,
    "view": view,
    "calibrate": calibrate,
    "lag": lag,
    "gate": gate,
    "measure": measure,
    "quality": quality,
    "methods": methods,
    "compare-methods": compare_methods,
    "compare-grids": compare_grids,
    "compare-reprojection": compare_reprojection,
}
_REFUSED, _MISUSED, _INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISUSED, f"{self.prog}: {message}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a console's code page may lack a letter of a file's name
    parser = _parser()
    try:
        arguments = parser.parse_args(argv)
        if arguments.verb is None:
            parser.print_help()
        else:
            VERBS[arguments.verb].run(arguments)
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except (KeyboardInterrupt, Cancelled):
        return _report("Cancelled.", _INTERRUPTED)
    except FreehandReconError as error:
        return _report(str(error), _REFUSED)
    except MemoryError:
        return _report("Memory ran out. Close other programs, or choose a larger spacing.", _REFUSED)
    except BrokenPipeError:  # the reader has left, as `head` does, and Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _REFUSED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="freehand-recon",
        description="Turn tracked freehand 2-D ultrasound into 3-D volumes.",
        epilog="Research software, not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    verbs = parser.add_subparsers(dest="verb", metavar="VERB")
    for name, verb in VERBS.items():
        verb.add_arguments(verbs.add_parser(name, help=verb.__doc__, description=verb.__doc__, allow_abbrev=False))
    return parser


def _report(message: str, status: int) -> int:
    print(f"freehand-recon: {message}", file=sys.stderr)
    return status
