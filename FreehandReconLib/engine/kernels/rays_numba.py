"""Select one sample of each ray, and add up what was selected. The NumPy forms say what each function does."""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .compiled import kernel
from .slabs_numba import row_offset, row_start


def select_samples(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    frame: Array,
    pixels: IntArray,
    nearest: IntArray,
    rays: FloatArray,
    labels: IntArray,
    search: FloatArray,
    with_values: bool,
) -> tuple[IntArray, IntArray, FloatArray, Array]:
    visited = int((spans[:, 3] - spans[:, 2]).sum())
    groups, samples = 2 * visited, with_values * visited * min(int(2 * search[4]) + 1, len(rays))
    # Arrays that grow would slow the loop down. It counts what does not fit, and is then run again.
    while True:
        voxels, label = np.empty(groups, np.int64), np.empty(groups, labels.dtype)
        sums, values = np.empty((groups, 6)), np.empty(samples, frame.dtype)
        groups, samples = _select(
            spans, ijk_to_image, lower, size, frame, pixels, nearest, rays, labels, search, voxels, label, sums, values
        )
        samples *= with_values
        if groups <= len(voxels) and samples <= len(values):
            return voxels[:groups], label[:groups], sums[:groups], values[:samples]


@kernel(inline="always")
def _candidates(u: float, v: float, reach: float, fan: tuple[float, ...], rays: int) -> tuple[int, int]:
    apex_u, apex_v, first_angle, in_a_turn, near_apex = fan
    if not in_a_turn:
        first = int(max(np.ceil(u - reach), 0))
        return first, int(min(np.floor(u + reach) + 1, rays)) - first
    across, down, rays_a_radian = u - apex_u, v - apex_v, in_a_turn / (2 * np.pi)
    middle = (np.arctan2(across, down) - first_angle) * rays_a_radian
    spread = reach / np.sqrt(max(across**2 + down**2 - reach**2, 1e-12)) * rays_a_radian
    start = np.ceil(middle - spread)
    count = np.floor(middle + spread) + 1 - start
    if count >= in_a_turn or across**2 + down**2 <= near_apex**2:
        return 0, rays
    return int(start - in_a_turn * np.floor(start / in_a_turn)), int(count)


@kernel
def _select(
    spans: IntArray,
    ijk_to_image: FloatArray,
    lower: IntArray,
    size: IntArray,
    frame: Array,
    pixels: IntArray,
    nearest: IntArray,
    rays: FloatArray,
    labels: IntArray,
    search: FloatArray,
    voxels: IntArray,
    group_labels: IntArray,
    sums: FloatArray,
    values: Array,
) -> tuple[int, int]:
    du, dv, dd = ijk_to_image[0, 0], ijk_to_image[1, 0], ijk_to_image[2, 0]
    fan, lateral_pixels, normal_mm = (search[0], search[1], search[2], search[3], search[6]), search[4], search[5]
    in_a_turn, last_half = int(search[3]) or len(rays), len(nearest) - 1.0
    groups = samples = 0
    for span in range(len(spans)):
        j, k = spans[span, 0], spans[span, 1]
        offset, (u0, v0, d0) = row_offset(lower, size, j, k), row_start(ijk_to_image, j, k)
        for i in range(spans[span, 2], spans[span, 3]):
            u, v, room = du * i + u0, dv * i + v0, 1 - ((dd * i + d0) / normal_mm) ** 2
            first, candidates = _candidates(u, v, lateral_pixels * np.sqrt(max(room, 0.0)), fan, len(rays))
            number, stop = first, first + candidates
            while number < stop:
                count, label, total, squares, x, y, z = 0, labels[0], 0.0, 0.0, 0.0, 0.0, 0.0
                while number < stop:
                    ray = np.uint64(number if number < in_a_turn else number - in_a_turn)
                    if ray < np.uint64(len(rays)):
                        along = rays[ray, 0] * u + rays[ray, 1] * v + rays[ray, 2]
                        beside = rays[ray, 3] * u + rays[ray, 4] * v + rays[ray, 5]
                        step = nearest[np.uint32(min(max(2 * along, 0.0), last_half)), ray]
                        if ((along - step) * rays[ray, 6]) ** 2 + beside**2 <= room:
                            if count and labels[ray] != label:
                                break
                            pixel = frame[np.uint32(pixels[np.uint32(step), ray])]
                            if samples + count < len(values):
                                values[np.uint64(samples + count)] = pixel
                            count, label, value = count + 1, labels[ray], np.float64(pixel)
                            total, squares = total + value, squares + value * value
                            x, y, z = x + rays[ray, 7], y + rays[ray, 8], z + rays[ray, 9]
                    number += 1
                if count and groups < len(voxels):
                    at = np.uint64(groups)
                    voxels[at], group_labels[at] = offset + i, label
                    sums[at, 0], sums[at, 1], sums[at, 2] = count, total, squares
                    sums[at, 3], sums[at, 4], sums[at, 5] = x, y, z
                groups, samples = groups + (count > 0), samples + count
    return groups, samples


@kernel
def add_groups(voxels: IntArray, sums: FloatArray, totals: FloatArray) -> None:
    for group in range(len(voxels)):
        voxel = np.uint64(voxels[group])
        for column in range(6):
            totals[voxel, column] += sums[group, column]
