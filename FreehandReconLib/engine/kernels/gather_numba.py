"""Gather the pixels around each voxel of a slab. The NumPy forms say what each function does.

A window's size does not depend on where the voxel lies between pixels, and pixels that do not count get the weight 0.
That visits more pixels than exact bounds would, but the processor then predicts every branch.
"""

import math

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel
from .gather_numpy import ON_CENTRE_MM, ON_CENTRE_WEIGHT
from .slabs_numba import coordinate, row_offset

_FUSED = {"contract"}


@kernel(inline="always")
def _window(centre: float, half: float, side: int) -> tuple[int, int]:
    """The first of the pixels that hold those within `half` of `centre`, and their count."""
    count = min(int(2 * half) + 1, side)
    return min(max(math.ceil(centre - half), 0), side - count), count


@kernel(fastmath=_FUSED)
def add_inverse_distance(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    image: Array,
    mask: BoolArray,
    metric: FloatArray,
    radius_mm: float,
    wanted: BoolArray,
    sums: FloatArray,
) -> None:
    a, b, c = metric[0], metric[1], metric[2]
    per_u, per_v = math.sqrt(c / (a * c - b * b)), math.sqrt(a / (a * c - b * b))
    rows, columns = mask.shape
    limit = radius_mm**2
    # A span's voxels are taken side by side, one place of the window at a time, so that the arithmetic is vectorised.
    voxels, starts = np.empty(size[0], np.int64), np.empty(size[0], np.uint32)
    xs, ys, d2s, pixels = np.empty(size[0]), np.empty(size[0]), np.empty(size[0]), np.empty(size[0])
    counts, weights, firsts, seconds = np.empty(size[0]), np.empty(size[0]), np.empty(size[0]), np.empty(size[0])
    usable, flat_image, flat_mask = np.empty(size[0], np.bool_), image.ravel(), mask.ravel()
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset, i = row_offset(lower, size, j, k), spans[span, 2]
        while i < spans[span, 3]:
            n = width = height = 0
            while i < spans[span, 3]:
                d2 = coordinate(ijk_to_image, 2, i, j, k) ** 2
                if wanted[offset + i] and d2 <= limit:
                    u, v = coordinate(ijk_to_image, 0, i, j, k), coordinate(ijk_to_image, 1, i, j, k)
                    room = math.sqrt(limit - d2)
                    (left, wide), (top, high) = _window(u, room * per_u, columns), _window(v, room * per_v, rows)
                    if n and (wide != width or high != height):
                        break
                    voxels[n], starts[n], xs[n], ys[n], d2s[n] = offset + i, top * columns + left, left - u, top - v, d2
                    counts[n] = weights[n] = firsts[n] = seconds[n] = 0.0
                    n, width, height = n + 1, wide, high
                i += 1
            for row in range(height):
                for column in range(width):
                    step = np.uint64(row * columns + column)
                    for m in range(n):
                        pixels[m], usable[m] = flat_image[starts[m] + step], flat_mask[starts[m] + step]
                    for m in range(n):
                        x, y = xs[m] + column, ys[m] + row
                        squared = (a * x + 2 * b * y) * x + (c * y * y + d2s[m])
                        counted = np.float64(usable[m] & (squared <= limit))
                        inverse = np.float64(np.float32(1) / np.sqrt(np.float32(squared)))
                        w = counted * (ON_CENTRE_WEIGHT if squared < ON_CENTRE_MM**2 else inverse)
                        counts[m] += counted
                        weights[m] += w
                        firsts[m] += w * pixels[m]
                        seconds[m] += w * pixels[m] * pixels[m]
            for m in range(n):
                for moment, total in enumerate((counts[m], weights[m], firsts[m], seconds[m])):
                    sums[voxels[m], moment] += total


@kernel
def keep_nearest_pixel(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    image: Array,
    mask: BoolArray,
    metric: FloatArray,
    best_mm2: FloatArray,
    values: FloatArray,
) -> None:
    a, b, c = metric[0], metric[1], metric[2]
    per_u, per_v = math.sqrt(c / (a * c - b * b)), math.sqrt(a / (a * c - b * b))
    rows, columns = mask.shape
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset = row_offset(lower, size, j, k)
        for i in range(spans[span, 2], spans[span, 3]):
            voxel = np.uint64(offset + i)
            best, d2 = best_mm2[voxel], coordinate(ijk_to_image, 2, i, j, k) ** 2
            if d2 >= best:
                continue
            u, v = coordinate(ijk_to_image, 0, i, j, k), coordinate(ijk_to_image, 1, i, j, k)
            room, value = math.sqrt(best - d2), values[voxel]
            (left, width), (top, height) = _window(u, room * per_u, columns), _window(v, room * per_v, rows)
            for row in range(top, top + height):
                y = row - v
                for column in range(left, left + width):
                    x, at = column - u, (np.uint64(row), np.uint64(column))
                    squared, pixel = (a * x + 2 * b * y) * x + (c * y * y + d2), np.float64(image[at])
                    squared = squared if mask[at] else np.inf
                    value, best = pixel if squared < best else value, min(squared, best)
            best_mm2[voxel], values[voxel] = best, value


@kernel(fastmath=_FUSED)
def add_ellipsoids(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    image: Array,
    certainty: Array,
    plane: FloatArray,
    tables: Array,
    normal_mm: FloatArray,
    sums: FloatArray,
) -> None:
    m00, m01, m10, m11, n00, n01, n10, n11, bxu, bxv, bx0, byu, byv, by0, lateral_mm, axial_mm = plane
    rows, columns = image.shape
    steps = tables.shape[1] - 1.0
    per_s, per_q = math.sqrt(steps) / lateral_mm, math.sqrt(steps) / axial_mm
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset = row_offset(lower, size, j, k)
        for i in range(spans[span, 2], spans[span, 3]):
            voxel, d = np.uint64(offset + i), coordinate(ijk_to_image, 2, i, j, k)
            if abs(d) >= normal_mm[voxel]:
                continue
            u, v = coordinate(ijk_to_image, 0, i, j, k), coordinate(ijk_to_image, 1, i, j, k)
            t2, bx, by = (d / normal_mm[voxel]) ** 2, bxu * u + bxv * v + bx0, byu * u + byv * v + by0
            by = 1.0 if bx == 0 and by == 0 else by
            per_length = 1 / math.sqrt(bx * bx + by * by)
            bx, by = bx * per_length, by * per_length
            half_u2 = (lateral_mm * (n00 * by - n01 * bx)) ** 2 + (axial_mm * (n00 * bx + n01 * by)) ** 2
            half_v2 = (lateral_mm * (n10 * by - n11 * bx)) ** 2 + (axial_mm * (n10 * bx + n11 * by)) ** 2
            left, width = _window(u, math.sqrt((1 - t2) * half_u2), columns)
            top, height = _window(v, math.sqrt((1 - t2) * half_v2), rows)
            sx, sy = (m00 * by - m10 * bx) * per_s, (m01 * by - m11 * bx) * per_s
            qx, qy = (m00 * bx + m10 * by) * per_q, (m01 * bx + m11 * by) * per_q
            t2 *= steps
            weights = weighted = 0.0
            for row in range(top, top + height):
                s, q = sx * (left - u) + sy * (row - v), qx * (left - u) + qy * (row - v)
                for column in range(left, left + width):
                    at, s2 = (np.uint64(row), np.uint64(column)), s * s
                    w = tables[0, np.uint32(min(s2 + (q * q + t2), steps))] * tables[1, np.uint32(min(s2, steps))]
                    w *= certainty[at]
                    weights, weighted = weights + w, weighted + w * image[at]
                    s, q = s + sx, q + qx
            sums[voxel, 0] += weights
            sums[voxel, 1] += weighted


@kernel
def share_bins(
    image_to_bins: FloatArray, counts: FloatArray, mask: BoolArray, crop: IntArray, certainty: Array
) -> None:
    nk, nj, ni = counts.shape
    for row in range(crop[1], crop[3]):
        for column in range(crop[0], crop[2]):
            share = 0.0
            if mask[row, column]:
                i = min(max(coordinate(image_to_bins, 0, column, row, 0), 0.0), ni - 1.0)
                j = min(max(coordinate(image_to_bins, 1, column, row, 0), 0.0), nj - 1.0)
                k = min(max(coordinate(image_to_bins, 2, column, row, 0), 0.0), nk - 1.0)
                share = 1 / max(counts[np.uint32(k), np.uint32(j), np.uint32(i)], 1.0)
            certainty[row, column] = share
