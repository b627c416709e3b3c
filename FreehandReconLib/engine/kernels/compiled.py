"""How the Numba kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile without the interpreter's lock, and keep the machine code on disk if any folder can be written to."""
    if function is None:
        return lambda late: kernel(late, **options)
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS, **options)(function)
