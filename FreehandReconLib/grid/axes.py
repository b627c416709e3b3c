"""The directions of a grid's axes, as the columns of a rotation."""

from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError
from ..sweep import Sweep

AXES = ("pca", "key-frame", "tracker")


def checked_frame(sweep: Sweep, number: Any, name: str) -> int:
    if isinstance(number, bool) or not (isinstance(number, Integral) and 0 <= int(number) < len(sweep)):
        raise ParameterError(f"{name} cannot be {number!r}. Give a frame's number, from 0 to {len(sweep) - 1}.")
    return int(number)


def key_frame_axes(image_to_world: FloatArray) -> FloatArray:
    """Along one frame's rows, down its columns, and along its normal (Barry 1997). Shear is taken out."""
    across, down = image_to_world[:3, 0], image_to_world[:3, 1]
    normal = np.cross(across, down)
    axes = np.column_stack([across, np.cross(normal, across), normal])
    return axes / np.linalg.norm(axes, axis=0)


def principal_axes(covariance_mm2: FloatArray, reference: FloatArray) -> FloatArray:
    """The eigenvectors by falling variance, right-handed (San José-Estépar 2003, eq. 2).

    What the covariance leaves open is taken from the `reference` axes: the signs, and the turn within a plane of equal
    variances, as of a square frame, where rounding would otherwise decide.
    """
    variances, vectors = np.linalg.eigh(covariance_mm2)
    variances, vectors = variances[::-1], vectors[:, ::-1].copy()
    distinct = -np.diff(variances) > 1e-9 * variances[0]
    for group in np.split(np.arange(3), np.flatnonzero(distinct) + 1):
        overlap = vectors[:, group].T @ reference
        nearest = np.sort(np.argsort(-np.linalg.norm(overlap, axis=0).round(9), kind="stable")[: len(group)])
        left, _, right = np.linalg.svd(overlap[:, nearest])
        vectors[:, group] = vectors[:, group] @ left @ right
    vectors[:, 2] = np.cross(vectors[:, 0], vectors[:, 1])
    return vectors
