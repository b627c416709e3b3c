"""Put pixels into voxels. See `fixed_point` for spans, and `engine.binning` for the arrays."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .fixed_point import BITS, FRACTION_BITS, LEAST_CORNER_WEIGHT, ONE

_PIXELS_A_CHUNK = 2**16
_COUNT_BIT = 40


def pixel_spans(runs: IntArray, run_bounds: IntArray, stored: IntArray, affines: IntArray, size: IntArray) -> IntArray:
    """Cut the masks' runs to the pixels whose position lies in a block of `size` (i, j, k) voxels."""
    frame = np.repeat(np.arange(len(stored)), run_bounds[:, 1] - run_bounds[:, 0])
    row, first, stop = np.concatenate([runs[a:b] for a, b in run_bounds]).T.copy()
    starts, steps = [], []
    for axis in range(3):
        step, start = affines[frame, axis, 0], affines[frame, axis, 2] + affines[frame, axis, 1] * row
        last = size[axis] * ONE - 1
        # Seen from the block's other end, a falling coordinate rises. One that stays is in or out for the whole row.
        seen = np.where(step < 0, last - start, start)
        pace = np.maximum(np.abs(step), 1)
        first = np.maximum(first, np.where(step == 0, np.where((start < 0) | (start > last), stop, 0), -(seen // pace)))
        stop = np.where(step == 0, stop, np.minimum(stop, (last - seen) // pace + 1))
        starts.append(start)
        steps.append(step)
    kept = np.flatnonzero(first < stop)
    positions = [start[kept] + step[kept] * first[kept] for start, step in zip(starts, steps, strict=True)]
    return np.column_stack([frame[kept], stored[frame[kept]], row[kept], first[kept], stop[kept], *positions])


def add_nearest(store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray) -> None:
    if store.dtype.kind != "u" or store.dtype.itemsize > 2:
        for voxels, values in nearest_voxels(store, spans, affines, size):
            np.add.at(sums.view(complex)[:, 0], voxels, values + np.complex128(1j))
        return
    # One 64-bit word holds a voxel's count and sum, which halves the scattering. It is emptied before it can overflow.
    pixels_so_far = np.cumsum(spans[:, 4] - spans[:, 3])
    for part in np.split(spans, np.flatnonzero(np.diff(pixels_so_far >> (63 - _COUNT_BIT))) + 1):
        packed = np.zeros(len(sums), np.uint64)
        for voxels, values in nearest_voxels(store, part, affines, size):
            np.add.at(packed, voxels, values + np.uint64(1 << _COUNT_BIT))
        hit = np.flatnonzero(packed != 0)
        words = packed[hit]
        sums.view(complex)[hit, 0] += (words & np.uint64((1 << _COUNT_BIT) - 1)) + 1j * (words >> np.uint64(_COUNT_BIT))


def add_linear(store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray) -> None:
    for voxels, values, weights in linear_voxels(store, spans, affines, size):
        np.add.at(sums.view(complex)[:, 0], voxels, weights * (values + np.complex128(1j)))


def keep_nearest(store: Array, spans: IntArray, affines: IntArray, size: IntArray, latest: bool, kept: Array) -> None:
    for voxels, values in nearest_voxels(store, spans, affines, size):
        _keep(kept, voxels, values, latest)


def keep_linear(store: Array, spans: IntArray, affines: IntArray, size: IntArray, latest: bool, kept: Array) -> None:
    corners = linear_voxels(store, spans, affines, size)
    while eight := list(itertools.islice(corners, 8)):
        voxels, values, weights = (np.column_stack(each) for each in zip(*eight, strict=True))
        counted = weights >= LEAST_CORNER_WEIGHT
        _keep(kept, voxels[counted], values[counted], latest)


def nearest_voxels(store: Array, spans: IntArray, affines: IntArray, size: IntArray) -> Iterator[tuple[Array, Array]]:
    """The flat voxel number and the value of each pixel, in reading order, a chunk at a time."""
    for values, inside, axes in _chunks(store, spans, affines):
        # floor(a + b) = floor(a) + floor(b) + carry, so only the carries, which are bytes, are computed for each pixel.
        strides = (1, int(size[0]), int(size[0] * size[1]))
        by_column = sum((across >> BITS) * stride for (across, _), stride in zip(axes, strides, strict=True))
        by_row = sum((down >> BITS) * stride for (_, down), stride in zip(axes, strides, strict=True))
        voxels = np.add.outer(np.asarray(by_row, np.int32), np.asarray(by_column, np.int32))
        for (across, down), stride in zip(axes, strides, strict=True):
            voxels += _carries(across, down) * np.int32(stride)
        yield (voxels.ravel(), values.ravel()) if inside is None else (voxels[inside], values[inside])


def linear_voxels(
    store: Array, spans: IntArray, affines: IntArray, size: IntArray
) -> Iterator[tuple[Array, Array, Array]]:
    """Voxel numbers, values and weights, for each of the eight corners of each chunk. `size` counts the cells."""
    strides = (1, int(size[0] + 1), int((size[0] + 1) * (size[1] + 1)))
    for values, inside, axes in _chunks(store, spans, affines):
        chosen = slice(None) if inside is None else inside.ravel()
        positions = [np.add.outer(down, across).ravel()[chosen] for across, down in axes]
        cells = np.asarray(
            sum((position >> BITS) * stride for position, stride in zip(positions, strides, strict=True))
        )
        fractions = [((position & (ONE - 1)) >> (BITS - FRACTION_BITS)) / 2**FRACTION_BITS for position in positions]
        wx, wy, wz = ((1 - fraction, fraction) for fraction in fractions)
        values = values.ravel()[chosen]
        for k, j in itertools.product((0, 1), repeat=2):
            across_row = wz[k] * wy[j]
            for i in (0, 1):
                yield cells + (i + j * strides[1] + k * strides[2]), values, across_row * wx[i]


def _carries(across: IntArray, down: IntArray) -> Array:
    """(rows, columns): whether the fractions add up to 1. Comparing their ranks is exact, and quicker."""
    fractions = across & (ONE - 1)
    ordered = np.sort(fractions)
    rank_type = np.int16 if len(across) < 2**15 else np.int32
    ranks, needed = (np.searchsorted(ordered, f).astype(rank_type) for f in (fractions, ONE - (down & (ONE - 1))))
    return ranks >= needed[:, None]


def _chunks(
    store: Array, spans: IntArray, affines: IntArray
) -> Iterator[tuple[Array, Array | None, list[tuple[IntArray, IntArray]]]]:
    """Rectangles of pixels around the spans.

    Each comes with flags for the pixels in a span (None for all), and for each axis the position's part that depends
    on the column and the part that depends on the row.
    """
    pixels_before = np.cumsum(spans[:, 4] - spans[:, 3]) - (spans[:, 4] - spans[:, 3])
    for frame_spans in np.split(np.arange(len(spans)), np.flatnonzero(np.diff(spans[:, 0])) + 1):
        if not len(frame_spans):
            return
        chunk = (pixels_before[frame_spans] - pixels_before[frame_spans[0]]) // (4 * _PIXELS_A_CHUNK)
        for part in np.split(spans[frame_spans], np.flatnonzero(np.diff(chunk)) + 1):
            frame, stored, row, first, stop = part[:, :5].T
            top, bottom, left, right = row[0], row[-1] + 1, first.min(), stop.max()
            values = store[stored[0], top:bottom, left:right]
            inside = None
            if (stop - first).sum() < values.size:
                edges = ((row - top) * (right - left) - left)[:, None] + part[:, 3:5]
                lengths = np.diff(edges.ravel(), prepend=0, append=values.size)
                inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(values.shape)
            columns, rows = np.arange(left, right), np.arange(top, bottom)
            yield values, inside, [(a * columns, b * rows + c) for a, b, c in affines[frame[0]]]


def _keep(kept: Array, voxels: Array, values: Array, latest: bool) -> None:
    if latest:
        kept[voxels] = values  # of repeated indices NumPy assigns the last
    else:
        np.maximum.at(kept, voxels, values.astype(kept.dtype))
