"""Put pixels into voxels. See `fixed_point` for spans, and `engine.binning` for the arrays.

Indices are made unsigned, which spares Numba's test for negative ones and lets the loops be vectorised.
"""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .binning_runs import add_linear as add_linear
from .binning_runs import add_packed as add_packed
from .binning_runs import fraction
from .compiled import kernel
from .fixed_point import BITS, COUNT_BIT, LEAST_CORNER_WEIGHT, ONE, SPAN_FIELDS

_TINY = np.finfo(float).tiny


@kernel
def _clip(first: int, stop: int, start: int, step: int, last: int) -> tuple[int, int]:
    """The columns from `first` to `stop` at which start + column * step lies from 0 to `last`."""
    if step < 0:
        start, step = last - start, -step
    low, high = start + first * step, start + (stop - 1) * step
    if high < 0 or low > last or first >= stop:
        return 0, 0
    if low < 0:
        first = -(start // step)
    if high > last:
        stop = (last - start) // step + 1
    return first, stop


def pixel_spans(runs: IntArray, run_bounds: IntArray, stored: IntArray, affines: IntArray, size: IntArray) -> IntArray:
    spans = np.empty(((run_bounds[:, 1] - run_bounds[:, 0]).sum(), SPAN_FIELDS), np.int64)
    return spans[: _fill_spans(runs, run_bounds, stored, affines, size, spans)]


@kernel(_nrt=False)
def _fill_spans(
    runs: IntArray, run_bounds: IntArray, stored: IntArray, affines: IntArray, size: IntArray, spans: IntArray
) -> int:
    count = 0
    for n in range(len(stored)):
        for run in range(run_bounds[n, 0], run_bounds[n, 1]):
            row, first, stop = runs[run, 0], runs[run, 1], runs[run, 2]
            for axis in range(3):
                start = affines[n, axis, 2] + affines[n, axis, 1] * row
                first, stop = _clip(first, stop, start, affines[n, axis, 0], size[axis] * ONE - 1)
                if first >= stop:
                    break
            else:
                spans[count, 0], spans[count, 1], spans[count, 2] = n, stored[n], row
                spans[count, 3], spans[count, 4] = first, stop
                for axis in range(3):
                    a = affines[n, axis]
                    spans[count, 5 + axis] = a[2] + a[1] * row + a[0] * first
                count += 1
    return count


@kernel(inline="always")
def _locate(store: Array, span: IntArray, affines: IntArray, nx: int, ny: int, voxels: Array) -> Array:
    """Fill `voxels` with the flat number of each pixel's voxel, and return the pixels."""
    pixels = store[span[1], span[2], span[3] : span[4]]
    x, y, z = span[5], span[6], span[7]
    dx, dy, dz = affines[span[0], 0, 0], affines[span[0], 1, 0], affines[span[0], 2, 0]
    row, plane = np.uint32(nx), np.uint32(nx * ny)
    for u in range(len(pixels)):
        voxels[u] = np.uint32(x >> BITS) + np.uint32(y >> BITS) * row + np.uint32(z >> BITS) * plane
        x, y, z = x + dx, y + dy, z + dz
    return pixels


@kernel(inline="always")
def _fractions(span: IntArray, steps: IntArray, u: int) -> tuple[float, float, float]:
    return fraction(span[5] + u * steps[0]), fraction(span[6] + u * steps[1]), fraction(span[7] + u * steps[2])


@kernel
def _competes(fx: float, fy: float, fz: float, i: int, j: int, k: int) -> bool:
    return (fz if k else 1 - fz) * (fy if j else 1 - fy) * (fx if i else 1 - fx) >= LEAST_CORNER_WEIGHT


@kernel
def add_nearest(store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray) -> None:
    width = store.shape[2]
    voxels, ends = np.empty(width + 1, np.uint32), np.empty(width + 1, np.uint32)
    zero = store[0, 0, 0] * 0  # a 64-bit integer for integer pixels, and a float64 for floats
    totals = np.full(width + 1, zero)
    for span in spans:
        pixels = _locate(store, span, affines, size[0], size[1], voxels)
        voxels[len(pixels)] = 0xFFFFFFFF
        # Neighbouring pixels mostly share a voxel. Find these runs without a branch, and write to memory once for each.
        count, total = np.uint64(0), zero
        for u in range(len(pixels)):
            total += pixels[u]
            totals[count], ends[count] = total, u
            count += np.uint64(voxels[u] != voxels[u + 1])
        before, end_before = zero, np.int64(-1)
        for run in range(count):
            voxel = voxels[ends[run]]
            sums[voxel, 0] += totals[run] - before
            sums[voxel, 1] += ends[run] - end_before
            before, end_before = totals[run], np.int64(ends[run])


@kernel(inline="always")
def _add_pair(sums: FloatArray, at: int, value: float, weight: float, fx: float) -> None:
    right = weight * fx
    left = weight - right
    here, beside = np.uint64(at), np.uint64(at + 1)
    sums[here, 0] += left * value
    sums[here, 1] += left
    sums[beside, 0] += right * value
    sums[beside, 1] += right


@kernel
def unpack(words: Array, means: FloatArray, counts: FloatArray) -> None:
    for n in range(len(words)):
        count = np.float64(np.int32(words[n] >> COUNT_BIT))
        means[n], counts[n] = np.int64(words[n] & (2**COUNT_BIT - 1)) / max(count, 1.0), count


@kernel(_nrt=False)
def divide(sums: FloatArray, border: int, means: FloatArray, weights: FloatArray) -> None:
    for k in range(means.shape[0]):
        for j in range(means.shape[1]):
            row = sums[k + border, j + border, border:]
            for i in range(means.shape[2]):
                means[k, j, i], weights[k, j, i] = row[i, 0] / max(row[i, 1], _TINY), row[i, 1]


@kernel(inline="always")
def _keep(kept: Array, voxel: int, value: float, latest: bool) -> None:
    kept[voxel] = value if latest else max(kept[voxel], value)


@kernel
def keep_nearest(store: Array, spans: IntArray, affines: IntArray, size: IntArray, latest: bool, kept: Array) -> None:
    voxels = np.empty(store.shape[2], np.uint32)
    for span in spans:
        pixels = _locate(store, span, affines, size[0], size[1], voxels)
        for u in range(len(pixels)):
            _keep(kept, voxels[u], np.float64(pixels[u]), latest)


@kernel
def keep_linear(store: Array, spans: IntArray, affines: IntArray, size: IntArray, latest: bool, kept: Array) -> None:
    cells = np.empty(store.shape[2], np.uint32)
    row, plane = size[0] + 1, (size[0] + 1) * (size[1] + 1)
    for span in spans:
        pixels = _locate(store, span, affines, row, size[1] + 1, cells)
        steps = affines[span[0], :, 0]
        for u in range(len(pixels)):
            fx, fy, fz = _fractions(span, steps, u)
            for corner in range(8):
                i, j, k = corner & 1, (corner >> 1) & 1, corner >> 2
                if _competes(fx, fy, fz, i, j, k):
                    _keep(kept, cells[u] + i + j * row + k * plane, np.float64(pixels[u]), latest)


@kernel
def add_weighted(
    store: Array, spans: IntArray, affines: IntArray, size: IntArray, linear: bool, importance: Array, sums: FloatArray
) -> None:
    cells = np.empty(store.shape[2], np.uint32)
    row, plane = size[0] + linear, (size[0] + linear) * (size[1] + linear)
    for span in spans:
        pixels = _locate(store, span, affines, row, size[1] + linear, cells)
        weights, steps = importance[span[2], span[3] : span[4]], affines[span[0], :, 0]
        if not linear:
            for u in range(len(pixels)):
                sums[cells[u], 0] += weights[u] * pixels[u]
                sums[cells[u], 1] += weights[u]
            continue
        for u in range(len(pixels)):
            fx, fy, fz = _fractions(span, steps, u)
            value, lower, upper = np.float64(pixels[u]), weights[u] * (1 - fz), weights[u] * fz
            _add_pair(sums, cells[u], value, lower * (1 - fy), fx)
            _add_pair(sums, cells[u] + row, value, lower * fy, fx)
            _add_pair(sums, cells[u] + plane, value, upper * (1 - fy), fx)
            _add_pair(sums, cells[u] + plane + row, value, upper * fy, fx)


@kernel
def list_samples(store: Array, spans: IntArray, affines: IntArray, size: IntArray, linear: bool) -> tuple[Array, Array]:
    room = 1
    for span in spans:
        room += (span[4] - span[3]) * (8 if linear else 1)
    voxels, values, count = np.empty(room, np.uint32), np.empty(room, store.dtype), np.uint64(0)
    cells = np.empty(store.shape[2], np.uint32)
    row, plane = size[0] + linear, (size[0] + linear) * (size[1] + linear)
    for span in spans:
        pixels = _locate(store, span, affines, row, size[1] + linear, cells)
        steps = affines[span[0], :, 0]
        for u in range(len(pixels)):
            if not linear:
                voxels[count], values[count] = cells[u], pixels[u]
                count += np.uint64(1)
                continue
            fx, fy, fz = _fractions(span, steps, u)
            for corner in range(8):
                i, j, k = corner & 1, (corner >> 1) & 1, corner >> 2
                voxels[count], values[count] = cells[u] + i + j * row + k * plane, pixels[u]
                count += np.uint64(_competes(fx, fy, fz, i, j, k))
    return voxels[:count].copy(), values[:count].copy()


@kernel
def byte_medians(values: Array, starts: IntArray, counts: IntArray, edges: IntArray) -> FloatArray:
    medians, histogram = np.empty(len(edges) - 1), np.zeros(256, np.int64)
    for n in range(len(medians)):
        total = 0
        for group in range(edges[n], edges[n + 1]):
            total += counts[group]
            for at in range(starts[group], starts[group] + counts[group]):
                histogram[values[np.uint64(at)]] += 1
        # A middle value is the number of levels up to which too few samples lie.
        so_far = both_middles = 0
        for level in range(256):
            so_far += histogram[level]
            both_middles += (so_far <= (total - 1) >> 1) + (so_far <= total >> 1)
            histogram[level] = 0
        medians[n] = both_middles / 2
    return medians
