"""Figures for the verbs that write plots. No window is opened, and matplotlib is imported only here."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import MissingPackageError
from ..io import atomic_write


@contextmanager
def figure(path: Path, width_in: float, height_in: float) -> Iterator[Any]:
    """A matplotlib figure, which is saved to `path` when the block ends."""
    try:
        import matplotlib as mpl
        from matplotlib.figure import Figure
    except ImportError:
        raise MissingPackageError("Plots need matplotlib. Install it with: pip install matplotlib") from None
    with mpl.rc_context({"text.parse_math": False}):  # a file's name may hold dollar signs
        result = Figure((width_in, height_in), dpi=110, layout="constrained")
        yield result
        with atomic_write(path) as temporary:
            result.savefig(temporary)
