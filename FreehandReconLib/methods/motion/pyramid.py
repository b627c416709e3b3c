"""A frame at a half, a quarter and so on of its resolution, from its masked pixels alone."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, BoolArray, FloatArray

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
_LEAST_SIDE = 8


def level_count(frame_shape: tuple[int, int]) -> int:
    """How many times a frame can be halved."""
    return max(int(np.log2(min(frame_shape) / _LEAST_SIDE)), 0)


def bilinear(image: Array, columns: Array, rows: Array) -> Array:
    """Beyond the image, its border's values."""
    from scipy.ndimage import map_coordinates

    return map_coordinates(image, [rows, columns], order=1, mode="nearest")


def halvings(image: Array) -> dict[int, Array]:
    """The levels from 1, with zeros around the image. Cell (x, y) of level n lies on pixel (x, y)·2ⁿ."""
    from scipy.ndimage import correlate1d

    levels = {}
    for level in range(1, level_count(image.shape) + 1):
        image = correlate1d(image, _BINOMIAL, 1, np.float32, "constant")[:, ::2]
        levels[level] = image = correlate1d(image, _BINOMIAL, 0, np.float32, "constant")[::2].copy()
    return levels


@dataclass(frozen=True, eq=False)
class Pyramid:
    """`levels` run from 0 at the frame's `least` value to 1 at `least + span`, so float32 holds any type of frame.

    `shares` says how much of each cell's kernel lies in the mask.
    """

    levels: dict[int, Array]
    shares: dict[int, Array]
    least: float
    span: float

    @classmethod
    def of(cls, frame: Array, mask: BoolArray, shares: dict[int, Array]) -> "Pyramid":
        """`shares` is `halvings(mask)`, which frames have in common."""
        inside = frame[mask]
        least = float(inside.min())
        span = float(inside.max()) - least
        scaled = np.zeros(frame.shape, np.float32)
        scaled[mask] = (inside - least) / (span or 1)
        levels = {level: total / np.maximum(shares[level], 1e-12) for level, total in halvings(scaled).items()}
        return cls(levels, shares, least, span)

    def smoothed(self, sharp: FloatArray, columns: FloatArray, rows: FloatArray, variances: FloatArray) -> FloatArray:
        """The frame under kernels of these variances, in pixels². `sharp` is the frame itself at the same places."""
        # The binomial kernels' variances add up to (4ⁿ - 1)/3, and bilinear sampling adds 4ⁿ/6.
        known = [0, *(4**level / 2 - 1 / 3 for level in self.levels)]
        position = np.interp(variances, known, np.arange(len(known)))
        values = sharp.copy()
        for level in range(1, int(np.ceil(position.max(initial=0))) + 1):
            weights = 1 - np.abs(position - level)
            used = np.flatnonzero(weights > 0)
            scaled = bilinear(self.levels[level], columns[used] / 2**level, rows[used] / 2**level)
            values[used] += weights[used] * (self.least + self.span * scaled.astype(float) - sharp[used])
        return values
