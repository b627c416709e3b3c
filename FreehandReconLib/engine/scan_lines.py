"""A mask's pixels, sorted into rays: the columns of a linear probe's image, or the spokes of a fan."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..sweep.masks import Fan, Mask

BYTES_A_PIXEL = 24
_NO_SAMPLE = 2**29


@dataclass(frozen=True, eq=False)
class ScanLines:
    """Rays with a sample at every step of one pixel's length. No pose changes them.

    A fan's rays are a pixel apart at its greatest depth, and a sample takes the value of the pixel that it lies in.

    Attributes
    ----------
    origins, steps
        (rays, 2) as (column, row): each ray's first sample, and the step to the next.
    pixels
        (steps, rays): each sample's flat number in the frame.
    nearest
        (2 x steps, rays): for each half step along a ray, the nearest step that is in the mask.
    fan
        The apex's column and row, the first ray's angle in radians, and the rays in a full turn. All 0 for columns.
    """

    origins: FloatArray
    steps: FloatArray
    pixels: IntArray
    nearest: IntArray
    fan: FloatArray

    @classmethod
    def of(cls, mask: Mask) -> "ScanLines":
        rows, columns = mask.pixels.shape
        steps: FloatArray
        fan: FloatArray
        if mask.fan is None:
            origins: FloatArray = np.column_stack([np.arange(columns, dtype=float), np.zeros(columns)])
            steps, length, fan = np.tile([0.0, 1.0], (columns, 1)), rows, np.zeros(4)
        else:
            origins, steps, length, fan = _spokes(mask.pixels, mask.fan)
        column, row = (
            np.rint(origins[:, n] + np.arange(length)[:, None] * steps[:, n]).astype(np.int32) for n in (0, 1)
        )
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        pixels = np.where(inside, row * columns + column, 0)
        return cls(origins, steps, pixels, _nearest_steps(inside & mask.pixels.take(pixels)), fan)


def _spokes(pixels: BoolArray, fan: Fan) -> tuple[FloatArray, FloatArray, int, FloatArray]:
    """The rays span the pixels themselves, which may be fewer or more than the fan's own outline holds."""
    rows, columns = np.nonzero(pixels)
    across, down, middle = columns - fan.apex[0], rows - fan.apex[1], np.radians(np.mean(fan.angles_deg))
    radii, turns = np.hypot(across, down), (np.arctan2(across, down) - middle + np.pi) % (2 * np.pi) - np.pi
    in_a_turn = int(np.ceil(2 * np.pi * max(radii.max(), 1)))
    pitch, first = 2 * np.pi / in_a_turn, middle + turns.min()
    angles = first + pitch * np.arange(min(round(np.ptp(turns) / pitch) + 1, in_a_turn))
    steps = np.column_stack([np.sin(angles), np.cos(angles)])
    return fan.apex + radii.min() * steps, steps, round(np.ptp(radii)) + 1, np.array([*fan.apex, first, in_a_turn])


def _nearest_steps(usable: BoolArray) -> IntArray:
    """The nearest sample changes only midway between two, which is always at a multiple of half a step."""
    step = np.arange(len(usable), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(usable, step, -_NO_SAMPLE))
    after = np.full_like(before, _NO_SAMPLE)
    after[:-1] = np.minimum.accumulate(np.where(usable, step, _NO_SAMPLE)[:0:-1])[::-1]
    halves = [np.where(2 * step + half < before + after, before, after) for half in (0, 1)]
    return np.stack(halves, axis=1).reshape(-1, usable.shape[1])
