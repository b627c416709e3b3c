"""One file for each method. A file registers its method when it is imported, and every file here is."""

import importlib
import pkgutil

from .parameters import Parameter
from .registry import METHODS, Method, find_method

DEFAULT_METHOD = "pnn"

for _name in (DEFAULT_METHOD, *(module.name for module in pkgutil.iter_modules(__path__))):
    importlib.import_module(f"{__name__}.{_name}")

__all__ = ["DEFAULT_METHOD", "METHODS", "Method", "Parameter", "find_method"]
