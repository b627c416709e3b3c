"""The methods by name."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..engine.job import Job
from ..engine.plan import Plan
from ..errors import ParameterError
from .parameters import Parameter, declared_parameters

Planner = TypeVar("Planner", bound=Callable[[Job, Any], Plan])


@dataclass(frozen=True)
class Method:
    """A method's declaration. `summary` is the first line of its function's docstring."""

    name: str
    title: str
    summary: str
    parameters: tuple[Parameter, ...]
    parameters_class: type
    plan: Callable[[Job, Any], Plan]
    directional: bool = False

    def configure(self, values: Mapping[str, Any]) -> Any:
        """The frozen parameters, checked."""
        declared = {parameter.name: parameter for parameter in self.parameters}
        for name in values:
            if name not in declared:
                raise ParameterError(
                    f"The method {self.name} has no parameter {name!r}.{_hint(name, declared)} "
                    f"It takes {', '.join(declared)}."
                )
        return self.parameters_class(**{name: declared[name].checked(value) for name, value in values.items()})


METHODS: dict[str, Method] = {}


def register(name: str, title: str, parameters_class: type, directional: bool = False) -> Callable[[Planner], Planner]:
    """Declare a function of (job, parameters) that returns a `Plan` as the method `name`."""

    def enter(plan: Planner) -> Planner:
        summary = (plan.__doc__ or title).splitlines()[0]
        parameters = tuple(sorted(declared_parameters(parameters_class), key=lambda each: each.advanced))
        METHODS[name] = Method(name, title, summary, parameters, parameters_class, plan, directional)
        return plan

    return enter


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ParameterError(f"There is no method {name!r}.{_hint(name, METHODS)} Choose one of {', '.join(METHODS)}.")
    return METHODS[name]


def _hint(name: object, known: Mapping[str, object]) -> str:
    starting = [each for each in known if each.startswith(f"{name}_")]
    close = starting or difflib.get_close_matches(str(name).lower(), known, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
