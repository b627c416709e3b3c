"""Fit many small regularised splines with tension, and evaluate them (Rohling 1998, eqs. 2 to 5).

As the coefficients sum to 0 (eq. 5), the constant of eq. 3 cancels. What is left, erf(r/2)/r, is positive definite, so
with a positive w every system has one solution, wherever its points lie.
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from .rbf_table import PIECES, STEPS, TABLE_END

_ENTRIES_A_CHUNK = 2**19
_PANEL = 16
"""Rows eliminated at a time. Given a whole system, BLAS would start threads of its own, which fight the workers."""
_IGNORED = 1e30
"""The smoothing of a point that only pads a system to the size of the others."""
_VALUE_TERMS = PIECES.T.copy()
_SLOPE_TERMS = _VALUE_TERMS[1:] * [[STEPS], [2 * STEPS], [3 * STEPS]]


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
    padded = -(-sizes // (_PANEL // 2)) * (_PANEL // 2)
    kinds = np.column_stack([padded, np.ceil(np.log2(target_counts) / 3).astype(int)])
    for kind in np.unique(kinds, axis=0):
        alike, size = np.flatnonzero((kinds == kind).all(axis=1)), int(kind[0])
        step = max(_ENTRIES_A_CHUNK // (size * max(size, int(target_counts[alike].max()))), 1)
        for first in range(0, len(alike), step):
            splines = alike[first : first + step]
            own, metric = points[_rows(point_edges, splines, size)], metrics[splines]
            rows = _rows(target_edges, splines, int(target_counts[splines].max()))
            nodes, places = ((each - own[:, :1, :3]) @ metric.mT for each in (own[..., :3], targets[rows]))
            smoothings = np.where(np.arange(size) < sizes[splines, None], smoothing, _IGNORED)
            trend, weights = _fit(nodes, own[..., 3], smoothings)
            squares = _squares(places, nodes)
            result[rows, 0] = trend + np.einsum("stp,sp->st", _basis(squares), weights)
            if gradient:
                pulls = 2 * _basis_slope(squares) * weights[:, None]
                result[rows, 1:] = (pulls.sum(axis=2, keepdims=True) * places - pulls @ nodes) @ metric
    return result


def _rows(edges: IntArray, splines: IntArray, count: int) -> IntArray:
    """`count` rows of each spline. One that has fewer repeats its last."""
    return np.minimum(edges[splines, None] + np.arange(count), edges[splines + 1, None] - 1)


def _fit(nodes: FloatArray, values: FloatArray, smoothings: FloatArray) -> tuple[FloatArray, FloatArray]:
    """a0 and the a_j of eqs. 4 and 5, by block elimination in the upper triangle, with two right-hand sides."""
    count, size = values.shape
    upper, scaled = np.empty((2, count, size, size + 2))
    upper[..., size], upper[..., size + 1] = values - values[:, :1], 1
    panels = [(first, min(first + _PANEL, size)) for first in range(0, size, _PANEL)]
    for a, b in panels:
        strip, diagonal = upper[:, a:b, a:], np.arange(b - a)
        strip[..., :-2] = _basis(_squares(nodes[:, a:b], nodes[:, a:]))
        strip[:, diagonal, diagonal] = 1 / np.sqrt(np.pi) + smoothings[:, a:b]
        if a:
            strip -= upper[:, :a, a:b].mT @ scaled[:, :a, a:]
        scaled[:, a:b, b:] = np.linalg.solve(strip[..., : b - a], strip[..., b - a :])
    solved = scaled[..., size:].copy()
    for a, b in panels[-2::-1]:
        solved[:, a:b] -= scaled[:, a:b, b:size] @ solved[:, b:]
    trend = solved[..., 0].sum(axis=1, keepdims=True) / solved[..., 1].sum(axis=1, keepdims=True)
    return values[:, :1] + trend, solved[..., 0] - trend * solved[..., 1]


def _squares(a: FloatArray, b: FloatArray) -> FloatArray:
    squares = a @ (-2 * b.mT)
    squares += np.einsum("spc,spc->sp", a, a)[:, :, None]
    squares += np.einsum("spc,spc->sp", b, b)[:, None, :]
    return squares


def _basis(squares: FloatArray) -> FloatArray:
    values = _look_up(_VALUE_TERMS, squares)
    if (far := squares >= TABLE_END).any():
        values[far] = 1 / np.sqrt(squares[far])
    return values


def _basis_slope(squares: FloatArray) -> FloatArray:
    """The derivative of `_basis` by r²."""
    return np.where(squares < TABLE_END, _look_up(_SLOPE_TERMS, squares), -0.5 * np.maximum(squares, 1) ** -1.5)


def _look_up(terms: FloatArray, squares: FloatArray) -> FloatArray:
    t = squares * STEPS
    steps = t.astype(np.intp)
    t -= steps
    result = terms[-1].take(steps, mode="clip")
    for term in terms[-2::-1]:
        result *= t
        result += term.take(steps, mode="clip")
    return result
