"""The compiled twin of `views_numpy`."""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .compiled import kernel


@kernel
def _own_voxel(x: float, y: float, z: float, shape: tuple[int, int, int]) -> int:
    """The flat number of the voxel that holds the point, or -1 off the grid."""
    if 0 <= x + 0.5 < shape[2] and 0 <= y + 0.5 < shape[1] and 0 <= z + 0.5 < shape[0]:
        return (int(z + 0.5) * shape[1] + int(y + 0.5)) * shape[2] + int(x + 0.5)
    return -1


@kernel
def _side(position: float, size: int, upper: int) -> tuple[int, float]:
    position = min(max(position, 0.0), size - 1.0)
    low = int(position)
    return (min(low + 1, size - 1), position - low) if upper else (low, 1 - (position - low))


@kernel
def _corner(x: float, y: float, z: float, shape: tuple[int, int, int], corner: int) -> tuple[int, float]:
    """One of the eight voxels around the point, and its trilinear weight."""
    i, u = _side(x, shape[2], corner & 1)
    j, v = _side(y, shape[1], corner & 2)
    k, w = _side(z, shape[0], corner & 4)
    return (k * shape[1] + j) * shape[2] + i, u * v * w


@kernel
def sample_scalars(ijk: FloatArray, support: Array, values: FloatArray, out: FloatArray) -> None:
    filled = support.reshape(-1)
    for n in range(len(out)):
        i, j, k = ijk[0, n], ijk[1, n], ijk[2, n]
        own = _own_voxel(i, j, k, support.shape)
        if own < 0 or not filled[own]:
            continue
        total = weights = 0.0
        for corner in range(8):
            voxel, weight = _corner(i, j, k, support.shape, corner)
            if filled[voxel]:
                total, weights = total + weight * values[voxel], weights + weight
        out[n] = total / weights


@kernel
def sample_tensors(ijk: FloatArray, units: FloatArray, support: Array, rows: FloatArray, out: FloatArray) -> None:
    filled = support.reshape(-1)
    for n in range(len(out)):
        i, j, k = ijk[0, n], ijk[1, n], ijk[2, n]
        own = _own_voxel(i, j, k, support.shape)
        if own < 0 or not filled[own]:
            continue
        m = min(n, units.shape[1] - 1)
        x, y, z = units[0, m], units[1, m], units[2, m]
        total = weights = 0.0
        for corner in range(8):
            v, weight = _corner(i, j, k, support.shape, corner)
            if filled[v]:
                value = x * x * rows[v, 0] + y * y * rows[v, 3] + z * z * rows[v, 5]
                value += 2 * x * y * rows[v, 1] + 2 * x * z * rows[v, 2] + 2 * y * z * rows[v, 4]
                total, weights = total + weight * value, weights + weight
        out[n] = total / weights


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
    filled, shared = support.reshape(-1), units.shape[1] == 1
    # Along one direction, a run of points between the same voxels needs only one search.
    searched, found = np.full(8, -1), np.zeros(8, np.float32)
    for n in range(len(out)):
        i, j, k = ijk[0, n], ijk[1, n], ijk[2, n]
        own = _own_voxel(i, j, k, support.shape)
        if own < 0 or not filled[own]:
            continue
        m = 0 if shared else n
        x, y, z = units[0, m], units[1, m], units[2, m]
        total = weights = 0.0
        for corner in range(8):
            voxel, weight = _corner(i, j, k, support.shape, corner)
            if not filled[voxel]:
                continue
            if not shared or searched[corner] != voxel:
                best, nearest = -2.0, offsets[voxel]
                for entry in range(offsets[voxel], offsets[voxel + 1]):
                    cell = cells[entry]
                    cosine = centres[cell, 0] * x + centres[cell, 1] * y + centres[cell, 2] * z
                    if cosine > best:
                        best, nearest = cosine, entry
                searched[corner], found[corner] = voxel, values[nearest]
            total, weights = total + weight * found[corner], weights + weight
        out[n] = total / weights
