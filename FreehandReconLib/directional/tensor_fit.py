"""Fit a tensor T to each voxel's samples, so that dᵀTd is the value seen from the direction d."""

from types import ModuleType

import numpy as np

from ..arrays import FloatArray, IntArray
from ..engine.kernels.tensors_numpy import MOMENTS, ROOT_2

WELL_CONDITIONED = 0.25
"""From here on a fit is plain least squares. Directions that fill a cone of 45 degrees about its axis reach it."""

_BASIS = np.array([1, ROOT_2, ROOT_2, 1, ROOT_2, 1])
_MATRIX = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class TensorFit:
    """The normal equations of so many voxels. `kernels` is either form of the kernels "tensors"."""

    def __init__(self, voxel_count: int, kernels: ModuleType) -> None:
        self._moments, self._kernels = np.zeros((voxel_count, MOMENTS)), kernels

    def add(self, voxels: IntArray, sums: FloatArray) -> None:
        """One frame's `Groups`."""
        self._kernels.add_moments(voxels, sums, self._moments)

    def solve(self, counts: FloatArray, means: FloatArray, regularisation: float) -> tuple[FloatArray, FloatArray]:
        """The coefficients xx, xy, xz, yy, yz, zz, and the conditioning.

        T minimises the mean squared error plus λ·|T - mean·I|². It therefore fits no worse than the mean does, and no
        view lies further from the mean than the samples' deviation over 2√λ. λ is `regularisation` where the directions
        leave T open, and falls to 0 at `WELL_CONDITIONED`.

        The conditioning is the variance that noise would give T's coefficients if as many directions were evenly
        spread, over what it gives with these: 1 at best, and 0 if they do not determine T.
        """
        tensors, conditioning = self._kernels.solve_tensors(
            self._moments, counts, means, regularisation, WELL_CONDITIONED
        )
        tensors /= _BASIS
        return tensors, conditioning


def positive_semi_definite(coefficients: FloatArray) -> FloatArray:
    """The nearest tensors, in the Frobenius norm, that have no negative eigenvalue. Both are (n, 6)."""
    xx, xy, xz, yy, yz, zz = coefficients.T
    minors = yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2
    determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    # No eigenvalue is negative unless a coefficient of the characteristic polynomial says so, which spares most solves.
    negative = np.flatnonzero((xx + yy + zz < 0) | (sum(minors) < 0) | (determinant < 0))
    values, vectors = np.linalg.eigh(coefficients[negative][:, _MATRIX])
    matrices = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
    projected = coefficients.copy()
    projected[negative] = matrices[:, *np.triu_indices(3)]
    return projected
