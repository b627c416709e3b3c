"""The normal equations of a tensor fit, and their solution.

A direction's six terms are xx, √2·xy, √2·xz, yy, √2·yz, zz. In this basis a tensor's length is its Frobenius norm,
which no rotation changes. A voxel's `moments` are the lower triangle of the sum of the terms' outer products, row by
row, and then the sum of the terms times the values.
"""

import numpy as np

from ...arrays import FloatArray, IntArray

MOMENTS = 27
ROOT_2 = 2**0.5
IDENTITY = (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)
EVEN_TRACE = 40.5
"""The trace of the inverse of the mean outer product, for evenly spread directions. No others have less."""
LEAST_RIDGE = 1e-10
"""What keeps a singular system solvable in spite of rounding."""

_ROWS, _COLUMNS = np.tril_indices(6)
_VOXELS_A_CHUNK = 2**12


def add_moments(voxels: IntArray, sums: FloatArray, moments: FloatArray) -> None:
    """Add `Groups`, at most one a voxel. A group's samples take their mean direction."""
    for first in range(0, len(voxels), _VOXELS_A_CHUNK):
        chunk = slice(first, first + _VOXELS_A_CHUNK)
        count, total, _, x, y, z = sums[chunk].T
        terms = np.array([x * x, ROOT_2 * x * y, ROOT_2 * x * z, y * y, ROOT_2 * y * z, z * z])
        terms /= np.maximum(terms[0] + terms[3] + terms[5], 1e-300)
        moments[voxels[chunk]] += np.concatenate([(count * terms)[_ROWS] * terms[_COLUMNS], total * terms]).T


def solve_tensors(
    moments: FloatArray, counts: FloatArray, means: FloatArray, regularisation: float, well_conditioned: float
) -> tuple[FloatArray, FloatArray]:
    """The (voxels, 6) tensors in the basis above, and the conditioning. Both are 0 where the count is.

    The ridge towards mean·I falls from `regularisation` to nothing as the conditioning rises to `well_conditioned`.
    """
    tensors, conditioning = np.zeros((len(counts), 6)), np.zeros(len(counts))
    reached, identity = np.flatnonzero(counts), np.array(IDENTITY)[:, None]
    for first in range(0, len(reached), _VOXELS_A_CHUNK):
        chunk = reached[first : first + _VOXELS_A_CHUNK]
        scaled, gram = moments[chunk].T / counts[chunk], np.empty((6, 6, len(chunk)))
        gram[_ROWS, _COLUMNS] = gram[_COLUMNS, _ROWS] = scaled[:21]
        right = scaled[21:] - means[chunk] * (gram[0] + gram[3] + gram[5])
        conditioning[chunk] = np.minimum(EVEN_TRACE / (_inverse_factor(gram, LEAST_RIDGE) ** 2).sum(axis=(0, 1)), 1)
        ridge = LEAST_RIDGE + regularisation * np.maximum(1 - conditioning[chunk] / well_conditioned, 0)
        factor = _inverse_factor(gram, ridge)
        change = np.einsum("ijn,in->jn", factor, np.einsum("ijn,jn->in", factor, right))
        tensors[chunk] = (means[chunk] * identity + change).T
    return tensors, conditioning


def _inverse_factor(gram: FloatArray, ridge: float | FloatArray) -> FloatArray:
    """The inverse of the Cholesky factor of gram + ridge·I, for (6, 6, n). LAPACK is slow on so small a matrix."""
    inverse = np.zeros_like(gram)
    for row in range(6):
        above = inverse[:row, :row]
        factor = np.einsum("ijn,jn->in", above, gram[row, :row])
        inverse[row, row] = 1 / np.sqrt(np.maximum(gram[row, row] + ridge - (factor**2).sum(axis=0), ridge))
        inverse[row, :row] = -inverse[row, row] * np.einsum("in,ijn->jn", factor, above)
    return inverse
