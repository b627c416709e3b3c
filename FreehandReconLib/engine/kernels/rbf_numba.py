"""Fit many small regularised splines with tension, and evaluate them. See `rbf_numpy` for the arguments."""

import numpy as np

from ...arrays import FloatArray, IntArray
from .compiled import kernel
from .rbf_table import PIECES, STEPS, TABLE_END


@kernel(inline="always")
def _basis(square: float) -> float:
    if square >= TABLE_END:
        return 1 / np.sqrt(square)
    n = np.uint32(square * STEPS)
    t = square * STEPS - n
    return PIECES[n, 0] + t * (PIECES[n, 1] + t * (PIECES[n, 2] + t * PIECES[n, 3]))


@kernel(inline="always")
def _basis_slope(square: float) -> float:
    if square >= TABLE_END:
        return -0.5 / (square * np.sqrt(square))
    n = np.uint32(square * STEPS)
    t = square * STEPS - n
    return STEPS * (PIECES[n, 1] + t * (2 * PIECES[n, 2] + 3 * t * PIECES[n, 3]))


@kernel(inline="always")
def _mapped(metric: FloatArray, point: FloatArray, origin: FloatArray) -> tuple[float, float, float]:
    x, y, z = point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]
    return (
        metric[0, 0] * x + metric[0, 1] * y + metric[0, 2] * z,
        metric[1, 0] * x + metric[1, 1] * y + metric[1, 2] * z,
        metric[2, 0] * x + metric[2, 1] * y + metric[2, 2] * z,
    )


@kernel(fastmath=True)
def _eliminate(system: FloatArray, size: int, least_pivot: float) -> None:
    """Cholesky's factor in the upper triangle, and with it the two right-hand sides that follow each row."""
    stop = np.uint64(size + 2)
    for i in range(size):
        start, k = np.uint64(i), 0
        # Four rows at a time spare three in four of the stores.
        while k + 4 <= i:
            a, b, c, d = system[k, i], system[k + 1, i], system[k + 2, i], system[k + 3, i]
            for j in range(start, stop):
                system[i, j] -= a * system[k, j] + b * system[k + 1, j] + c * system[k + 2, j] + d * system[k + 3, j]
            k += 4
        for rest in range(k, i):
            a = system[rest, i]
            for j in range(start, stop):
                system[i, j] -= a * system[rest, j]
        # Only rounding can bring a pivot below w.
        system[i, i] = max(system[i, i], least_pivot)
        scale = 1 / np.sqrt(system[i, i])
        for j in range(start, stop):
            system[i, j] *= scale


@kernel(fastmath=True)
def _fit(nodes: FloatArray, size: int, smoothing: float, system: FloatArray, weights: FloatArray) -> float:
    """Put the a_j of eqs. 4 and 5 in `weights`, and return a0. The rows of `nodes` are x, y, z and the values."""
    for i in range(size):
        x, y, z = nodes[0, i], nodes[1, i], nodes[2, i]
        for j in range(np.uint64(i), np.uint64(size)):
            system[i, j] = _basis((nodes[0, j] - x) ** 2 + (nodes[1, j] - y) ** 2 + (nodes[2, j] - z) ** 2)
        system[i, i] += smoothing
        system[i, size], system[i, size + 1] = nodes[3, i] - nodes[3, 0], 1.0
    _eliminate(system, size, smoothing)
    above, below = 0.0, 0.0
    for i in range(size):
        above += system[i, size] * system[i, size + 1]
        below += system[i, size + 1] ** 2
    trend = above / below
    for i in range(size - 1, -1, -1):
        rest = system[i, size] - trend * system[i, size + 1]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            rest -= system[i, j] * weights[j]
        weights[i] = rest / system[i, i]
    return nodes[3, 0] + trend


@kernel
def interpolate(
    points: FloatArray,
    point_edges: IntArray,
    targets: FloatArray,
    target_edges: IntArray,
    metrics: FloatArray,
    smoothing: float,
    gradient: bool,
) -> FloatArray:
    result, most = np.empty((len(targets), 4 if gradient else 1)), 0
    for s in range(len(metrics)):
        most = max(most, point_edges[s + 1] - point_edges[s])
    nodes, system, weights = np.empty((4, most)), np.empty((most, most + 2)), np.empty(most)
    for s in range(len(metrics)):
        own, metric = points[point_edges[s] : point_edges[s + 1]], metrics[s]
        size = len(own)
        for p in range(size):
            nodes[0, p], nodes[1, p], nodes[2, p] = _mapped(metric, own[p], own[0])
            nodes[3, p] = own[p, 3]
        trend = _fit(nodes, size, smoothing, system, weights)
        for t in range(target_edges[s], target_edges[s + 1]):
            x, y, z = _mapped(metric, targets[t], own[0])
            value, gx, gy, gz = trend, 0.0, 0.0, 0.0
            for p in range(size):
                dx, dy, dz = x - nodes[0, p], y - nodes[1, p], z - nodes[2, p]
                square = dx * dx + dy * dy + dz * dz
                value += weights[p] * _basis(square)
                if gradient:
                    pull = 2 * weights[p] * _basis_slope(square)
                    gx, gy, gz = gx + pull * dx, gy + pull * dy, gz + pull * dz
            result[t, 0] = value
            for axis in range(3 if gradient else 0):
                result[t, 1 + axis] = gx * metric[0, axis] + gy * metric[1, axis] + gz * metric[2, axis]
    return result
