"""How a method declares its parameters. The command line, the panel and the reference page are made from this."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, get_args, get_type_hints

import numpy as np

from ..errors import ParameterError


@dataclass(frozen=True)
class Parameter:
    """One parameter. `kind` is str, int, float, bool or np.ndarray. A default of None is chosen from the data."""

    name: str
    kind: type
    default: Any
    help: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    advanced: bool = False

    def checked(self, value: Any) -> Any:
        """`value` as a plain `kind`, or a refusal that says what is allowed."""
        if value is None and self.default is None:
            return None
        if self.kind is np.ndarray:
            return np.asarray(value)
        if not self._allows(value):
            raise ParameterError(f"{self.name} cannot be {value!r}. It must be {self.allowed}.")
        return self.kind(value)

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind is bool:
            return "True or False"
        if self.kind is np.ndarray:
            return "an array"
        lower = "" if self.minimum is None else f" from {self.minimum:g}"
        upper = "" if self.maximum is None else f" up to {self.maximum:g}"
        return f"a {'whole ' if self.kind is int else ''}number{lower}{upper} {self.unit}".rstrip()

    def _allows(self, value: Any) -> bool:
        if self.choices:
            return isinstance(value, str) and value in self.choices
        if self.kind is bool:
            return isinstance(value, bool | np.bool_)
        if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(number := float(value)):
            return False
        return (
            (self.kind is float or number.is_integer())
            and (self.minimum is None or number >= self.minimum)
            and (self.maximum is None or number <= self.maximum)
        )


def parameter(default: Any, help: str, **details: Any) -> Any:
    """A field of a method's frozen dataclass. `details` are the optional fields of `Parameter`."""
    return dataclasses.field(default=default, metadata={"help": help, **details})


def declared_parameters(parameters_class: type) -> tuple[Parameter, ...]:
    hints = get_type_hints(parameters_class)
    return tuple(
        Parameter(field.name, (get_args(hints[field.name]) or [hints[field.name]])[0], field.default, **field.metadata)
        for field in dataclasses.fields(parameters_class)
    )
