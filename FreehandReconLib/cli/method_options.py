"""A flag for each parameter in the registry of methods."""

import argparse
from collections.abc import Collection
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..io.small_inputs import read_grey_image
from ..methods import DEFAULT_METHOD, METHODS, Parameter, find_method
from ..reconstruction import GATED_METHOD

_PREFIX = "parameter_"


class _Named(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.method, namespace.is_method_named = values, True


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def describe(parameter: Parameter) -> str:
    values = {bool: "", np.ndarray: " Give a picture."}.get(parameter.kind, f" Give {parameter.allowed}.")
    return parameter.help + values + ("" if parameter.default is None else f" Default: {parameter.default}.")


def add_method_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the method, and its parameters")
    default = f"default: {DEFAULT_METHOD}, and {GATED_METHOD} for gated frames"
    group.add_argument(
        "--method", default=DEFAULT_METHOD, action=_Named, metavar="NAME", help=f"{', '.join(METHODS)} ({default})"
    )
    parser.set_defaults(is_method_named=False)
    add_parameter_options(group, METHODS)


def add_parameter_options(
    group: argparse._ArgumentGroup, methods: Collection[str], leave_out: Collection[str] = ()
) -> None:
    users: dict[str, dict[str, Parameter]] = {}
    for method in map(find_method, methods):
        for parameter in method.parameters:
            if parameter.name not in leave_out:
                users.setdefault(parameter.name, {})[method.name] = parameter
    for name, by_method in users.items():
        meanings: dict[str, list[str]] = {}
        for method_name, parameter in by_method.items():
            meanings.setdefault(describe(parameter), []).append(method_name)
        text = " ".join(f"[{', '.join(names)}] {meaning}" for meaning, names in meanings.items())
        form: dict[str, Any] = (
            {"action": argparse.BooleanOptionalAction} if parameter.kind is bool else {"metavar": "X"}
        )
        group.add_argument(flag(name), dest=_PREFIX + name, help=text.replace("%", "%%"), **form)


def given_parameters(arguments: argparse.Namespace, methods: Collection[str]) -> dict[str, Any]:
    """The parameters that were given, checked against these methods."""
    declared = {parameter.name: parameter for name in methods for parameter in find_method(name).parameters}
    values = {}
    for key, text in vars(arguments).items():
        if key.startswith(_PREFIX) and text is not None:
            if (name := key.removeprefix(_PREFIX)) not in declared:
                raise ParameterError(
                    f"The method {' or '.join(methods)} does not take {flag(name)}. "
                    f"It takes {', '.join(map(flag, declared))}."
                )
            values[name] = declared[name].checked(_value(declared[name], text))
    return values


def picture_options(arguments: argparse.Namespace) -> list[str]:
    """The attributes of `arguments` that name a parameter's picture."""
    keys = {_PREFIX + each.name for method in METHODS.values() for each in method.parameters if each.kind is np.ndarray}
    return sorted(key for key in keys if getattr(arguments, key) is not None)


def _value(parameter: Parameter, text: Any) -> Any:
    if parameter.kind is np.ndarray:
        return read_grey_image(text)
    try:
        return parameter.kind(text)
    except ValueError:
        return text  # for `Parameter.checked` to refuse
