"""The normal equations of a tensor fit, and their solution. The NumPy forms say what each function does."""

import numpy as np

from ...arrays import FloatArray, IntArray
from .compiled import kernel
from .tensors_numpy import EVEN_TRACE, IDENTITY, LEAST_RIDGE, ROOT_2

_LANES = 64


@kernel
def add_moments(voxels: IntArray, sums: FloatArray, moments: FloatArray) -> None:
    for group in range(len(voxels)):
        voxel, count, total = np.uint64(voxels[group]), sums[group, 0], sums[group, 1]
        x, y, z = sums[group, 3], sums[group, 4], sums[group, 5]
        scale = 1 / max(x * x + y * y + z * z, 1e-300)
        mixed = ROOT_2 * scale
        terms = (scale * x * x, mixed * x * y, mixed * x * z, scale * y * y, mixed * y * z, scale * z * z)
        for row in range(6):
            for column in range(row + 1):
                moments[voxel, row * (row + 1) // 2 + column] += count * terms[row] * terms[column]
            moments[voxel, 21 + row] += total * terms[row]


@kernel
def _inverse_factor(gram: FloatArray, ridge: FloatArray, inverse: FloatArray) -> None:
    """The voxels are the innermost loop, which is then vectorised."""
    factor, pivot = np.empty(_LANES), np.empty(_LANES)
    for row in range(6):
        for n in range(_LANES):
            pivot[n] = gram[row, row, n] + ridge[n]
        inverse[row] = 0
        for i in range(row):
            factor[:] = 0
            for j in range(i + 1):
                for n in range(_LANES):
                    factor[n] += inverse[i, j, n] * gram[row, j, n]
            for n in range(_LANES):
                pivot[n] -= factor[n] ** 2
            for j in range(i + 1):
                for n in range(_LANES):
                    inverse[row, j, n] -= factor[n] * inverse[i, j, n]
        for n in range(_LANES):
            pivot[n] = 1 / np.sqrt(max(pivot[n], ridge[n]))
            inverse[row, row, n] = 1
        for j in range(row + 1):
            for n in range(_LANES):
                inverse[row, j, n] *= pivot[n]


@kernel
def solve_tensors(
    moments: FloatArray, counts: FloatArray, means: FloatArray, regularisation: float, well_conditioned: float
) -> tuple[FloatArray, FloatArray]:
    tensors, conditioning, reached = np.zeros((len(counts), 6)), np.zeros(len(counts)), np.flatnonzero(counts)
    gram, inverse, right = np.zeros((6, 6, _LANES)), np.zeros((6, 6, _LANES)), np.zeros((6, _LANES))
    ridge, work, change = np.empty(_LANES), np.empty(_LANES), np.empty((6, _LANES))
    for first in range(0, len(reached), _LANES):
        chunk = reached[first : first + _LANES]
        for n, voxel in enumerate(chunk):
            scale = 1 / counts[voxel]
            for i in range(6):
                for j in range(i + 1):
                    gram[i, j, n] = gram[j, i, n] = scale * moments[voxel, i * (i + 1) // 2 + j]
            for i in range(6):
                isotropic = gram[0, i, n] + gram[3, i, n] + gram[5, i, n]
                right[i, n] = scale * moments[voxel, 21 + i] - means[voxel] * isotropic
        ridge[:], work[:], change[:] = LEAST_RIDGE, 0, 0
        _inverse_factor(gram, ridge, inverse)
        for i in range(6):
            for j in range(i + 1):
                for n in range(_LANES):
                    work[n] += inverse[i, j, n] ** 2
        for n, voxel in enumerate(chunk):
            conditioning[voxel] = min(EVEN_TRACE / work[n], 1.0)
            ridge[n] += regularisation * max(1 - conditioning[voxel] / well_conditioned, 0.0)
        _inverse_factor(gram, ridge, inverse)
        for i in range(6):
            work[:] = 0
            for j in range(i + 1):
                for n in range(_LANES):
                    work[n] += inverse[i, j, n] * right[j, n]
            for j in range(i + 1):
                for n in range(_LANES):
                    change[j, n] += inverse[i, j, n] * work[n]
        for n, voxel in enumerate(chunk):
            for i in range(6):
                tensors[voxel, i] = means[voxel] * IDENTITY[i] + change[i, n]
    return tensors, conditioning
