"""What all interpolating methods share: they stay within the swept region, and mark what was measured."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..engine.binning import Binner, Bins
from ..engine.blocks import Block, Triple
from ..engine.job import Job
from ..engine.plan import BlockValues, Plan
from ..engine.slabs import Brackets, SweptRegion
from ..sweep.gaps import measure_gaps
from .filling.neighbourhood import Fill
from .parameters import parameter


@dataclass(frozen=True)
class SweptParameters:
    max_gap_mm: float | None = parameter(
        None,
        "Nothing is interpolated between frames further apart. Default: 12 usual steps, and at least 5 mm.",
        unit="mm",
        minimum=0,
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of a block before a method estimates it."""

    block: Block
    wanted: BoolArray
    """The voxels to estimate, in the block's shape: those that are swept or measured."""
    brackets: Brackets
    padded: Block
    """The block with the plan's halo."""
    bins: Bins
    """The binned pixels of `padded`."""

    @property
    def inner(self) -> tuple[slice, ...]:
        """Where the block lies in `padded`."""
        return self.block.slices(self.padded)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's values for a block's voxels, flat or in its shape. NaN is a voxel that it has no value for."""

    values: FloatArray
    maps: Mapping[str, Array] = field(default_factory=dict)


class Coverage:
    """The gaps of a job's sweep, and the plan that applies an estimator within the region that they leave swept."""

    def __init__(self, job: Job, parameters: SweptParameters) -> None:
        self._job = job
        self.gaps = measure_gaps(job.sweep, parameters.max_gap_mm)
        self.region = SweptRegion(job, self.gaps)

    @property
    def usual_radius_mm(self) -> float:
        """A distance within which a pixel lies from every swept voxel but those in unusually wide gaps."""
        return self.radius_mm(min(self.gaps.largest_bridged_mm, 3 * self.gaps.usual_mm))

    @property
    def covering_radius_mm(self) -> float:
        """A distance within which a pixel lies from every swept voxel."""
        return self.radius_mm(float(self.region.reach_mm.max()))

    def plan(
        self,
        parameters: SweptParameters,
        estimate: Callable[[Survey], Estimate],
        halo: Triple = (0, 0, 0),
        bin_pixels: Callable[[Block], Bins] | None = None,
        **details: Any,
    ) -> Plan:
        """Voxels that hold a pixel are measured, and keep its binned value where `estimate` gives none.

        `details` are further fields of `Plan`.
        """
        job, bin_block = self._job, bin_pixels or Binner(self._job).mean

        def compute(block: Block) -> BlockValues | None:
            if not self.region.touches(block):
                return None
            padded = job.with_halo(block, halo)
            bins, brackets = bin_block(padded), self.region.brackets(block)
            own = bins[block.slices(padded)]
            measured = own.filled
            wanted = brackets.swept.reshape(block.shape) | measured
            if not wanted.any():
                return None
            result = estimate(Survey(block, wanted, brackets, padded, bins))
            values = result.values.reshape(block.shape)
            known = wanted & np.isfinite(values)
            return BlockValues(
                np.where(known, values, own.values), (known | measured).view(np.uint8) + measured, result.maps
            )

        return self._plan(parameters, compute, halo, **details)

    def filling_plan(
        self, parameters: SweptParameters, fill: Fill, halo: Triple, bin_pixels: Callable[[Block], Bins], **details: Any
    ) -> Plan:
        """Voxels that hold a pixel keep its binned value, and `fill` gets the swept ones that hold none."""

        def compute(block: Block) -> BlockValues | None:
            if not self.region.touches(block):
                return None
            padded = self._job.with_halo(block, halo)
            bins, inner = bin_pixels(padded), block.slices(padded)
            measured = bins.filled[inner]
            wanted = self.region.swept(block) | measured
            if not wanted.any():
                return None
            values, holes = np.ascontiguousarray(bins.values, float), np.zeros(padded.shape, bool)
            np.logical_xor(wanted, measured, out=holes[inner])
            if holes.any():
                fill(values, bins, holes)
            return BlockValues(values[inner], (wanted ^ holes[inner]).view(np.uint8) + measured)

        return self._plan(parameters, compute, halo, **details)

    def radius_mm(self, gap_mm: float) -> float:
        """A distance within which a pixel lies from every voxel in a gap of this width."""
        pixel_mm = float(np.linalg.norm(self._job.sweep.pixel_size_mm))
        return float(np.hypot(max(gap_mm, self._job.grid.spacing_mm.min()), 1.5 * pixel_mm)) / 2

    def _plan(self, parameters: SweptParameters, compute: Callable[[Block], Any], halo: Triple, **details: Any) -> Plan:
        details["notes"] = [*self.gaps.notes, *details.get("notes", ())]
        return Plan(replace(parameters, max_gap_mm=self.gaps.max_gap_mm), compute, halo, **details)
