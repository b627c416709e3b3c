"""Visit the voxels around a frame's plane. The NumPy forms say what each function does."""

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel


@kernel(inline="always")
def coordinate(a: FloatArray, axis: int, i: int, j: int, k: int) -> float:
    return a[axis, 0] * i + (a[axis, 1] * j + (a[axis, 2] * k + a[axis, 3]))


@kernel(inline="always")
def row_start(a: FloatArray, j: int, k: int) -> tuple[float, float, float]:
    """The image coordinates at i = 0. A loop that writes to an array would read `a` anew for every voxel."""
    return coordinate(a, 0, 0, j, k), coordinate(a, 1, 0, j, k), coordinate(a, 2, 0, j, k)


@kernel(inline="always")
def row_offset(lower: IntArray, size: IntArray, j: int, k: int) -> int:
    """What to add to a voxel's i for its flat number in the block."""
    return ((k - lower[2]) * size[1] + j - lower[1]) * size[0] - lower[0]


@kernel
def voxel_spans(ijk_to_image: FloatArray, bounds: FloatArray, lower: IntArray, size: IntArray) -> IntArray:
    spans, count = np.empty((size[1] * size[2], 4), np.int64), 0
    for k in range(lower[2], lower[2] + size[2]):
        for j in range(lower[1], lower[1] + size[1]):
            first, last = float(lower[0]), lower[0] + size[0] - 1.0
            for axis in (2, 1, 0):
                start, step = coordinate(ijk_to_image, axis, 0, j, k), ijk_to_image[axis, 0]
                low, high = bounds[0, axis], bounds[1, axis]
                if abs(step) >= 1e-12:
                    first = max(first, np.ceil(((low if step > 0 else high) - start) / step))
                    last = min(last, np.floor(((high if step > 0 else low) - start) / step))
                elif start < low or start > high:
                    last = -np.inf
                if first > last:
                    break
            else:
                spans[count, 0], spans[count, 1], spans[count, 2], spans[count, 3] = j, k, first, last + 1
                count += 1
    return spans[:count]


@kernel
def note_nearest(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    mask: BoolArray,
    frame: int,
    distances: FloatArray,
    frames: IntArray,
) -> None:
    rows, columns = mask.shape
    du, dv, dd = ijk_to_image[0, 0], ijk_to_image[1, 0], ijk_to_image[2, 0]
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset, (u0, v0, d0) = row_offset(lower, size, j, k), row_start(ijk_to_image, j, k)
        for i in range(spans[span, 2], spans[span, 3]):
            d = dd * i + d0
            voxel, side = np.uint64(offset + i), np.uint64(d > 0)
            if abs(d) < distances[voxel, side]:
                column, row = min(int(du * i + u0 + 0.5), columns - 1), min(int(dv * i + v0 + 0.5), rows - 1)
                if mask[np.uint64(row), np.uint64(column)]:
                    distances[voxel, side], frames[voxel, side] = abs(d), frame


@kernel
def settle_brackets(distances: FloatArray, frames: IntArray, widest: float, skin: float) -> BoolArray:
    swept = np.empty(len(distances), np.bool_)
    for voxel in range(len(distances)):
        behind, before = distances[voxel, 0], distances[voxel, 1]
        gap = behind + before
        if (widest < gap) & (gap < np.inf):
            farther, gap = int(before > behind), np.inf
            distances[voxel, farther], frames[voxel, farther] = np.inf, -1
        swept[voxel] = (gap < np.inf) | (min(behind, before) <= skin)
    return swept


@kernel(inline="always")
def _in_mask(mask: BoolArray, u: float, v: float) -> bool:
    rows, columns = mask.shape
    return mask[np.uint64(min(int(v + 0.5), rows - 1)), np.uint64(min(int(u + 0.5), columns - 1))]


@kernel
def note_sides(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    mask: BoolArray,
    is_rectangle: bool,
    skin: float,
    sides: Array,
) -> None:
    du, dv, dd = ijk_to_image[0, 0], ijk_to_image[1, 0], ijk_to_image[2, 0]
    for span in range(len(spans)):
        j, k, first, stop = spans[span, 0], spans[span, 1], spans[span, 2], spans[span, 3]
        offset, (u0, v0, d0) = row_offset(lower, size, j, k), row_start(ijk_to_image, j, k)
        # A line whose ends are in a rectangle is all in it.
        ends = _in_mask(mask, du * first + u0, dv * first + v0) & _in_mask(
            mask, du * (stop - 1) + u0, dv * (stop - 1) + v0
        )
        if is_rectangle and ends:
            for n in range(stop - first):
                d = dd * np.int32(first + n) + d0
                sides[np.uint64(offset + first + n)] |= np.uint8((d <= skin) + 2 * (d >= -skin))
            continue
        for i in range(first, stop):
            d, voxel = dd * i + d0, np.uint64(offset + i)
            noted = sides[voxel] | np.uint8((d <= skin) + 2 * (d >= -skin))
            if noted != sides[voxel] and _in_mask(mask, du * i + u0, dv * i + v0):
                sides[voxel] = noted


@kernel
def sample_frames(
    store: Array,
    stored: IntArray,
    masks: BoolArray,
    mask_index: IntArray,
    frames: IntArray,
    u: FloatArray,
    v: FloatArray,
) -> FloatArray:
    values = np.empty(len(frames))
    rows, columns = masks.shape[1:]
    for n in range(len(frames)):
        x, y = min(max(u[n], 0.0), columns - 1.0), min(max(v[n], 0.0), rows - 1.0)
        left, top, image, mask = int(x), int(y), stored[frames[n]], mask_index[frames[n]]
        total = weight = 0.0
        for row, wy in ((top, 1 - (y - top)), (min(top + 1, rows - 1), y - top)):
            for column, wx in ((left, 1 - (x - left)), (min(left + 1, columns - 1), x - left)):
                w = wy * wx * masks[mask, row, column]
                total += w * store[image, row, column]
                weight += w
        values[n] = total / weight if weight > 0 else np.nan
    return values


@kernel
def project(
    ijk_to_image: FloatArray, lower: IntArray, size: IntArray, voxels: IntArray, frames: IntArray
) -> tuple[FloatArray, FloatArray]:
    u, v = np.empty(len(voxels)), np.empty(len(voxels))
    nx, ny = np.uint32(size[0]), np.uint32(size[1])
    for n in range(len(voxels)):
        line = np.uint32(voxels[n]) // nx
        plane = np.uint32(line) // ny
        i = voxels[n] - np.int64(line) * size[0] + lower[0]
        j, k = np.int64(line) - np.int64(plane) * size[1] + lower[1], np.int64(plane) + lower[2]
        u[n], v[n] = coordinate(ijk_to_image[frames[n]], 0, i, j, k), coordinate(ijk_to_image[frames[n]], 1, i, j, k)
    return u, v
