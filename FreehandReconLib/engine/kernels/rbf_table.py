"""The spline's basis, erf(r/2)/r, as a cubic in each step of r². That errs by under 1e-9, and is faster than erf."""

import math

import numpy as np

from ...arrays import FloatArray

STEPS = 8
"""For each unit of r²."""
TABLE_END = 100
"""From this r² on, erf(r/2) is 1 to eleven places."""


def _hermite_pieces() -> FloatArray:
    squares = np.arange(1, TABLE_END * STEPS + 1) / STEPS
    values = np.array([math.erf(r / 2) / r for r in np.sqrt(squares)])
    slopes = (np.exp(-squares / 4) / np.sqrt(np.pi) - values) / (2 * squares)
    values, slopes = np.append(1 / np.sqrt(np.pi), values), np.append(-1 / (12 * np.sqrt(np.pi)), slopes) / STEPS
    rise, left, right = np.diff(values), slopes[:-1], slopes[1:]
    return np.column_stack([values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


PIECES = _hermite_pieces()
"""For each step, the coefficients of 1, t, t² and t³, as t runs from 0 to 1."""
