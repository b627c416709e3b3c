"""Put pixels into voxels. See `fixed_point` for spans, and `engine.binning` for the arrays."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .fixed_point import BITS, COUNT_BIT, FRACTION_BITS, LEAST_CORNER_WEIGHT, ONE

_PIXELS_A_CHUNK = 3 * 2**17
_LINEAR_PIXELS_A_CHUNK = 2**17
_VOXELS_A_CHUNK = 2**15


def pixel_spans(runs: IntArray, run_bounds: IntArray, stored: IntArray, affines: IntArray, size: IntArray) -> IntArray:
    """Cut the masks' runs to the pixels whose position lies in a block of `size` (i, j, k) voxels."""
    frame = np.repeat(np.arange(len(stored)), run_bounds[:, 1] - run_bounds[:, 0])
    row, first, stop = np.concatenate([runs[a:b] for a, b in run_bounds]).T.copy()
    # The axis that crosses the rows comes first, since it drops most of them.
    for axis in np.argsort(-np.abs(affines[:, :, 1]).sum(axis=0, dtype=float)):
        step, by_row, offset = (each.take(frame) for each in affines[:, axis].T)
        start, last = offset + by_row * row, size[axis] * ONE - 1
        # Seen from the block's other end, a falling coordinate rises. One that stays is in or out for the whole row.
        seen, pace = np.where(step < 0, last - start, start), np.abs(step)
        low, high = seen + pace * first, seen + pace * (stop - 1)
        early, late = np.flatnonzero((low < 0) & (high >= 0)), np.flatnonzero((high > last) & (low <= last))
        first[early] = -(seen[early] // pace[early])
        stop[late] = (last - seen[late]) // pace[late] + 1
        kept = np.flatnonzero((high >= 0) & (low <= last) & (first < stop))
        frame, row, first, stop = (each.take(kept) for each in (frame, row, first, stop))
    positions = [
        a[2].take(frame) + a[1].take(frame) * row + a[0].take(frame) * first for a in affines.transpose(1, 2, 0)
    ]
    return np.column_stack([frame, stored[frame], row, first, stop, *positions])


def add_nearest(store: Array, spans: IntArray, affines: IntArray, size: IntArray, sums: FloatArray) -> None:
    for voxels, values in nearest_voxels(store, spans, affines, size):
        np.add.at(sums.view(complex)[:, 0], voxels, values + np.complex128(1j))


def add_packed(store: Array, spans: IntArray, affines: IntArray, size: IntArray, words: Array) -> None:
    """As `add_nearest`, for unsigned pixels of up to 16 bits, with each voxel's count and sum in one word."""
    for voxels, values in nearest_voxels(store, spans, affines, size):
        np.add.at(words, voxels.astype(np.intp), values + np.uint64(1 << COUNT_BIT))


def unpack(words: Array, means: FloatArray, counts: FloatArray) -> None:
    for first in range(0, len(words), _VOXELS_A_CHUNK):
        at = slice(first, first + _VOXELS_A_CHUNK)
        counts[at] = (words[at] >> np.uint64(COUNT_BIT)).view(np.int64)
        np.divide(words[at].view(np.int64) & (2**COUNT_BIT - 1), np.maximum(counts[at], 1), out=means[at])


def divide(sums: FloatArray, border: int, means: FloatArray, weights: FloatArray) -> None:
    """Of (k, j, i, 2) totals and weights, without `border` voxels on each side."""
    inner = sums[tuple(slice(border, border + side) for side in means.shape)]
    weights[:] = inner[..., 1]
    np.divide(inner[..., 0], np.maximum(weights, np.finfo(float).tiny), out=means)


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


def add_weighted(
    store: Array, spans: IntArray, affines: IntArray, size: IntArray, linear: bool, importance: Array, sums: FloatArray
) -> None:
    """Each pixel counts by its place's `importance`."""
    for frame in np.split(spans, np.flatnonzero(np.diff(spans[:, 0])) + 1) if len(spans) else ():
        # A frame of weighted values, with the weights as their imaginary part, is binned as any other.
        rows = slice(frame[0, 2], frame[-1, 2] + 1)
        terms = np.empty((1, *importance.shape), complex)
        terms[0, rows] = importance[rows] * (store[frame[0, 1], rows] + np.complex128(1j))
        alone = frame * (np.arange(frame.shape[1]) != 1)
        if linear:
            for voxels, values, weights in linear_voxels(terms, alone, affines, size):
                np.add.at(sums.view(complex)[:, 0], voxels, weights * values)
        else:
            for voxels, values in nearest_voxels(terms, alone, affines, size):
                np.add.at(sums.view(complex)[:, 0], voxels, values)


def list_samples(store: Array, spans: IntArray, affines: IntArray, size: IntArray, linear: bool) -> tuple[Array, Array]:
    """The voxels for which pixels compete, and those pixels' values, in any order."""
    pairs: list[tuple[Array, Array]] = [(np.empty(0, np.uint32), np.empty(0, store.dtype))]
    if linear:
        for voxels, values, weights in linear_voxels(store, spans, affines, size):
            counted = np.flatnonzero(weights >= LEAST_CORNER_WEIGHT)
            pairs.append((voxels[counted], values[counted]))
    else:
        pairs.extend(nearest_voxels(store, spans, affines, size))
    numbers, samples = zip(*pairs, strict=True)
    return np.concatenate(numbers, dtype=np.uint32, casting="unsafe"), np.concatenate(samples)


def byte_medians(values: Array, starts: IntArray, counts: IntArray, edges: IntArray) -> FloatArray:
    """The median of each set of uint8 `values`. Set n is the groups from `edges[n]` up to `edges[n + 1]`."""
    totals, medians = np.add.reduceat(counts, edges[:-1]), np.empty(len(edges) - 1)
    cuts = np.flatnonzero(np.diff(np.cumsum(totals) // _PIXELS_A_CHUNK, prepend=-1))
    for first, stop in itertools.pairwise([*cuts, len(totals)]):
        groups, sizes = slice(edges[first], edges[stop]), totals[first:stop]
        places = np.repeat(starts[groups] - np.cumsum(counts[groups]) + counts[groups], counts[groups])
        words = np.repeat(np.arange(len(sizes), dtype=np.uint32) << 8, sizes)
        words |= values.take(places + np.arange(len(places)))
        words.sort()
        low, high = (words.take(np.cumsum(sizes) - sizes + (n >> 1)) & 255 for n in (sizes - 1, sizes))
        medians[first:stop] = (low + high) / 2
    return medians


def nearest_voxels(store: Array, spans: IntArray, affines: IntArray, size: IntArray) -> Iterator[tuple[Array, Array]]:
    """The flat voxel number and the value of each pixel, in reading order, a chunk at a time."""
    strides = np.array([1, size[0], size[0] * size[1]], np.int32)
    for values, inside, across, down in _chunks(store, spans, affines, _PIXELS_A_CHUNK):
        # floor(a + b) = floor(a) + floor(b) + carry, so only the carries, which are bytes, are computed for each pixel.
        with np.errstate():  # restores the buffer's size. A large buffer would copy the operands to join short rows.
            np.setbufsize(64)
            voxels = (strides @ (down >> BITS)).astype(np.int32)[:, None] + (strides @ (across >> BITS)).astype(
                np.int32
            )
            carries = (across & (ONE - 1))[:, None, :] >= (ONE - (down & (ONE - 1)))[:, :, None]
        voxels += carries[0]
        voxels += carries[1] * strides[1]
        voxels += carries[2] * strides[2]
        yield (voxels.ravel(), values.ravel()) if inside is None else (voxels[inside], values[inside])


def linear_voxels(
    store: Array, spans: IntArray, affines: IntArray, size: IntArray
) -> Iterator[tuple[Array, Array, Array]]:
    """Voxel numbers, values and weights, for each of the eight corners of each chunk. `size` counts the cells."""
    strides = (1, int(size[0] + 1), int((size[0] + 1) * (size[1] + 1)))
    for values, inside, across, down in _chunks(store, spans, affines, _LINEAR_PIXELS_A_CHUNK):
        chosen = slice(None) if inside is None else inside.ravel()
        positions = [np.add.outer(down[axis], across[axis]).ravel()[chosen] for axis in range(3)]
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


def _chunks(
    store: Array, spans: IntArray, affines: IntArray, pixels: int
) -> Iterator[tuple[Array, Array | None, Array, Array]]:
    """Rectangles of at most about so many `pixels` around the spans.

    Each comes with flags for the pixels in a span (None for all), and the two parts of the pixels' positions: (3,
    columns) that depends on the column, and (3, rows) that depends on the row.
    """
    if not len(spans):
        return
    frame, stored, row, first, stop = spans[:, :5].T
    # Bands begin at each frame's first row in the block, so that most pieces of frames stay whole.
    band = (row - row[np.searchsorted(frame, frame)]) // max(pixels // store.shape[2], 1)
    starts = np.flatnonzero(np.diff(frame, prepend=-1) | np.diff(band, prepend=-1))
    ends = np.append(starts[1:], len(spans))
    lefts, rights = np.minimum.reduceat(first, starts), np.maximum.reduceat(stop, starts)
    counts = np.add.reduceat(stop - first, starts)
    for start, end, left, right, count in np.column_stack([starts, ends, lefts, rights, counts]).tolist():
        top, bottom = row[start], row[end - 1] + 1
        values, inside = store[stored[start], top:bottom, left:right], None
        if count < values.size:
            edges = np.empty(2 * (end - start + 1), int)
            edges[1:-1] = (((row[start:end] - top) * (right - left) - left)[:, None] + spans[start:end, 3:5]).ravel()
            edges[0], edges[-1] = 0, values.size
            flags = np.zeros(len(edges) - 1, bool)
            flags[1::2] = True
            inside = flags.repeat(edges[1:] - edges[:-1]).reshape(values.shape)
        by_column, by_row, offset = affines[frame[start]].T[:, :, None]
        yield values, inside, by_column * np.arange(left, right), by_row * np.arange(top, bottom) + offset


def _keep(kept: Array, voxels: Array, values: Array, latest: bool) -> None:
    if latest:
        kept[voxels] = values  # of repeated indices NumPy assigns the last
    else:
        np.maximum.at(kept, voxels, values.astype(kept.dtype))
