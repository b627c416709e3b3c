"""Installing Numba, which makes reconstruction faster and is never needed."""

import importlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Callable

from FreehandReconLib import FreehandReconError, MissingPackageError
from FreehandReconLib.engine.backends import numba_problem

_NUMBA = "numba>=0.60"
_PINNED = ("numpy", "scipy")


def hasNumba() -> bool:
    """Whether it is installed. It is not imported, which takes a second."""
    return sys.modules.get("numba") is not None or importlib.util.find_spec("numba") is not None


def numbaRequirements() -> list[str]:
    """With NumPy and SciPy pinned, pip fails rather than change what Slicer was built with."""
    return [_NUMBA, *(f"{name}=={importlib.metadata.version(name)}" for name in _PINNED)]


def installNumba(pipInstall: Callable[[list[str]], object]) -> str:
    """Install Numba by `pipInstall(requirements)`, unless it works already. Returns a sentence for the user."""
    if numba_problem() is None:
        return "Numba is installed already, and is used."
    try:
        pipInstall(numbaRequirements())
    except FreehandReconError as error:
        raise MissingPackageError(
            f"Numba could not be installed. Everything works without it, only more slowly. {error}"
        ) from error
    importlib.invalidate_caches()
    if (problem := numba_problem()) is not None:
        raise MissingPackageError(
            f"Numba was installed, but cannot be loaded ({problem}). Restart Slicer. "
            "Everything works without it, only more slowly."
        )
    return "Numba is installed, and the next reconstruction uses it. A method's first run is slower."
