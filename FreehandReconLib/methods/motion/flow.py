"""How the anatomy moves within the plane from one frame to another: Lucas and Kanade's flow, from coarse to fine."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, FloatArray
from .pyramid import Pyramid, bilinear, level_count

_MOST_CELLS = 2**15
_WINDOW_CELLS = 4.5
_STEPS = 2
_DAMPING = 0.1
"""Holds a level to the coarser one's answer where the frames do not match."""
_PRIOR = 1.0
"""A shift as long as the gap, which is a structure at 45°, costs as much as the mismatch that remains."""
_BLENDED_PIXELS2 = 8.0
"""Close frames share their speckle, and a small shift leaves no double edge in their plain blend. So a shift fades
out where its product with the gap, both in pixels, is less than this."""
_BRIGHTNESS_CELLS = 2.0
_INSIDE = 0.5


def motion_level(frame_shape: tuple[int, int]) -> int:
    """The level of the pyramid on which motion is kept, and as a rule found."""
    level = int(np.ceil(np.log2(frame_shape[0] * frame_shape[1] / _MOST_CELLS) / 2))
    return min(max(level, 1), level_count(frame_shape))


@dataclass(frozen=True, eq=False)
class Motion:
    """On a coarse lattice over the first frame, in its pixels.

    `shifts` is (2, rows, columns): along x and y, from the first frame to the second, of what lies halfway between
    them. `room` is the distance to the edge of either mask.
    """

    shifts: Array
    room: Array
    level: int

    def at(self, columns: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The (2, points) shifts, and the room."""
        found = np.array(
            [bilinear(each, columns / 2**self.level, rows / 2**self.level) for each in self._fields], float
        )
        return found[:2], found[2]

    def coarsened(self, level: int) -> "Motion":
        step = 2 ** (level - self.level)
        return Motion(self.shifts[:, ::step, ::step].copy(), self.room[::step, ::step].copy(), level)

    @property
    def _fields(self) -> tuple[Array, ...]:
        return *self.shifts, self.room


def find_motion(first: Pyramid, second: Pyramid, first_to_second: FloatArray, finest: int) -> Motion:
    """`first_to_second` is (3, 3): from (column, row, 1) to the second frame's column, row and distance, in pixels."""
    from scipy.ndimage import distance_transform_edt

    span = max(first.span, second.span) or 1
    shifts = _halved(np.zeros((2, *first.levels[len(first.levels)].shape), np.float32))
    for level in range(len(first.levels), finest - 1, -1):
        y, x = np.indices(first.levels[level].shape, np.float32)
        u, v, gap = (a * x + b * y + c / 2**level for a, b, c in first_to_second.tolist())
        within = (np.minimum(u, v) > -1) & (u < second.levels[level].shape[1]) & (v < second.levels[level].shape[0])
        shares = np.minimum(first.shares[level], bilinear(second.shares[level], u, v) * within)
        one = _detail(first.levels[level] * (first.span / span), shares)
        other = _detail(bilinear(second.levels[level], u, v) * (second.span / span), shares)
        shifts = _refined(one, other, shares, gap, 2 * _doubled(shifts, one.shape))
    shifts *= 2**finest
    squares = (shifts**2).sum(axis=0) * (gap * 2**finest) ** 2
    room = np.maximum(distance_transform_edt(np.pad(shares > _INSIDE, 1))[1:-1, 1:-1] - 1, 0) * 2**finest
    return Motion(shifts * squares / (squares + _BLENDED_PIXELS2**2), room.astype(np.float32), finest)


def _detail(image: Array, shares: Array) -> Array:
    """The image less its local mean, so that a shadow or a change of gain is not taken for motion."""
    total, weight = _blurred(np.array([image * shares, shares]), _BRIGHTNESS_CELLS)
    return image - total / (weight + 1e-9)


def _refined(one: Array, other: Array, shares: Array, gap: Array, shifts: Array) -> Array:
    """Gauss-Newton steps on one level, in its cells. Each frame moves half the way.

    Both penalties scale with the mismatch, so the contrast plays no part, and speckle that merely changes stays put.
    """
    cells = np.indices(one.shape, np.float32)[::-1]
    seen, gap, start = shares > _INSIDE, gap[::2, ::2], shifts[:, ::2, ::2]
    for _ in range(_STEPS):
        a, b = bilinear(one, *(cells - shifts / 2)), bilinear(other, *(cells + shifts / 2))
        gy, gx = np.gradient((a + b) / 2)
        explained = gx * shifts[0] + gy * shifts[1] - (b - a)
        products = np.array([gx * gx, gx * gy, gy * gy, gx * explained, gy * explained, (b - a) ** 2]) * seen
        # Sums over a window vary slowly, so every other cell is enough.
        xx, xy, yy, xe, ye, mismatch = _blurred(_halved(products), _WINDOW_CELLS / 2).astype(float)
        # The last terms keep the system regular along an edge and in a blank.
        damping = _DAMPING * mismatch + 1e-3 * (xx + yy).mean() + 1e-12
        diagonal = damping + _PRIOR * mismatch / (gap**2 + 1e-6)
        xx, yy, xe, ye = xx + diagonal, yy + diagonal, xe + damping * start[0], ye + damping * start[1]
        solved = np.array([yy * xe - xy * ye, xx * ye - xy * xe]) / (xx * yy - xy * xy)
        shifts = _doubled(_blurred(solved.astype(np.float32), 1, "nearest"), one.shape)
    return shifts


def _blurred(images: Array, sigma: float, mode: str = "constant") -> Array:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(images, (0, sigma, sigma), mode=mode, truncate=2.5)


def _halved(images: Array) -> Array:
    """Sums under the kernel (1, 2, 1), at every other row and column."""
    padded = np.pad(images, ((0, 0), (1, 1), (1, 1)))
    rows = padded[:, :-2:2] + 2 * padded[:, 1:-1:2] + padded[:, 2::2]
    return rows[..., :-2:2] + 2 * rows[..., 1:-1:2] + rows[..., 2::2]


def _doubled(images: Array, shape: tuple[int, ...]) -> Array:
    """Bilinear, back on the lattice that was halved."""
    blocks = np.pad(images, ((0, 0), (0, 1), (0, 1)), "edge").repeat(2, axis=2)
    columns = (blocks[..., : shape[1]] + blocks[..., 1 : shape[1] + 1]).repeat(2, axis=1)
    return (columns[:, : shape[0]] + columns[:, 1 : shape[0] + 1]) / 4
