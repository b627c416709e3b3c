"""Finding wrong clicks, by a fit that they have no part in.

A wrong click pulls a least-squares fit towards itself and widens the scatter that it is judged by. So the worst marks
are peeled off, and every mark is then tested against the fit and the scatter of the rest.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray
from .marks import Pool

_PEELED_SHARE, _MAX_PEELS = 0.25, 15
_FALSE_ALARMS = 0.001
"""The chance that Gaussian noise gets any mark of a calibration flagged, were its scatter known."""
_FINEST_MM = 0.05  # Rounding is no wrong click, however exact the other marks.
_MARKS_FOR_OWN_SCATTER = 10
_MEDIAN_OF_SQUARES = np.array([1.386, 0.455])  # χ² with 2 and 1 degrees of freedom


def find_outliers(pool: Pool) -> BoolArray:
    from scipy.special import fdtri

    design, known = pool.linear_system()
    count, unknowns = len(pool), design.shape[2]
    peeled = min(int(_PEELED_SHARE * count), count - unknowns // 3 - 2)
    kept = np.ones(count, bool)
    if peeled < 1:
        return ~kept
    for batch in np.array_split(np.arange(peeled), min(peeled, _MAX_PEELS)):
        squares = _squares_mm2(pool, design, known, kept).sum(axis=1)
        kept[np.argsort(np.where(kept, -squares, np.inf))[: len(batch)]] = False
    for is_first in (True, False, False):
        squares = _squares_mm2(pool, design, known, kept)
        scores = np.empty(count)
        for members in pool.membership.T.astype(bool):
            peers = members if (members & kept).sum() >= _MARKS_FOR_OWN_SCATTER else np.ones(count, bool)
            if is_first:
                variances = np.median(squares[peers], axis=0) / _MEDIAN_OF_SQUARES
            else:
                variances = squares[peers & kept].mean(axis=0) / [2, 1]
            # The beam's thickness may widen the scatter out of the plane, and nothing narrows it.
            variances = np.maximum.accumulate(np.maximum(variances, _FINEST_MM**2))
            freedom = max(2 / 3 * (peers & kept).sum() * (3 - unknowns / kept.sum()), 1)
            limit = 3 * fdtri(3, freedom, 1 - _FALSE_ALARMS / count)
            scores[members] = (squares[members] / variances).sum(axis=1) / limit
        kept = scores <= 1
    return ~kept


def _squares_mm2(pool: Pool, design: FloatArray, known: FloatArray, kept: BoolArray) -> FloatArray:
    """(N, 2) squared residuals in and out of the plane, from a fit to the marks `kept`, freed of their leverage."""
    inverse = np.linalg.pinv(design[kept].reshape(-1, design.shape[2]), rcond=1e-10)
    solution = inverse @ known[kept].ravel()
    leverage = design @ (inverse @ inverse.T) @ design.transpose(0, 2, 1)
    variances, axes = np.linalg.eigh(np.eye(3) + np.where(kept, -1, 1)[:, None, None] * leverage)
    along = np.einsum("nij,ni->nj", axes, design @ solution - known) / np.sqrt(np.maximum(variances, 1e-6))
    residuals = np.einsum("nij,nj->ni", axes, along)
    normal = np.linalg.svd(solution[:6].reshape(2, 3))[2][2]
    out = np.einsum("ni,ni->n", residuals, pool.rotations @ normal) ** 2
    return np.c_[np.maximum((residuals**2).sum(axis=1) - out, 0), out]
