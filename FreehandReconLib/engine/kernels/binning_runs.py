"""The Numba loops of mean compounding. They go by runs: the neighbours in a pixel row that share a voxel or a cell.

A span is gone through a few times, each time with vectors and without branches, and memory is written once a run.
"""

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Array, FloatArray, IntArray
from .compiled import kernel
from .fixed_point import BITS, COUNT_BIT, FRACTION_BITS, ONE
from .lanes import differences, load, part, prefetch, running_sums, save, spread, spread_last, whole_parts

# Counting references to each slice takes an atomic operation. Without it, a kernel must be handed its scratch arrays.
_bare_kernel = kernel(_nrt=False)

_ROUND = 16
"""Loops run on to a multiple of this, in the scratch arrays, and so need no slow ending."""
_LINE_BYTES = 64
_SPANS_AHEAD = _VOXELS_AHEAD = 3
_NO_VOXEL = 0xFFFFFFFF
_NUMBERS = np.arange(16)

_SET_BITS = np.array([sorted(range(8), key=lambda bit: not byte >> bit & 1) for byte in range(256)], np.uint32)
"""For each byte, the places of its set bits, and then of the others."""
_BIT_COUNTS = np.array([byte.bit_count() for byte in range(256)], np.uint8)

# Four lanes are the (total, weight) of the two corners of a cell's edge along i. For the pixel's value and its fraction
# along i, constant + slope x number is the factor in each lane: (value, 1) and (1 - fx, fx).
_CONSTANTS = np.array([[0, 1, 0, 1], [1, 1, 0, 0]], float)
_SLOPES = np.array([[1, 0, 1, 0], [-1, -1, 1, 1]], float)


def add_packed(store: Array, spans: IntArray, affines: IntArray, size: IntArray, words: Array) -> None:
    _add_packed(store, spans, affines, size, words, _scratch(store, 3, np.uint32))


def add_linear(store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray) -> None:
    _add_linear(store, spans, affines, size, sums, _scratch(store, 2, np.uint32), _scratch(store, 6, np.float64))


def _scratch(store: Array, rows: int, dtype: DTypeLike) -> Array:
    """Rows that are longer than a frame's, and begin on cache lines."""
    length = (store.shape[2] // _ROUND + 3) * _ROUND
    room = np.zeros(rows * length + _LINE_BYTES, dtype)
    first = -room.ctypes.data % _LINE_BYTES // room.itemsize
    return room[first : first + rows * length].reshape(rows, length)


@kernel(inline="always")
def fraction(position: int) -> float:
    return ((position & (ONE - 1)) >> (BITS - FRACTION_BITS)) * (1 / 2**FRACTION_BITS)


@kernel(inline="always")
def _rounded_up(length: int) -> int:
    return (length + _ROUND - 1) & -_ROUND


@kernel(inline="always")
def _read(store: Array, spans: IntArray, number: int, values: Array) -> None:
    """Copy a span's pixels, and ask for those of a later one, which the processor cannot foresee."""
    later = spans[min(number + _SPANS_AHEAD, len(spans) - 1)]
    address = np.int64(store.ctypes.data) + later[1] * store.strides[0] + later[2] * store.strides[1]
    for offset in range(later[3] * store.strides[2], later[4] * store.strides[2] + _LINE_BYTES - 1, _LINE_BYTES):
        prefetch(address + offset)
    span = spans[number]
    pixels = store[span[1], span[2], span[3] : span[3] + _rounded_up(span[4] - span[3])]
    for u in range(len(pixels)):
        values[u] = pixels[u]


@kernel(inline="always")
def _find_runs(span: IntArray, steps: IntArray, nx: int, ny: int, voxels: Array, lasts: Array) -> int:
    """Fill `voxels` with each pixel's flat voxel number, and `lasts` with each run's last pixel. Count the runs."""
    length, numbers = span[4] - span[3], load(_NUMBERS, 0, 16)
    x = spread(span[5], 16) + numbers * spread(steps[0], 16)
    y = spread(span[6], 16) + numbers * spread(steps[1], 16)
    z = spread(span[7], 16) + numbers * spread(steps[2], 16)
    dx, dy, dz = spread(16 * steps[0], 16), spread(16 * steps[1], 16), spread(16 * steps[2], 16)
    row, plane = spread(np.uint32(nx), 16), spread(np.uint32(nx * ny), 16)
    for u in range(0, length, 16):
        save(voxels, u, whole_parts(x, BITS) + whole_parts(y, BITS) * row + whole_parts(z, BITS) * plane)
        x, y, z = x + dx, y + dy, z + dz
    save(voxels, length, spread(np.uint32(_NO_VOXEL), 8))
    count = 0
    for u in range(0, length, 8):
        changes = differences(load(voxels, u, 8), load(voxels, u + 1, 8))
        save(lasts, count, load(_SET_BITS, changes * np.uint64(8), 8) + spread(np.uint32(u), 8))
        count += _BIT_COUNTS[changes]
    return count


@kernel(inline="always")
def _stride_down(steps: IntArray, nx: int, ny: int) -> int:
    """From a voxel to the one that a pixel column reaches a few voxels on, in flat numbers."""
    rows = _VOXELS_AHEAD / max(abs(steps[0]), abs(steps[1]), abs(steps[2]), 1)
    return round(steps[0] * rows) + nx * (round(steps[1] * rows) + ny * round(steps[2] * rows))


@_bare_kernel
def _add_packed(store: Array, spans: IntArray, affines: IntArray, size: IntArray, words: Array, scratch: Array) -> None:
    voxels, lasts, totals = scratch[0], scratch[1], scratch[2]
    for number in range(len(spans)):
        span, affine = spans[number], affines[spans[number, 0]]
        _read(store, spans, number, totals)
        count = _find_runs(span, affine[:, 0], size[0], size[1], voxels, lasts)
        carried = spread(np.uint32(0), 16)
        for u in range(0, span[4] - span[3], 16):
            sums = running_sums(load(totals, u, 16))
            save(totals, u, sums + carried)
            carried = carried + spread_last(sums)
        ahead = np.int64(words.ctypes.data) + 8 * _stride_down(affine[:, 1], size[0], size[1])
        before = np.int64(-1 << COUNT_BIT)
        for run in range(count):
            last = lasts[run]
            so_far, voxel = np.int64(totals[last]) + (np.int64(last) << COUNT_BIT), voxels[last]
            prefetch(ahead + 8 * voxel)
            words[voxel] += np.uint64(so_far - before)
            before = so_far


@kernel(inline="always")
def _add_edge(sums: FloatArray, at: int, edge: Array) -> None:
    # A voxel at a time: a wider read would stall on the run before, which wrote to half of it.
    save(sums, at, load(sums, at, 2) + part(edge, 0, 2))
    save(sums, at + 2, load(sums, at + 2, 2) + part(edge, 2, 2))


@_bare_kernel
def _add_linear(
    store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray, numbers: Array, floats: Array
) -> None:
    cells, lasts = numbers[0], numbers[1]
    values, fx, w00, w01, w10, w11 = floats[0], floats[1], floats[2], floats[3], floats[4], floats[5]
    nx, ny = size[0] + 1, size[1] + 1
    for number in range(len(spans)):
        span, affine = spans[number], affines[spans[number, 0]]
        _read(store, spans, number, values)
        count = _find_runs(span, affine[:, 0], nx, ny, cells, lasts)
        x, y, z, dx, dy, dz = span[5], span[6], span[7], affine[0, 0], affine[1, 0], affine[2, 0]
        for n in range(_rounded_up(span[4] - span[3])):
            fx[n], fy, fz = fraction(x), fraction(y), fraction(z)
            w00[n], w01[n], w10[n], w11[n] = (1 - fz) * (1 - fy), (1 - fz) * fy, fz * (1 - fy), fz * fy
            x, y, z = x + dx, y + dy, z + dz
        u = np.uint64(0)
        ahead = np.int64(sums.ctypes.data) + 16 * _stride_down(affine[:, 1], nx, ny)
        for run in range(count):
            cell = cells[lasts[run]]
            prefetch(ahead + 16 * cell)
            prefetch(ahead + 16 * (cell + nx * ny))
            e00 = e01 = e10 = e11 = spread(0.0, 4)
            # Ended by the cell and not by a count, or the compiler would unroll it for far longer runs.
            while True:
                edge = load(_CONSTANTS, 0, 4) + load(_SLOPES, 0, 4) * spread(values[u], 4)
                edge = edge * (load(_CONSTANTS, 4, 4) + load(_SLOPES, 4, 4) * spread(fx[u], 4))
                e00, e01 = e00 + edge * spread(w00[u], 4), e01 + edge * spread(w01[u], 4)
                e10, e11 = e10 + edge * spread(w10[u], 4), e11 + edge * spread(w11[u], 4)
                u += np.uint64(1)
                if cells[u] != cell:
                    break
            _add_edge(sums, 2 * cell, e00)
            _add_edge(sums, 2 * (cell + nx), e01)
            _add_edge(sums, 2 * (cell + nx * ny), e10)
            _add_edge(sums, 2 * (cell + nx * ny + nx), e11)
