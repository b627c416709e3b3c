"""Sample a directional field, trilinearly over the voxels that are not empty.

`ijk` is (3, n), and `units` (3, n) or (3, 1). A point whose own voxel is empty or off the grid is left alone in `out`.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, FloatArray, IntArray

_CHUNK = 1 << 13


def sample_scalars(ijk: FloatArray, support: Array, values: FloatArray, out: FloatArray) -> None:
    for points, voxels, weights in _corners(ijk, support):
        out[points] = np.einsum("cn,cn->n", values.take(voxels), weights)


def sample_tensors(ijk: FloatArray, units: FloatArray, support: Array, rows: FloatArray, out: FloatArray) -> None:
    for points, voxels, weights in _corners(ijk, support):
        x, y, z = (units if units.shape[1] == 1 else units[:, points]).astype(np.float32)
        terms = np.column_stack([x * x, 2 * x * y, 2 * x * z, y * y, 2 * y * z, z * z])
        corners = rows.take(voxels, axis=0)
        values = corners @ terms[0] if len(terms) == 1 else np.einsum("cnt,nt->cn", corners, terms)
        out[points] = np.einsum("cn,cn->n", values, weights)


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
    """Each voxel gives the value of its seen cell that is nearest to the point's direction."""
    shared = units.shape[1] == 1
    cosines, (centre_x, centre_y, centre_z) = centres @ units[:, :1].sum(axis=1), np.ascontiguousarray(centres.T)
    for points, voxels, weights in _corners(ijk, support):
        # Along one direction, a run of points between the same voxels needs only one search.
        fresh = np.ones(len(points), bool)
        if shared:
            fresh[1:] = (voxels[:, 1:] != voxels[:, :-1]).any(axis=0)
        searched = voxels[:, fresh].ravel()
        nearest, ends = offsets[searched], offsets[searched + 1]
        active = np.flatnonzero(ends - nearest > 1)
        entry, best = nearest[active], np.full(len(active), -2.0)
        x, y, z = units if shared else units[:, points]
        while len(active):
            cell = cells[entry].astype(np.intp)
            if shared:
                cosine = cosines[cell]
            else:
                point = active % len(points)
                cosine = centre_x[cell] * x[point] + centre_y[cell] * y[point] + centre_z[cell] * z[point]
            nearer = np.flatnonzero(cosine > best)
            nearest[active[nearer]] = entry[nearer]
            more = np.flatnonzero(entry + 1 < ends[active])
            active, entry, best = active[more], entry[more] + 1, np.maximum(best, cosine)[more]
        found = values[nearest].reshape(8, -1).take(np.cumsum(fresh) - 1, axis=1)
        out[points] = np.einsum("cn,cn->n", found, weights)


def _corners(ijk: FloatArray, support: Array) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """Chunks of m points in the support, with their (8, m) filled voxels, and weights that sum to 1."""
    sizes, flat = np.array(support.shape[::-1])[:, None], support.reshape(-1)
    strides = np.array([1, support.shape[2], support.shape[1] * support.shape[2]])
    for start in range(0, ijk.shape[1], _CHUNK):
        chunk = ijk[:, start : start + _CHUNK] + 0.5
        points = np.flatnonzero(((chunk >= 0) & (chunk < sizes)).all(axis=0))
        own = (chunk.take(points, axis=1).astype(np.intp) * strides[:, None]).sum(axis=0)
        filled = flat[own] > 0
        points, own = points[filled], own[filled]
        if not len(points):
            continue
        position = np.clip(ijk.take(start + points, axis=1), 0, sizes - 1)
        low = position.astype(np.intp)
        beyond = (position - low).astype(np.float32)
        i, j, k = np.stack([low, np.minimum(low + 1, sizes - 1)], axis=1) * strides[:, None, None]
        u, v, w = np.stack([1 - beyond, beyond], axis=1)
        voxels = (k[:, None, None] + j[:, None] + i).reshape(8, -1)
        present = flat.take(voxels) > 0
        weights = (w[:, None, None] * v[:, None] * u).reshape(8, -1) * present
        yield start + points, np.where(present, voxels, own), weights / weights.sum(axis=0)
