"""What a method hands to the engine, and how the blocks' results become one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, cast_intensities
from ..grid import Grid
from ..volume import Provenance, Volume
from .blocks import BLOCK_VOXELS, Block, Triple


@dataclass(frozen=True, eq=False)
class BlockValues:
    """A scalar method's result for one block, in arrays of the block's shape. Empty voxels are 0."""

    values: Array
    support: Array
    maps: Mapping[str, Array] = field(default_factory=dict)


class Collector(Protocol):
    """Gathers the results of blocks. Workers call `add` at the same time, for different blocks, in any order."""

    def add(self, block: Block, result: Any) -> None: ...

    def finish(self, provenance: Provenance) -> Any: ...


@dataclass(frozen=True)
class Plan:
    """A method, made ready for one job.

    Attributes
    ----------
    parameters
        The method's parameters, with those chosen from the data filled in.
    compute
        Gives a block's result, or None if the block is empty.
    halo, working_bytes, block_voxels
        The voxels along (k, j, i) that `compute` reads around a block, the bytes that it needs for each voxel of the
        block and its halo, and the largest block that it should get.
    maps
        The name and type of each further array in `BlockValues.maps`.
    collector, result_bytes
        For a result that is no `Volume`: what gathers it, and the bytes that it is expected to take for each voxel.
    """

    parameters: Any
    compute: Callable[[Block], Any]
    halo: Triple = (0, 0, 0)
    working_bytes: float = 100
    block_voxels: int = BLOCK_VOXELS
    notes: Sequence[str] = ()
    maps: Mapping[str, DTypeLike] = field(default_factory=dict)
    collector: Callable[[], Collector] | None = None
    result_bytes: float = 0

    def output_bytes(self, dtype: DTypeLike) -> float:
        """For each voxel of the grid."""
        if self.collector:
            return self.result_bytes
        return sum(np.dtype(each).itemsize for each in (dtype, np.uint8, *self.maps.values()))


class VolumeCollector:
    """Gathers `BlockValues` into a `Volume` in memory."""

    def __init__(self, grid: Grid, dtype: DTypeLike, maps: Mapping[str, DTypeLike]) -> None:
        self._grid = grid
        self._array, self._support = np.zeros(grid.shape, dtype), np.zeros(grid.shape, np.uint8)
        self._maps = {name: np.zeros((*grid.shape, *np.dtype(t).shape), np.dtype(t).base) for name, t in maps.items()}

    def add(self, block: Block, result: BlockValues) -> None:
        where = block.slices()
        self._array[where] = cast_intensities(result.values, self._array.dtype)
        self._support[where] = result.support
        for name, array in self._maps.items():
            array[where] = result.maps[name]

    def finish(self, provenance: Provenance) -> Volume:
        return Volume(self._array, self._grid, self._support, provenance, self._maps)
