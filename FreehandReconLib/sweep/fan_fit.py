"""Fit a fan that opens downwards to the borders of a bright region."""

import numpy as np

from ..arrays import FloatArray
from .borders import TOLERANCE, Border, Borders, common_limit, is_tangent
from .masks import Fan


def fit_fan(borders: Borders, shape: tuple[int, int]) -> Fan | None:
    """The fan between two long straight sides, or None. Where the echoes fade out, it goes on to the frame's bottom."""
    left, right = _fit_side(borders.left, borders.top, -1), _fit_side(borders.right, borders.top, 1)
    if left is None or right is None:
        return None
    normals, offsets, lengths = (np.array(pair) for pair in zip(left, right, strict=True))
    angles_deg = np.degrees(np.arctan2(-normals[:, 1], np.abs(normals[:, 0]))) * [-1, 1]
    if not (-89 < angles_deg[0] < -3 and 3 < angles_deg[1] < 89):
        return None
    apex = np.linalg.solve(normals, offsets)

    def radii(points: FloatArray) -> FloatArray:
        return np.hypot(*(points - apex).T)

    top, bottom = radii(borders.top.points), radii(borders.bottom.points)
    if lengths.min() < 0.15 * np.ptp([top.min(), bottom.max()]) or lengths.max() < 0.3 * (bottom.max() - top.min()):
        return None
    face = common_limit(-radii(borders.top.steps), -top, max(12, 0.25 * top.min() * np.radians(np.ptp(angles_deg))))
    depth = common_limit(radii(borders.bottom.steps), bottom, 0.1 * len(bottom))
    inner = top.min() if face is None else -face
    outer = max(bottom.max(), shape[0] - 1 - apex[1]) if depth is None else depth
    return Fan(tuple(apex.tolist()), tuple(angles_deg.tolist()), (float(inner), float(outer)))


def _fit_side(side: Border, top: Border, outward: int) -> tuple[FloatArray, float, float] | None:
    """The outward normal, offset and supported length of the line that bounds the region on one side.

    A steep side is seen best from beside it and a flat one from above, so both borders vote.
    """
    steps = np.unique(np.concatenate([side.steps, top.steps]), axis=0)
    if len(steps) < 24:
        return None
    picks = steps[np.linspace(0, len(steps) - 1, 40).astype(int)]
    first, second = np.triu_indices(len(picks), 1)
    along = picks[second] - picks[first]
    angles = np.arctan2(outward * along[:, 0] * np.sign(along[:, 1]), np.abs(along[:, 1]))
    usable = (angles > np.radians(3)) & (angles < np.radians(89))
    if not usable.any():
        return None
    normals = np.column_stack([outward * np.cos(angles), -np.sin(angles)])[usable]
    beyond = normals @ steps.T - np.einsum("ni,ni->n", normals, picks[first[usable]])[:, None]
    votes = (np.abs(beyond) < TOLERANCE).sum(axis=1) - 2 * (beyond > 2 * TOLERANCE).sum(axis=1)
    if votes.max() < 24:
        return None
    normal, misses = normals[votes.argmax()], beyond[votes.argmax()]
    for _ in range(3):
        on_line = steps[np.abs(misses) < TOLERANCE]
        centre = on_line.mean(axis=0)
        direction, across = np.linalg.svd(on_line - centre, full_matrices=False)[2]
        normal = across * np.sign(across @ normal)
        misses = (steps - centre) @ normal
    if is_tangent(misses):
        return None
    half_pixel = np.abs(normal).max() / 2  # the first pixel inside lies this far from the side, on average
    return normal, float(centre @ normal + half_pixel), len(on_line) / np.abs(direction).max()
