"""Pixel nearest neighbour: bin filling, then hole filling."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.binning import Binner, Bins
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import BlockValues, Plan
from ..volume import Support
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .filling.growing_mean import growing_mean
from .parameters import parameter
from .registry import register


@dataclass(frozen=True)
class PnnParameters(SweptParameters):
    interpolation: str = parameter(
        "nearest", "Put a pixel into the nearest voxel, or spread it over eight.", choices=("nearest", "linear")
    )
    compounding: str = parameter("mean", "How the pixels of a voxel are combined.", choices=("mean", "max", "latest"))
    fill: str = parameter("mean", "How swept voxels without a pixel get a value.", choices=("none", "mean"))
    fill_radius_mm: float | None = parameter(
        None, "How far hole filling looks. Default: across the widest gap.", unit="mm", minimum=0.001, maximum=100
    )


@register("pnn", "Pixel nearest neighbour", PnnParameters)
def pnn(job: Job, parameters: PnnParameters) -> Plan:
    """Each pixel goes into its voxel, and holes are filled from the voxels around them.

    Rohling 1998, sections 2.3 and 3.4.
    """
    binner = Binner(job, linear=parameters.interpolation == "linear")

    def bin_pixels(block: Block) -> Bins:
        if parameters.compounding == "mean":
            return binner.mean(block)
        return binner.extreme(block, latest=parameters.compounding == "latest")

    def bin_only(block: Block) -> BlockValues | None:
        if not len(job.frames_near(block)):
            return None
        bins = bin_pixels(block)
        return BlockValues(bins.values, bins.filled * np.uint8(Support.MEASURED))

    if parameters.fill == "none":
        return Plan(parameters, bin_only, working_bytes=50)

    coverage = Coverage(job, parameters)
    radius_mm = parameters.fill_radius_mm or coverage.covering_radius_mm
    largest = max(job.halo_for(radius_mm))

    def fill(survey: Survey) -> Estimate:
        values = np.full(survey.block.shape, np.nan)
        holes = np.nonzero(survey.wanted & ~survey.bins[survey.inner].filled)
        if len(holes[0]):
            corner = np.subtract(survey.block.start, survey.padded.start)
            values[holes] = growing_mean(survey.bins, np.array(holes) + corner[:, None], largest)
        return Estimate(values)

    notes = [] if parameters.fill_radius_mm else [f"Holes are filled from up to {radius_mm:.2f} mm away."]
    parameters = replace(parameters, fill_radius_mm=radius_mm)
    return coverage.plan(parameters, fill, (largest,) * 3, bin_pixels, working_bytes=160, notes=notes)
