"""A field that keeps, in each voxel, one value for each cell of directions that was seen (Göbl, section 3.2)."""

import functools
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..errors import ParameterError
from ..memory import require_memory
from .checks import stored
from .colours import direction_tints, shaded
from .field import DirectionalVolume
from .partitions import Partition


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SphericalVolume(DirectionalVolume):
    """Voxel v, in flat order, saw the ascending `cells[offsets[v]:offsets[v + 1]]`, and holds their `values`.

    A direction whose cell a voxel did not see takes the value of the nearest cell that it did see.
    """

    partition: Partition
    offsets: IntArray
    cells: IntArray
    values: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.partition, Partition):
            raise ParameterError(f"The partition cannot be {self.partition!r}. Make one with make_partition.")
        offsets = stored(self.offsets, "offsets", (self.grid.voxel_count + 1,), np.int64)
        cells = stored(self.cells, "cells", (np.size(self.cells),), np.uint16)
        self._settle(offsets=offsets, cells=cells, values=stored(self.values, "values", cells.shape, np.float32))
        if offsets[0] != 0 or offsets[-1] != len(cells) or (offsets[1:] < offsets[:-1]).any():
            raise ParameterError(f"The field's offsets must rise from 0 to {len(cells)}, the number of its cells.")
        if cells.max(initial=0) >= len(self.partition):
            raise ParameterError(f"The field has cell {cells.max()}, but its partition only {len(self.partition)}.")
        rising = np.ones(len(cells) + 1, bool)
        rising[1:-1] = cells[1:] > cells[:-1]
        rising[offsets] = True
        if not rising.all():
            raise ParameterError("The field's cells must ascend within each voxel, and none may come twice.")
        if not np.array_equal(offsets[1:] > offsets[:-1], self.support.reshape(-1) > 0):
            raise ParameterError("The field's support must be empty in just those voxels that have no cell.")

    @property
    def dense_bytes(self) -> int:
        """The size of `dense`, which is how the paper stores the field."""
        return self.grid.voxel_count * len(self.partition) * self.values.itemsize

    def dense(self) -> FloatArray:
        """float32 (k, j, i, cells), NaN in the cells that were not seen."""
        require_memory(
            self.dense_bytes + 16 * (len(self.cells) + len(self.offsets)),
            f"The dense array of {self.grid.voxel_count:,} voxels with {len(self.partition):,} cells each",
            "Keep the field sparse, or choose a smaller region, a larger spacing or fewer cells.",
        )
        dense = np.full((self.grid.voxel_count, len(self.partition)), np.nan, np.float32)
        dense[np.repeat(np.arange(len(dense)), np.diff(self.offsets)), self.cells] = self.values
        return dense.reshape(*self.grid.shape, -1)

    @property
    def _model(self) -> tuple[Array, ...]:
        return self.offsets, self.cells, self.values

    @functools.cached_property
    def _by_cell(self) -> dict[int, tuple[IntArray, Array]]:
        """For each cell that was seen, the voxels that saw it, and their values."""
        from scipy.sparse import csr_array

        require_memory(24 * len(self.cells), "Viewing this field", "Choose a larger spacing or fewer cells.")
        shape = (self.grid.voxel_count, len(self.partition))
        columns = csr_array((self.values, self.cells, self.offsets), shape).tocsc()
        voxels, values, ends = columns.indices.astype(np.intp, copy=False), columns.data, columns.indptr
        if self.dtype == np.uint8 and len(values) and values.min() >= 0 and values.max() <= 255:
            values = np.rint(values).astype(np.uint8)  # a view of bytes stays in the processor's cache
        spans = {int(cell): slice(ends[cell], ends[cell + 1]) for cell in np.flatnonzero(np.diff(ends))}
        return {cell: (voxels[span], values[span]) for cell, span in spans.items()}

    def _seen_from(self, unit: FloatArray) -> tuple[Array, Array]:
        by_cell, cosines = self._by_cell, self.partition.centres @ unit
        own = int(self.partition.cell_of(unit))
        cosines[own] = 2  # on a border between cells, rounding must not prefer the neighbour
        dtype = next((values.dtype for _, values in by_cell.values()), self.values.dtype)
        view, seen = np.zeros(self.grid.voxel_count, dtype), np.zeros(self.grid.voxel_count, bool)
        # Painting the cells from the farthest to the nearest leaves each voxel its nearest, with no search.
        for cell in sorted(by_cell, key=lambda cell: (cosines[cell], -cell)):
            voxels, values = by_cell[cell]
            view[voxels] = values
        if own in by_cell:
            seen[by_cell[own][0]] = True
        return view, seen

    def _over_directions(self, name: str) -> FloatArray:
        result, filled = np.zeros(self.grid.voxel_count, np.float32), np.flatnonzero(self.support)
        starts = self.offsets[filled]
        if name == "mean":
            result[filled] = np.add.reduceat(self.values, starts) / (self.offsets[filled + 1] - starts)
        else:
            result[filled] = np.maximum.reduceat(self.values, starts)
        return result

    def _colours(self) -> Array:
        centres, largest, filled = self.partition.centres, self._scalar("max"), np.flatnonzero(self.support)
        # Of equally bright cells, the one nearest to the main direction gives the colour.
        order = np.argsort(-centres @ self.main_direction, kind="stable")
        ranks = np.argsort(order).astype(np.uint16)[self.cells]
        ranks[self.values < np.repeat(largest, np.diff(self.offsets))] = len(order) - 1
        brightest = np.minimum.reduceat(ranks, self.offsets[filled])
        tints = direction_tints(centres[order], self.main_direction).astype(np.float32)
        colours = np.zeros((self.grid.voxel_count, 3), np.uint8)
        colours[filled] = shaded(tints[brightest], largest[filled], self.intensity_range)
        return colours

    def _sample_model(self, kernels: ModuleType, ijk: FloatArray, units: FloatArray, out: FloatArray) -> None:
        kernels.sample_cells(ijk, units, self.support, self.partition.centres, *self._model, out)
