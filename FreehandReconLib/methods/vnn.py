"""Voxel nearest neighbour."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import pixel_metrics, slabs
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register

_ALLOWANCE = 1 + 1e-6
"""Keeps a pixel at exactly a bound in, whatever rounding does."""


@dataclass(frozen=True)
class VnnParameters(SweptParameters):
    max_distance_mm: float | None = parameter(
        None,
        "A voxel stays empty if no pixel is this near. Default: far enough for the whole swept region.",
        unit="mm",
        minimum=0.001,
    )


@register("vnn", "Voxel nearest neighbour", VnnParameters)
def vnn(job: Job, parameters: VnnParameters) -> Plan:
    """Each voxel takes the value of the nearest pixel.

    Rohling 1998, section 2.2. The nearest plane bounds the distance, and every frame within that bound is searched.
    """
    coverage, metrics, sweep = Coverage(job, parameters), pixel_metrics(job), job.sweep
    keep = job.kernels("gather").keep_nearest_pixel
    # The squared distances from the centre of a pixel, and of a voxel, to its farthest corner.
    pixel_mm2 = float((metrics[:, 0] + 2 * np.abs(metrics[:, 1]) + metrics[:, 2]).max()) / 4
    edges = job.grid.ijk_to_world[:3, :3]
    voxel_mm2 = float(np.abs(edges.T @ edges).sum()) / 4 * 1.01
    covering_mm = float(np.sqrt(max(coverage.region.reach_mm.max() ** 2 + pixel_mm2, voxel_mm2)))
    max_distance_mm = parameters.max_distance_mm or covering_mm

    def estimate(survey: Survey) -> Estimate:
        best_mm2 = survey.brackets.nearest_mm**2 + pixel_mm2
        np.minimum(best_mm2, voxel_mm2, out=best_mm2, where=survey.bins[survey.inner].filled.ravel())
        best_mm2 = np.minimum(best_mm2, min(max_distance_mm, covering_mm) ** 2) * survey.wanted.ravel() * _ALLOWANCE
        values, reach_mm = np.full(survey.block.size, np.nan), float(np.sqrt(best_mm2.max()))
        for n, slab in slabs(job, survey.block, reach_mm, margin_mm=reach_mm):
            keep(*slab, sweep.frame(n), job.masks[sweep.mask_index[n]], metrics[n], best_mm2, values)
        return Estimate(values)

    return coverage.plan(replace(parameters, max_distance_mm=max_distance_mm), estimate, working_bytes=120)
