"""Refusal of settings that describe nothing physical."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError


def require_positive(**values: ArrayLike) -> None:
    for name, value in values.items():
        numbers = np.asarray(value, float)
        if not (np.isfinite(numbers) & (numbers > 0)).all():
            raise ParameterError(f"{name} is {value!r}. Give a finite value above 0.")
