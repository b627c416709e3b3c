"""The logic's calls, which are the scene layer's functions."""

import importlib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from . import application


class SceneCall:
    """Stands for the function of the same name in a module of `FreehandReconScene`, which is imported on first use.

    A first parameter named `scene` is given the application's scene.
    """

    def __init__(self, module: str) -> None:
        self._module = f"FreehandReconScene.{module}"

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, logic: object, _owner: type) -> Any:
        if logic is None:
            return self  # Whatever inspects the class at start-up imports nothing.
        function: Callable[..., Any] = getattr(importlib.import_module(self._module), self._name)
        signature = inspect.signature(function)
        parameters = list(signature.parameters.values())
        if not parameters or parameters[0].name != "scene":
            return function

        @wraps(function)
        def inScene(*arguments: Any, **options: Any) -> Any:
            return function(application.scene(), *arguments, **options)

        inScene.__signature__ = signature.replace(parameters=parameters[1:])  # type: ignore[attr-defined]
        return inScene
