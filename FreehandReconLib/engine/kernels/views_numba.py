"""The compiled twin of `views_numpy`."""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .compiled import kernel


@kernel(inline="always")
def _corners(x: float, y: float, z: float, support: Array, voxels: IntArray, weights: FloatArray) -> int:
    """List the filled voxels around a point, with weights that sum to 1. There are none outside the support."""
    depth, height, width = support.shape
    if not (0 <= x + 0.5 < width and 0 <= y + 0.5 < height and 0 <= z + 0.5 < depth):
        return 0
    if not support[int(z + 0.5), int(y + 0.5), int(x + 0.5)]:
        return 0
    x, y, z = min(max(x, 0.0), width - 1.0), min(max(y, 0.0), height - 1.0), min(max(z, 0.0), depth - 1.0)
    i, j, k = int(x), int(y), int(z)
    u, v, w = x - i, y - j, z - k
    count, total = 0, 0.0
    for corner in range(8):
        a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
        weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
        # A corner beyond the last voxel has no weight.
        if weight > 0 and support[k + c, j + b, i + a]:
            voxels[count], weights[count] = ((k + c) * height + j + b) * width + i + a, weight
            count, total = count + 1, total + weight
    scale = 1 / total
    for corner in range(count):
        weights[corner] *= scale
    return count


@kernel
def sample_scalars(ijk: FloatArray, support: Array, values: FloatArray, out: FloatArray) -> None:
    voxels, weights = np.empty(8, np.uint64), np.empty(8)
    for n in range(len(out)):
        count, total = _corners(ijk[0, n], ijk[1, n], ijk[2, n], support, voxels, weights), 0.0
        for corner in range(count):
            total += weights[corner] * values[voxels[corner]]
        if count:
            out[n] = total


@kernel
def sample_tensors(ijk: FloatArray, units: FloatArray, support: Array, rows: FloatArray, out: FloatArray) -> None:
    voxels, weights = np.empty(8, np.uint64), np.empty(8)
    for n in range(len(out)):
        count, total = _corners(ijk[0, n], ijk[1, n], ijk[2, n], support, voxels, weights), 0.0
        m = min(n, units.shape[1] - 1)
        x, y, z = units[0, m], units[1, m], units[2, m]
        for corner in range(count):
            v = voxels[corner]
            diagonal = x * x * rows[v, 0] + y * y * rows[v, 3] + z * z * rows[v, 5]
            total += weights[corner] * (diagonal + 2 * (x * y * rows[v, 1] + x * z * rows[v, 2] + y * z * rows[v, 4]))
        if count:
            out[n] = total


@kernel
def sample_cells(
    ijk: FloatArray,
    units: FloatArray,
    support: Array,
    centres: FloatArray,
    offsets: IntArray,
    cells: IntArray,
    values: FloatArray,
    out: FloatArray,
) -> None:
    voxels, weights = np.empty(8, np.int64), np.empty(8)
    for n in range(len(out)):
        count, total = _corners(ijk[0, n], ijk[1, n], ijk[2, n], support, voxels, weights), 0.0
        m = min(n, units.shape[1] - 1)
        x, y, z = units[0, m], units[1, m], units[2, m]
        for corner in range(count):
            best, value = -2.0, values[offsets[voxels[corner]]]
            for entry in range(offsets[voxels[corner]], offsets[voxels[corner] + 1]):
                cell = cells[entry]
                cosine = centres[cell, 0] * x + centres[cell, 1] * y + centres[cell, 2] * z
                if cosine > best:
                    best, value = cosine, values[entry]
            total += weights[corner] * value
        if count:
            out[n] = total
