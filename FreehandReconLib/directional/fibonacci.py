"""Spherical Fibonacci points (Göbl, eq. 11), and the nearest of them in constant time (Keinert et al. 2015).

In (azimuth, z) the points are a lattice: a step of F in the index, F a Fibonacci number, turns the azimuth by nearly
nothing. At each latitude two successive such steps are the shortest on the sphere, and the nearest point is a corner of
their parallelogram.
"""

import numpy as np

from ..arrays import FloatArray, IntArray

_GOLDEN = (1 + np.sqrt(5)) / 2
_STEPS = np.rint(_GOLDEN ** np.arange(20) / np.sqrt(5))
_TURNS = _STEPS / _GOLDEN - np.rint(_STEPS / _GOLDEN)
# The lattice ends at a pole, and bends too much beside it. A direction among the first few points is compared with all
# points that can be its nearest.
_CAP_POINTS, _CAP_CANDIDATES = 8, 24


def fibonacci_centres(count: int) -> FloatArray:
    index = np.arange(count)
    z, azimuth = 1 - (2 * index + 1) / count, 2 * np.pi * (index / _GOLDEN % 1)
    radius = np.sqrt(1 - z * z)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])


def nearest_fibonacci(units: FloatArray, centres: FloatArray) -> IntArray:
    """The nearest of `fibonacci_centres` to each of (n, 3) unit vectors."""
    count = len(centres)
    x, y, z = np.ascontiguousarray(units.T)
    turns, index = np.arctan2(y, x) / (2 * np.pi), ((1 - z) * count - 1) / 2
    # The two steps are equally long on the sphere where this is a whole number.
    zone = np.log(np.maximum(np.sqrt(5) * np.pi * count * (1 - z * z), _GOLDEN**5)) / np.log(_GOLDEN**2)
    zone = zone.astype(np.intp)
    step_a, step_b, turn_a, turn_b = _STEPS[zone], _STEPS[zone + 1], _TURNS[zone], _TURNS[zone + 1]
    area = turn_a * step_b - turn_b * step_a
    corner = step_a * np.floor((turns * step_b - turn_b * index) / area)
    corner += step_b * np.floor((turn_a * index - turns * step_a) / area)

    centre_x, centre_y, centre_z = np.ascontiguousarray(centres.T)
    nearest, best = np.zeros(len(z), np.intp), np.full(len(z), -2.0)
    for candidate in (corner, corner + step_a, corner + step_b, corner + step_a + step_b):
        cell = np.clip(candidate, 0, count - 1).astype(np.intp)
        cosine = x * centre_x[cell] + y * centre_y[cell] + z * centre_z[cell]
        nearest, best = np.where(cosine > best, cell, nearest), np.maximum(cosine, best)

    for cap, first in ((index < _CAP_POINTS, 0), (index > count - 1 - _CAP_POINTS, max(count - _CAP_CANDIDATES, 0))):
        nearest[cap] = first + (units[cap] @ centres[first : first + _CAP_CANDIDATES].T).argmax(axis=1)
    return nearest
