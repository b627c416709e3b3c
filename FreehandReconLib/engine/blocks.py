"""Cut a grid into blocks. The cut never depends on the number of workers, so neither does a result."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray

Triple = tuple[int, int, int]

BLOCK_VOXELS = 2**20
_FEWEST_BLOCKS = 7
_SMALLEST_VOXELS = 2**15


@dataclass(frozen=True)
class Block:
    """The voxels from `start`, both fields in the array's order (k, j, i). With a halo it may leave the grid."""

    start: Triple
    shape: Triple

    @classmethod
    def between(cls, lower_ijk: IntArray, upper_ijk: IntArray) -> "Block":
        (i, j, k), (ni, nj, nk) = lower_ijk.tolist(), (upper_ijk - lower_ijk).tolist()
        return cls((k, j, i), (nk, nj, ni))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lower_ijk(self) -> IntArray:
        return np.array(self.start[::-1], np.int64)

    @property
    def size_ijk(self) -> IntArray:
        return np.array(self.shape[::-1], np.int64)

    @property
    def upper_ijk(self) -> IntArray:
        """One past the last voxel."""
        return self.lower_ijk + self.size_ijk

    def slices(self, within: "Block | None" = None) -> tuple[slice, ...]:
        """Where the block lies in an array of the whole grid, or of a larger block."""
        origin = within.start if within else (0, 0, 0)
        return tuple(slice(a - o, a - o + n) for a, o, n in zip(self.start, origin, self.shape, strict=True))


def block_shape(grid_shape: Triple, halo: Triple, cut_costs: FloatArray, block_voxels: int) -> Triple:
    """Halve the side that is longest for its `cut_costs`, until blocks are small and many enough for all workers."""
    sides, halos = np.array(grid_shape, float), np.array(halo, float)
    while True:
        too_large = sides.prod() > block_voxels
        too_few = math.prod(grid_shape) < _FEWEST_BLOCKS * sides.prod() and sides.prod() > _SMALLEST_VOXELS
        # Below these sides a worker would spend more on its halo than on its block.
        can_cut = sides > np.maximum(halos * (2 if too_large else 8), 1)
        if not ((too_large or too_few) and can_cut.any()):
            return int(sides[0]), int(sides[1]), int(sides[2])
        axis = np.argmax(np.where(can_cut, sides / (cut_costs + halos), 0))
        sides[axis] = np.ceil(sides[axis] / 2)


def cut_into_blocks(grid_shape: Triple, shape: Triple) -> list[Block]:
    spans = [
        [(start, min(side, total - start)) for start in range(0, total, side)]
        for total, side in zip(grid_shape, shape, strict=True)
    ]
    return [Block((k, j, i), (nk, nj, ni)) for (k, nk), (j, nj), (i, ni) in itertools.product(*spans)]
