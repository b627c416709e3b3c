"""Gather, for the voxels of a slab, the frame's pixels around each. See `engine.slabs` for the first arguments.

`metric` is (a, b, c): a step of (x, y) pixels is sqrt(a·x² + 2b·x·y + c·y²) millimetres long.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from .slabs_numpy import slab_voxels

ON_CENTRE_MM = 1e-6
ON_CENTRE_WEIGHT = 1e30
"""A pixel on a voxel's centre outweighs all others beyond what a float64 can tell."""
CUT_SIGMAS = 2.5
"""The standard deviations of the Gaussian in an ellipsoid's semi-axis."""
GAUSSIAN_RATE = CUT_SIGMAS**2 / 2
INSIDE = 1 - 1e-7
"""A pixel on the ellipsoid itself stays out, whatever rounding does."""
_PAIRS_A_CHUNK = 2**16


def _windows(
    u: FloatArray, v: FloatArray, half_u: FloatArray, half_v: FloatArray, shape: tuple[int, ...]
) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray]]:
    """Boxes in the frame that hold the pixels within the half-widths of each (u, v), those of one size at a time.

    Yields which n points, the (H, W, n) flat pixels, and the (W, n) columns and (H, 1, n) rows from the points to them.
    """
    firsts, counts = [], []
    for centre, half, side in ((u, half_u, shape[1]), (v, half_v, shape[0])):
        first = np.ceil(centre - half)
        counts.append(np.minimum(np.floor(centre + half) + 1 - first, side).astype(np.int64))
        firsts.append(np.clip(first, 0, side - counts[-1]).astype(np.int64))
    sizes = counts[1] * (shape[1] + 1) + counts[0]
    order = np.argsort(sizes.astype(np.min_scalar_type(sizes.max(initial=0))), kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        if not len(group) or not (area := counts[0][group[0]] * counts[1][group[0]]):
            continue
        across, down = np.arange(counts[0][group[0]])[:, None], np.arange(counts[1][group[0]])[:, None, None]
        step = max(_PAIRS_A_CHUNK // area, 1)
        for start in range(0, len(group), step):
            part = group[start : start + step]
            columns, rows = firsts[0][part] + across, firsts[1][part] + down
            yield part, rows * shape[1] + columns, columns - u[part], rows - v[part]


def _within(
    u: FloatArray, v: FloatArray, d2: FloatArray, limit_mm2: FloatArray, metric: FloatArray, mask: BoolArray
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """`_windows` around spheres, with the squared distance of each pixel."""
    a, b, c = metric
    room = (limit_mm2 - d2) / (a * c - b * b)
    for part, pixels, x, y in _windows(u, v, np.sqrt(room * c), np.sqrt(room * a), mask.shape):
        yield part, pixels, (a * x + 2 * b * y) * x + (c * y * y + d2[part])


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
    """Add the count of the pixels within each voxel's radius, and their sums of w, w·p and w·p², with w = 1 / distance.

    A radius of 0 passes a voxel over. `usual_mm` is the commonest radius, and only serves speed.
    """
    image = np.ascontiguousarray(image)
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        near = np.flatnonzero(np.abs(d) < radii_mm[voxels])
        totals, limits = np.zeros((4, len(near))), radii_mm[voxels[near]] ** 2
        for part, pixels, squared in _within(u[near], v[near], d[near] ** 2, limits, metric, mask):
            counted, values = mask.take(pixels) & (squared <= limits[part]), image.take(pixels).astype(float)
            squared[squared < ON_CENTRE_MM**2] = ON_CENTRE_WEIGHT**-2
            weights = counted / np.sqrt(squared, out=squared)
            totals[0, part], totals[1, part] = counted.sum(axis=(0, 1)), weights.sum(axis=(0, 1))
            weights *= values
            totals[2, part], totals[3, part] = weights.sum(axis=(0, 1)), np.einsum("yxn,yxn->n", weights, values)
        sums[voxels[near]] += totals.T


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
    """Where a pixel's squared distance is below the voxel's `best_mm2`, enter it and the pixel's value."""
    image = np.ascontiguousarray(image)
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        near = np.flatnonzero(d * d < best_mm2[voxels])
        chosen = voxels[near]
        limits = best_mm2[chosen]
        for part, pixels, squared in _within(u[near], v[near], d[near] ** 2, limits, metric, mask):
            squared = np.where(mask.take(pixels), squared, np.inf).reshape(-1, len(part))
            least = squared.argmin(axis=0) * len(part) + np.arange(len(part))
            nearer = squared.take(least) < limits[part]
            least, better = least[nearer], chosen[part[nearer]]
            best_mm2[better], values[better] = squared.take(least), image.take(pixels.take(least))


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
    """Add the sums of w and w·p over the pixels in each voxel's ellipsoid, where w is applicability times certainty.

    `plane` has the rows of a 2 x 2 matrix from pixels to orthonormal millimetres, those of its inverse, those of a
    2 x 3 matrix from (column, row, 1) to the beam's direction in these millimetres, and the lateral and axial
    semi-axes. `normal_mm` is each voxel's third semi-axis, or 0 to pass it over. With (s, q, t) in units of the
    semi-axes, the applicability is the Gaussian of s² + q² + t², times the polynomial `profile` of s².
    """
    image = np.ascontiguousarray(image)
    m00, m01, m10, m11, n00, n01, n10, n11, bxu, bxv, bx0, byu, byv, by0, lateral_mm, axial_mm = plane
    for voxels, u, v, d in slab_voxels(spans, ijk_to_image, lower, size):
        near = np.flatnonzero(np.abs(d) < normal_mm[voxels])
        voxels, u, v = voxels[near], u[near], v[near]
        t2 = (d[near] / normal_mm[voxels]) ** 2
        bx, by = bxu * u + bxv * v + bx0, byu * u + byv * v + by0
        by[(bx == 0) & (by == 0)] = 1
        length = np.sqrt(bx * bx + by * by)
        bx, by = bx / length, by / length
        half_u, half_v = (
            np.sqrt((1 - t2) * ((lateral_mm * (p * by - r * bx)) ** 2 + (axial_mm * (p * bx + r * by)) ** 2))
            for p, r in ((n00, n01), (n10, n11))
        )
        per_s, per_q = 1 / lateral_mm, 1 / axial_mm
        sx, sy = (m00 * by - m10 * bx) * per_s, (m01 * by - m11 * bx) * per_s
        qx, qy = (m00 * bx + m10 * by) * per_q, (m01 * bx + m11 * by) * per_q
        totals = np.zeros((2, len(near)))
        for part, pixels, x, y in _windows(u, v, half_u, half_v, image.shape):
            s2, q2 = (sx[part] * x + sy[part] * y) ** 2, (qx[part] * x + qy[part] * y) ** 2
            squared = s2 + q2 + t2[part]
            weights = np.exp(-GAUSSIAN_RATE * squared) * (certainty.take(pixels) * (squared < INSIDE))
            if profile[1:].any():
                weights *= np.polyval(profile[::-1], s2)
            totals[0, part] = weights.sum(axis=(0, 1))
            totals[1, part] = np.einsum("yxn,yxn->n", weights, image.take(pixels).astype(float))
        sums[voxels] += totals.T


def share_bins(
    image_to_bins: FloatArray, counts: FloatArray, mask: BoolArray, crop: IntArray, certainty: Array
) -> None:
    """Within `crop` (left, top, right, bottom), give each masked pixel 1 / the count of its voxel, and others 0.

    The floor of `image_to_bins` is a pixel's (i, j, k) in `counts`. Pixels beyond those take the voxel at the border.
    """
    rows, columns = np.ogrid[crop[1] : crop[3], crop[0] : crop[2]]
    i, j, k = (
        np.clip(a[0] * columns + (a[1] * rows + a[3]), 0, side - 1).astype(np.intp)
        for a, side in zip(image_to_bins[:3], counts.shape[::-1], strict=True)
    )
    where = slice(crop[1], crop[3]), slice(crop[0], crop[2])
    certainty[where] = mask[where] / np.maximum(counts[k, j, i], 1)
