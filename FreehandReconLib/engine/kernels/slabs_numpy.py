"""Visit the voxels around a frame's plane. See `engine.slabs` for the arrays."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray

_VOXELS_A_CHUNK = 2**15


def voxel_spans(ijk_to_image: FloatArray, bounds: FloatArray, lower: IntArray, size: IntArray) -> IntArray:
    """(j, k, first i, i past the last) of the block's rows of voxels whose image coordinates lie within `bounds`."""
    k, j = np.ogrid[lower[2] : lower[2] + size[2], lower[1] : lower[1] + size[1]]
    first, last = np.full((size[2], size[1]), float(lower[0])), np.full((size[2], size[1]), lower[0] + size[0] - 1.0)
    for a, low, high in zip(ijk_to_image[:3], *bounds, strict=True):
        start = a[1] * j + (a[2] * k + a[3])
        if abs(a[0]) < 1e-12:
            last[(start < low) | (start > high)] = -np.inf
        else:
            near, far = (low, high) if a[0] > 0 else (high, low)
            first = np.maximum(first, np.ceil((near - start) / a[0]))
            last = np.minimum(last, np.floor((far - start) / a[0]))
    found = ks, js = np.nonzero(first <= last)
    return np.column_stack([js + lower[1], ks + lower[2], first[found], last[found] + 1]).astype(np.int64)


def slab_voxels(
    spans: IntArray, ijk_to_image: FloatArray, lower: IntArray, size: IntArray
) -> Iterator[tuple[IntArray, FloatArray, FloatArray, FloatArray]]:
    """The spans' flat voxel numbers, columns, rows and distances from the plane, a chunk at a time."""
    chunk = np.cumsum(spans[:, 3] - spans[:, 2]) // _VOXELS_A_CHUNK
    for part in np.split(spans, np.flatnonzero(np.diff(chunk)) + 1):
        j, k, first, stop = part.T
        lengths = stop - first
        i = np.arange(lengths.sum()) + np.repeat(stop - np.cumsum(lengths), lengths)
        voxels = i + np.repeat(((k - lower[2]) * size[1] + j - lower[1]) * size[0] - lower[0], lengths)
        along = i.astype(float)
        u, v, d = (a[0] * along + np.repeat(a[1] * j + (a[2] * k + a[3]), lengths) for a in ijk_to_image[:3])
        yield voxels, u, v, d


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
    """Enter `frame` for the voxels that project into its mask, on each side where it is the nearest so far."""
    rows, columns = mask.shape
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        pixels = np.minimum((v + 0.5).astype(int), rows - 1) * columns + np.minimum((u + 0.5).astype(int), columns - 1)
        slots, distance = 2 * voxels + (d > 0), np.abs(d)
        nearer = np.flatnonzero(mask.take(pixels) & (distance < distances.take(slots)))
        slots = slots[nearer]
        distances.reshape(-1)[slots], frames.reshape(-1)[slots] = distance[nearer], frame


def settle_brackets(distances: FloatArray, frames: IntArray, widest: float, skin: float) -> BoolArray:
    """The voxels between two frames, or within `skin` of one. Across a gap over `widest` only the nearer stays."""
    behind, before = distances.T
    apart = np.flatnonzero((widest < (gap := behind + before)) & (gap < np.inf))
    farther = apart, (before[apart] > behind[apart]).astype(int)
    distances[farther], frames[farther], gap[apart] = np.inf, -1, np.inf
    return (gap < np.inf) | (np.minimum(behind, before) <= skin)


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
    """For voxels that project into the mask, set the bit 1 or 2 of their side of the frame, or both within `skin`.

    `is_rectangle` says that the mask fills its bounds, which the Numba form makes use of.
    """
    rows, columns = mask.shape
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        pixels = np.minimum((v + 0.5).astype(int), rows - 1) * columns + np.minimum((u + 0.5).astype(int), columns - 1)
        sides[voxels] |= ((d <= skin) + (d >= -skin) * np.uint8(2)) * mask.take(pixels)


def sample_frames(
    store: Array,
    stored: IntArray,
    masks: BoolArray,
    mask_index: IntArray,
    frames: IntArray,
    u: FloatArray,
    v: FloatArray,
) -> FloatArray:
    """The bilinear value of each of `frames` at (u, v), from masked pixels alone, or NaN where there is none."""
    values = np.empty(len(frames))
    rows, columns = masks.shape[1:]
    for start in range(0, len(frames), _VOXELS_A_CHUNK):
        part = slice(start, start + _VOXELS_A_CHUNK)
        x, y = np.clip(u[part], 0, columns - 1), np.clip(v[part], 0, rows - 1)
        left, top, image, mask = x.astype(int), y.astype(int), stored[frames[part]], mask_index[frames[part]]
        total, weight = np.zeros(len(x)), np.zeros(len(x))
        for row, wy in ((top, 1 - (y - top)), (np.minimum(top + 1, rows - 1), y - top)):
            for column, wx in ((left, 1 - (x - left)), (np.minimum(left + 1, columns - 1), x - left)):
                w = wy * wx * masks[mask, row, column]
                total += w * store[image, row, column]
                weight += w
        values[part] = np.divide(total, weight, out=np.full(len(x), np.nan), where=weight > 0)
    return values


def project(
    ijk_to_image: FloatArray, lower: IntArray, size: IntArray, voxels: IntArray, frames: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The column and row at which each voxel projects into its frame."""
    plane, i = np.divmod(voxels, size[0])
    k, j = np.divmod(plane, size[1])
    i, j, k = i + lower[0], j + lower[1], k + lower[2]
    u, v = (
        a[0][frames] * i + (a[1][frames] * j + (a[2][frames] * k + a[3][frames]))
        for a in ijk_to_image.T.swapaxes(0, 1)[:2]
    )
    return u, v
