"""Select one sample of each ray, and add up what was selected. See `engine.rays` and `engine.scan_lines`."""

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from .slabs_numpy import slab_voxels

_CANDIDATES_A_CHUNK = 2**15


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
    """The fields of `Groups`, for a flat frame.

    A row of `rays` holds the factors of (column, row, 1) that give the steps along the ray, those that give the lateral
    semi-axes beside it, a step's length in axial semi-axes, and the direction. `search` is `ScanLines.fan`, the lateral
    semi-axis in pixels at most, the normal one in millimetres, and the longer of those within the frame in pixels.
    """
    fields = np.ascontiguousarray(rays.T)
    parts: list[tuple[Array, ...]] = [(np.empty(0, np.int64), labels[:0], np.empty((0, 6)), frame[:0])]
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        room = 1 - (d / search[5]) ** 2
        first, counts = _candidates(u, v, search[4] * np.sqrt(np.maximum(room, 0)), search, len(rays))
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _CANDIDATES_A_CHUNK)) + 1
        for chunk in np.split(np.arange(len(voxels)), cuts):
            many = counts[chunk]
            owner = np.repeat(chunk, many)
            ray = np.arange(len(owner)) + np.repeat(first[chunk] + many - np.cumsum(many), many)
            if search[3]:
                ray %= int(search[3])
                owner, ray = owner[ray < len(rays)], ray[ray < len(rays)]
            x, y = u.take(owner), v.take(owner)
            along, beside = (
                fields[n].take(ray) * x + fields[n + 1].take(ray) * y + fields[n + 2].take(ray) for n in (0, 3)
            )
            step = nearest.take(np.clip(2 * along, 0, len(nearest) - 1).astype(int) * len(rays) + ray)
            held = np.flatnonzero(((along - step) * fields[6].take(ray)) ** 2 + beside**2 <= room.take(owner))
            if len(held):
                owner, ray = owner.take(held), ray.take(held)
                values, label = frame.take(pixels.take(step.take(held) * len(rays) + ray)), labels.take(ray)
                starts = np.flatnonzero(np.r_[True, (owner[1:] != owner[:-1]) | (label[1:] != label[:-1])])
                sums = _group_sums(values.astype(float), fields[7:], ray, starts)
                parts.append((voxels[owner[starts]], label[starts], sums, values if with_values else frame[:0]))
    voxels, label, sums, values = map(np.concatenate, zip(*parts, strict=True))
    return voxels, label, sums, values


def _candidates(
    u: FloatArray, v: FloatArray, reach: FloatArray, search: FloatArray, rays: int
) -> tuple[IntArray, IntArray]:
    """The first, and the number, of the rays that pass within `reach` pixels. A fan's are numbered round a turn."""
    apex_u, apex_v, first_angle, in_a_turn = search[:4]
    if not in_a_turn:
        first, stop = np.clip(np.ceil(u - reach), 0, rays), np.clip(np.floor(u + reach) + 1, 0, rays)
        return first.astype(int), (stop - first).astype(int)
    across, down, rays_a_radian = u - apex_u, v - apex_v, in_a_turn / (2 * np.pi)
    middle = (np.arctan2(across, down) - first_angle) * rays_a_radian
    # The tangent is a cheap bound on the angle.
    spread = reach / np.sqrt(np.maximum(across**2 + down**2 - reach**2, 1e-12)) * rays_a_radian
    first = np.ceil(middle - spread)
    counts = np.floor(middle + spread) + 1 - first
    # Near the apex, the first samples of any ray may reach back to the voxel.
    every = (counts >= in_a_turn) | (across**2 + down**2 <= search[6] ** 2)
    return np.where(every, 0, first).astype(int), np.where(every, rays, counts).astype(int)


def _group_sums(values: FloatArray, directions: FloatArray, ray: IntArray, starts: IntArray) -> FloatArray:
    terms = [values, values**2, *(component.take(ray) for component in directions)]
    return np.column_stack([np.diff(starts, append=len(ray)), *(np.add.reduceat(term, starts) for term in terms)])


def add_groups(voxels: IntArray, sums: FloatArray, totals: FloatArray) -> None:
    """Add each row of `sums` to its voxel's row of `totals`. A voxel's groups follow one another."""
    starts = np.flatnonzero(np.r_[True, voxels[1:] != voxels[:-1]])
    totals[voxels[starts]] += sums if len(starts) == len(voxels) else np.add.reduceat(sums, starts)
