"""The largest eigenvalue of symmetric 3 x 3 matrices and its vector, in closed form: far quicker than LAPACK's loop.

Both functions take (n, 6) coefficients in the order xx, xy, xz, yy, yz, zz.
"""

import numpy as np

from ..arrays import FloatArray


def eigenvalues(coefficients: FloatArray) -> FloatArray:
    """(3, n), the largest first, by the trigonometric solution of the characteristic cubic."""
    xx, xy, xz, yy, yz, zz = np.ascontiguousarray(coefficients.T, np.float64)
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    size = np.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    angle = np.arccos(np.clip(determinant / np.maximum(2 * size * size * size, 1e-300), -1, 1)) / 3
    high, low = 2 * size * np.cos(angle), 2 * size * np.cos(angle + 2 * np.pi / 3)
    return mean + np.stack([high, -high - low, low])


def principal_axes(coefficients: FloatArray, largest: FloatArray) -> FloatArray:
    """(n, 3) eigenvectors of `largest`, of any length and sign. They mean nothing where it is a double eigenvalue."""
    xx, xy, xz, yy, yz, zz = np.ascontiguousarray(coefficients.T, np.float64)
    xx, yy, zz = xx - largest, yy - largest, zz - largest
    # Every column of the adjugate of T - largest * I lies along the vector. The longest is the most exact.
    aa, bb, cc = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    return np.where(aa >= np.maximum(bb, cc), [aa, ab, ac], np.where(bb >= cc, [ab, bb, bc], [ac, bc, cc])).T
