"""The methods by name."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..engine.job import Job
from ..engine.plan import Plan
from ..errors import ParameterError
from ..grid import Grid, fit_grid
from ..sweep import Sweep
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
    least_spacing_mm: float = 0.0

    def fit_grid(self, sweep: Sweep, **options: Any) -> Grid:
        """As `fit_grid`, but a spacing that is chosen from the frames is no finer than `least_spacing_mm`."""
        grid = fit_grid(sweep, **options)
        chosen = options.get("spacing") is None and options.get("like") is None
        if not chosen or grid.spacing_mm.min() >= self.least_spacing_mm:
            return grid
        grid = fit_grid(sweep, **{**options, "spacing": np.maximum(grid.spacing_mm, self.least_spacing_mm).tolist()})
        note = f"Spacing: no finer than {self.least_spacing_mm:g} mm, the default of the method {self.name}."
        return Grid(grid.shape, grid.ijk_to_world, [*grid.notes, note])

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


def register(
    name: str, title: str, parameters_class: type, directional: bool = False, least_spacing_mm: float = 0.0
) -> Callable[[Planner], Planner]:
    """Declare a function of (job, parameters) that returns a `Plan` as the method `name`."""

    def enter(plan: Planner) -> Planner:
        summary = (plan.__doc__ or title).splitlines()[0]
        parameters = tuple(sorted(declared_parameters(parameters_class), key=lambda each: each.advanced))
        METHODS[name] = Method(name, title, summary, parameters, parameters_class, plan, directional, least_spacing_mm)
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
