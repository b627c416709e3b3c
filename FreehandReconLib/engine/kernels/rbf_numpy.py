"""Fit many small regularised splines with tension, and evaluate them (Rohling 1998, eqs. 2 to 5).

As the coefficients sum to 0 (eq. 5), the constant of eq. 3 cancels. What is left, erf(r/2)/r, is positive definite, so
with a positive w every system has one solution, wherever its points lie.
"""

import numpy as np
from scipy.special import erf

from ...arrays import FloatArray, IntArray

_ENTRIES_A_CHUNK = 2**17


def basis(squares: FloatArray) -> FloatArray:
    """erf(r/2)/r, from r²."""
    r = np.sqrt(np.maximum(squares, 1e-30))
    return erf(r / 2) / r


def basis_slope(squares: FloatArray) -> FloatArray:
    """The derivative of `basis` by r². Near 0 the closed form cancels, and its series takes over."""
    far = np.maximum(squares, 1e-4)
    closed = (np.exp(-far / 4) / np.sqrt(np.pi) - basis(far)) / (2 * far)
    return np.where(squares < 1e-4, (squares / 80 - 1 / 12) / np.sqrt(np.pi), closed)


def interpolate(
    points: FloatArray,
    point_edges: IntArray,
    targets: FloatArray,
    target_edges: IntArray,
    metrics: FloatArray,
    smoothing: float,
    gradient: bool,
) -> FloatArray:
    """For each target, the spline's value, and with `gradient` its three derivatives.

    Spline s is fitted to the rows (x, y, z, value) of `points` from `point_edges[s]` to `point_edges[s + 1]`, at least
    one, and evaluated at its rows of `targets`, at least one. φ·r is the length of `metrics[s]` times a step.
    """
    result = np.empty((len(targets), 4 if gradient else 1))
    sizes, target_counts = np.diff(point_edges), np.diff(target_edges)
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        alike = alike[np.argsort(target_counts[alike], kind="stable")]
        step = max(_ENTRIES_A_CHUNK // (size * max(size, int(target_counts[alike[-1]]))), 1)
        for first in range(0, len(alike), step):
            splines = alike[first : first + step]
            own, metric = points[point_edges[splines, None] + np.arange(size)], metrics[splines]
            # A spline with fewer targets than the others repeats its last.
            counts = target_counts[splines, None]
            rows = target_edges[splines, None] + np.minimum(np.arange(counts.max()), counts - 1)
            nodes, places = ((each - own[:, :1, :3]) @ metric.mT for each in (own[..., :3], targets[rows]))
            trend, weights = _fit(nodes, own[..., 3], smoothing)
            squares = _squares(places, nodes)
            result[rows, 0] = trend + np.einsum("stp,sp->st", basis(squares), weights)
            if gradient:
                pulls = 2 * basis_slope(squares) * weights[:, None]
                result[rows, 1:] = (pulls.sum(axis=2, keepdims=True) * places - pulls @ nodes) @ metric
    return result


def _fit(nodes: FloatArray, values: FloatArray, smoothing: float) -> tuple[FloatArray, FloatArray]:
    """a0 and the a_j of eqs. 4 and 5."""
    count, size = values.shape
    rows, columns = np.triu_indices(size, 1)
    system = np.empty((count, size, size))
    system[:, rows, columns] = system[:, columns, rows] = basis(_squares(nodes, nodes)[:, rows, columns])
    system.reshape(count, -1)[:, :: size + 1] = 1 / np.sqrt(np.pi) + smoothing
    solved = np.linalg.solve(system, np.stack([values - values[:, :1], np.ones_like(values)], axis=2))
    trend = solved[..., 0].sum(axis=1, keepdims=True) / solved[..., 1].sum(axis=1, keepdims=True)
    return values[:, :1] + trend, solved[..., 0] - trend * solved[..., 1]


def _squares(a: FloatArray, b: FloatArray) -> FloatArray:
    squares = a @ (-2 * b.mT)
    squares += np.einsum("spc,spc->sp", a, a)[:, :, None]
    squares += np.einsum("spc,spc->sp", b, b)[:, None, :]
    return squares
