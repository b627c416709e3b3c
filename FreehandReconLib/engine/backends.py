"""Choose between the NumPy and the Numba form of the kernels."""

import functools
import importlib
from types import ModuleType

from ..errors import MissingPackageError, ParameterError

BACKENDS = ("auto", "numpy", "numba")


def numba_problem() -> str | None:
    """Why Numba cannot be used, or None if it can."""
    try:
        importlib.import_module("numba")
    except (ImportError, OSError) as error:
        return str(error)
    return None


def choose_backend(backend: str) -> str:
    if backend not in BACKENDS:
        raise ParameterError(f"backend cannot be {backend!r}. Choose one of {', '.join(BACKENDS)}.")
    if backend == "numpy":
        return backend
    problem = numba_problem()
    if problem and backend == "numba":
        raise MissingPackageError(f"Numba cannot be loaded ({problem}). Install it, or choose the backend 'numpy'.")
    return "numpy" if problem else "numba"


@functools.cache
def kernel_module(name: str, backend: str) -> ModuleType:
    """`kernels/<name>_<backend>.py`. The two forms have the same functions with the same arguments."""
    return importlib.import_module(f"{__package__}.kernels.{name}_{backend}")
