"""Gather the pixels around each voxel of a slab. The NumPy forms say what each function does.

Voxels with windows of about one size are taken side by side, one place of the window at a time, and pixels that do not
count get the weight 0. That visits more pixels than exact bounds would, but without branches, and is vectorised.
"""

import math

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .compiled import kernel
from .gather_numpy import GAUSSIAN_RATE, INSIDE, ON_CENTRE_MM, ON_CENTRE_WEIGHT
from .slabs_numba import coordinate, row_offset, row_start

_FUSED = {"contract"}
_LEVELS, _QUEUE, _BATCH = 6, 2**14, 256


@kernel(inline="always")
def _window(centre: float, half: float, side: int) -> tuple[int, int]:
    """The first of the pixels that hold those within `half` of `centre`, and their count."""
    count = min(int(2 * half) + 1, side)
    return min(max(math.ceil(centre - half), 0), side - count), count


@kernel
def _queue(
    spans: IntArray, ijk_to_image: FloatArray, lower: IntArray, size: IntArray, reach_mm: FloatArray, unit_mm: float
) -> tuple[IntArray, FloatArray, IntArray]:
    """The voxels within their reach of the plane, their (u, v, distance², reach²), and each batch's (first, stop).

    A batch's spheres cut the plane in discs of about one size, measured in `unit_mm`, or if that is 0 in their reach.
    """
    room = len(spans) * size[0]
    voxels, fields = np.empty(_LEVELS * room, np.int64), np.empty((4, _LEVELS * room))
    stops, batches = np.empty(_LEVELS, np.int64), np.empty((room // _BATCH + _LEVELS, 2), np.int64)
    for level in range(_LEVELS):
        stops[level] = level * room
    du, dv, dd = ijk_to_image[0, 0], ijk_to_image[1, 0], ijk_to_image[2, 0]
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset, (u0, v0, d0) = row_offset(lower, size, j, k), row_start(ijk_to_image, j, k)
        for i in range(spans[span, 2], spans[span, 3]):
            d2, reach2 = (dd * i + d0) ** 2, reach_mm[np.uint64(offset + i)] ** 2
            if d2 < reach2:
                at = np.uint32(min(_LEVELS * (reach2 - d2) / (unit_mm**2 if unit_mm else reach2), _LEVELS - 1.0))
                n = np.uint64(stops[at])
                voxels[n], fields[0, n], fields[1, n] = offset + i, du * i + u0, dv * i + v0
                fields[2, n], fields[3, n] = d2, reach2
                stops[at] += 1
    count = 0
    for level in range(_LEVELS):
        for first in range(level * room, stops[level], _BATCH):
            batches[count, 0], batches[count, 1] = first, min(first + _BATCH, stops[level])
            count += 1
    return voxels, fields, batches[:count]


@kernel
def _place_windows(
    u: FloatArray, v: FloatArray, xs: FloatArray, ys: FloatArray, shape: tuple[int, int], starts: Array
) -> tuple[int, int]:
    """The width and height that hold the half-widths `xs` and `ys`. These become the steps to the first pixels."""
    width = height = 0
    for m in range(len(u)):
        width, height = max(width, int(2 * xs[m]) + 1), max(height, int(2 * ys[m]) + 1)
    width, height = min(width, shape[1]), min(height, shape[0])
    for m in range(len(u)):
        left = min(max(np.ceil(u[m] - xs[m]), 0.0), float(shape[1] - width))
        top = min(max(np.ceil(v[m] - ys[m]), 0.0), float(shape[0] - height))
        starts[m], xs[m], ys[m] = top * shape[1] + left, left - u[m], top - v[m]
    return width, height


@kernel(fastmath=_FUSED)
def add_inverse_distance(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    image: Array,
    mask: BoolArray,
    metric: FloatArray,
    radii_mm: FloatArray,
    usual_mm: float,
    sums: FloatArray,
) -> None:
    a, b, c = metric[0], metric[1], metric[2]
    per_u, per_v = math.sqrt(c / (a * c - b * b)), math.sqrt(a / (a * c - b * b))
    starts, xs, ys = np.empty(_BATCH, np.uint32), np.empty(_BATCH), np.empty(_BATCH)
    pixels, usable = np.empty(_BATCH, image.dtype), np.empty(_BATCH, np.uint8)
    counts, weights, firsts, seconds = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    flat_image, flat_mask = image.ravel(), mask.ravel().view(np.uint8)
    at_once = _QUEUE // size[0] + 1
    for span in range(0, len(spans), at_once):
        queued, fields, batches = _queue(spans[span : span + at_once], ijk_to_image, lower, size, radii_mm, usual_mm)
        for first, stop in batches:
            n, voxels, u, v = stop - first, queued[first:stop], fields[0, first:stop], fields[1, first:stop]
            d2, limits = fields[2, first:stop], fields[3, first:stop]
            for m in range(n):
                room = math.sqrt(limits[m] - d2[m])
                xs[m], ys[m] = room * per_u, room * per_v
                counts[m] = weights[m] = firsts[m] = seconds[m] = 0.0
            width, height = _place_windows(u, v, xs, ys, mask.shape, starts)
            for row in range(height):
                for column in range(width):
                    step = np.uint64(row * mask.shape[1] + column)
                    for m in range(n):
                        pixels[m], usable[m] = flat_image[starts[m] + step], flat_mask[starts[m] + step]
                    for m in range(n):
                        x, y, pixel = xs[m] + column, ys[m] + row, np.float64(pixels[m])
                        squared = (a * x + 2 * b * y) * x + (c * y * y + d2[m])
                        counted = np.float64((usable[m] != 0) & (squared <= limits[m]))
                        inverse = np.float64(np.float32(1) / np.sqrt(np.float32(squared)))
                        w = counted * (ON_CENTRE_WEIGHT if squared < ON_CENTRE_MM**2 else inverse)
                        counts[m] += counted
                        weights[m] += w
                        firsts[m] += w * pixel
                        seconds[m] += w * pixel * pixel
            for m in range(n):
                for moment, total in enumerate((counts[m], weights[m], firsts[m], seconds[m])):
                    sums[np.uint64(voxels[m]), moment] += total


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


@kernel(inline="always", fastmath=_FUSED)
def _gaussian(squared: float) -> float:
    """exp(-GAUSSIAN_RATE · squared) from 0 to 1, to six digits. A call of `exp` would not be vectorised."""
    x = GAUSSIAN_RATE / 4 * (0.5 - squared)
    root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return math.exp(-GAUSSIAN_RATE / 2) * (root * root) * (root * root)


@kernel(fastmath=_FUSED)
def add_ellipsoids(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    image: Array,
    certainty: Array,
    plane: FloatArray,
    profile: FloatArray,
    normal_mm: FloatArray,
    sums: FloatArray,
) -> None:
    m00, m01, m10, m11, n00, n01, n10, n11, bxu, bxv, bx0, byu, byv, by0, lateral_mm, axial_mm = plane
    p0, p1, p2, p3, p4, p5, p6 = profile
    per_s, per_q = 1 / lateral_mm, 1 / axial_mm
    starts, xs, ys, t2 = np.empty(_BATCH, np.uint32), np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    bx, by, weights, weighted = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    pixels, trust = np.empty(_BATCH, image.dtype), np.empty(_BATCH, np.float32)
    flat_image, flat_certainty = image.ravel(), certainty.ravel()
    at_once = _QUEUE // size[0] + 1
    for span in range(0, len(spans), at_once):
        queued, fields, batches = _queue(spans[span : span + at_once], ijk_to_image, lower, size, normal_mm, 0.0)
        for first, stop in batches:
            n, voxels, u, v = stop - first, queued[first:stop], fields[0, first:stop], fields[1, first:stop]
            d2, limits = fields[2, first:stop], fields[3, first:stop]
            for m in range(n):
                x, y = bxu * u[m] + bxv * v[m] + bx0, byu * u[m] + byv * v[m] + by0
                y += (x == 0) & (y == 0)
                per_length = 1 / math.sqrt(x * x + y * y)
                bx[m], by[m], t2[m] = x * per_length, y * per_length, d2[m] / limits[m]
            for m in range(n):
                x, y, room = bx[m], by[m], 1 - t2[m]
                xs[m] = math.sqrt(
                    room * ((lateral_mm * (n00 * y - n01 * x)) ** 2 + (axial_mm * (n00 * x + n01 * y)) ** 2)
                )
                ys[m] = math.sqrt(
                    room * ((lateral_mm * (n10 * y - n11 * x)) ** 2 + (axial_mm * (n10 * x + n11 * y)) ** 2)
                )
                weights[m] = weighted[m] = 0.0
            width, height = _place_windows(u, v, xs, ys, image.shape, starts)
            for row in range(height):
                for column in range(width):
                    step = np.uint64(row * image.shape[1] + column)
                    for m in range(n):
                        pixels[m], trust[m] = flat_image[starts[m] + step], flat_certainty[starts[m] + step]
                    for m in range(n):
                        across, down = xs[m] + column, ys[m] + row
                        x, y = m00 * across + m01 * down, m10 * across + m11 * down
                        s, q = (x * by[m] - y * bx[m]) * per_s, (x * bx[m] + y * by[m]) * per_q
                        s2 = s * s
                        squared = s2 + (q * q + t2[m])
                        w = p0 + s2 * (p1 + s2 * (p2 + s2 * (p3 + s2 * (p4 + s2 * (p5 + s2 * p6)))))
                        w *= _gaussian(squared) * trust[m]
                        w = w if squared < INSIDE else 0.0
                        weights[m] += w
                        weighted[m] += w * pixels[m]
            for m in range(n):
                sums[np.uint64(voxels[m]), 0] += weights[m]
                sums[np.uint64(voxels[m]), 1] += weighted[m]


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
