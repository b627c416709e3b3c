"""Computational sonography with a partition of the sphere in each voxel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..directional import Partition, SphericalVolume, make_partition
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.keyed import BLOCK_VOXELS, LABELS, KeyedMeans, keyed_medians
from ..engine.plan import Plan
from ..memory import require_memory
from ..volume import Provenance
from .parameters import parameter
from .ray_samples import PAPER_SPACING_MM, SHARED_BYTES, EllipsoidParameters, GridArrays, RaySamples
from .registry import register

_BYTES_A_CELL = 6


@dataclass(frozen=True)
class SphericalParameters(EllipsoidParameters):
    partition: str = parameter(
        "fibonacci", "How the sphere of directions is cut into cells.", choices=("fibonacci", "lat-long", "icosahedral")
    )
    resolution: float | None = parameter(
        None,
        "The number of cells for fibonacci (default 512), a cell's degrees for lat-long (default 30), or the "
        "subdivisions for icosahedral.",
        minimum=0,
    )
    compounding: str = parameter("mean", "What a cell keeps of its samples.", choices=("mean", "median"))


class _CellCollector(GridArrays):
    """Keeps each block's cells until all are known, and only then lays them out in the grid's order."""

    def __init__(self, samples: RaySamples[SphericalParameters], partition: Partition) -> None:
        super().__init__(samples.job, seen=np.uint32)
        self._samples, self._partition = samples, partition
        self._blocks: list[tuple[Block, Array, Array]] = []

    def add(self, block: Block, result: Mapping[str, Array]) -> None:
        super().add(block, result)
        self._blocks.append((block, result["cells"], result["values"]))

    def finish(self, provenance: Provenance) -> SphericalVolume:
        seen = self.arrays.pop("seen")
        offsets = np.zeros(seen.size + 1, np.int64)
        offsets[1:] = seen.ravel()
        np.cumsum(offsets, out=offsets)
        require_memory(offsets[-1] * _BYTES_A_CELL, "Storing the cells", "Choose fewer cells, or a larger spacing.")
        cells, values = np.empty(offsets[-1], np.uint16), np.empty(offsets[-1], np.float32)
        while self._blocks:
            block, its_cells, its_values = self._blocks.pop()
            counts, stops = seen[block.slices()].ravel().astype(int), offsets[1:].reshape(seen.shape)[block.slices()]
            places = np.arange(len(its_cells)) + np.repeat(stops.ravel() - np.cumsum(counts), counts)
            cells[places], values[places] = its_cells, its_values
        common = self._samples.common_fields(self.arrays, provenance)
        return SphericalVolume(partition=self._partition, offsets=offsets, cells=cells, values=values, **common)


@register(
    "spherical", "Directional: spherical", SphericalParameters, directional=True, least_spacing_mm=PAPER_SPACING_MM
)
def spherical(job: Job, parameters: SphericalParameters) -> Plan:
    """In each voxel, a value for every cell of the sphere from which a beam came.

    Göbl, Computational Sonography, with the selection of eq. 12. Only the cells that were seen are stored.
    """
    partition = make_partition(parameters.partition, parameters.resolution)
    samples = RaySamples(job, replace(parameters, resolution=partition.resolution), partition.cell_of)
    median = parameters.compounding == "median"

    def compute(block: Block) -> dict[str, Array] | None:
        means = KeyedMeans()
        if (maps := samples.gather(block, None if median else means.add)) is None:
            return None
        keys, values = keyed_medians(samples.selection, block, maps["count"]) if median else means.result()
        seen = np.bincount(keys // LABELS, minlength=block.size)
        return {**maps, "seen": seen, "cells": keys.astype(np.uint16), "values": values.astype(np.float32)}

    cells_seen = np.count_nonzero(np.bincount(np.concatenate(samples.selection.labels)))
    # A frame mostly gives a voxel one cell. The cells are held twice while they are put in order.
    cells_a_voxel = min(float(cells_seen), 1.5 * samples.selection.frames_a_voxel)
    return Plan(
        samples.parameters,
        compute,
        working_bytes=(3000 if median else 1000) + 150 * cells_a_voxel,
        block_voxels=BLOCK_VOXELS,
        notes=[*samples.notes, f"Directions: the beams fall in {cells_seen} of {len(partition)} cells."],
        collector=lambda: _CellCollector(samples, partition),
        result_bytes=SHARED_BYTES + 12 + 2 * _BYTES_A_CELL * cells_a_voxel,
    )
