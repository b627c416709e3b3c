"""Inverse-distance weighting."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import pixel_metrics, slabs
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register

_USUAL_GAPS = 1.5


@dataclass(frozen=True)
class DwParameters(SweptParameters):
    radius_mm: float | None = parameter(
        None,
        "Pixels within this distance of a voxel count. Default: what closes the usual gaps, grown inside wider ones.",
        unit="mm",
        minimum=0.001,
        maximum=50,
    )


@register("dw", "Distance weighted", DwParameters)
def dw(job: Job, parameters: DwParameters) -> Plan:
    """The mean of the pixels within a radius, weighted by inverse distance.

    Barry 1997. The maps are `count`, the pixels within the radius, and `cov_percent`, their weighted coefficient of
    variation.
    """
    coverage, metrics, sweep = Coverage(job, parameters), pixel_metrics(job), job.sweep
    add = job.kernels("gather").add_inverse_distance
    # By default the spheres also reach the voxels' corners, so that every pixel counts somewhere.
    usual_mm = coverage.radius_mm(min(coverage.gaps.largest_bridged_mm, _USUAL_GAPS * coverage.gaps.usual_mm))
    radius_mm = parameters.radius_mm or max(usual_mm, float(np.linalg.norm(job.grid.spacing_mm)) / 2)
    grows, cap_mm = parameters.radius_mm is None, max(coverage.radius_mm(0), radius_mm / 2)

    def estimate(survey: Survey) -> Estimate:
        block = survey.block
        radii_mm, sums = radius_mm * survey.wanted.ravel(), np.zeros((block.size, 4))
        if grows:
            nearest_mm = survey.brackets.nearest_mm
            far = np.flatnonzero(survey.brackets.swept & (nearest_mm > np.sqrt(max(radius_mm**2 - cap_mm**2, 0))))
            radii_mm[far] = np.hypot(nearest_mm[far], cap_mm)
        # The allowance keeps pixels at exactly the radius in, whatever rounding does.
        radii_mm *= 1 + 1e-9
        reach_mm = float(radii_mm.max())
        for n, slab in slabs(job, block, reach_mm, margin_mm=reach_mm):
            add(*slab, sweep.frame(n), job.masks[sweep.mask_index[n]], metrics[n], radii_mm, radius_mm, sums)
        reached = np.flatnonzero(sums[:, 0])
        weights, firsts, seconds = (sums[:, moment].take(reached) for moment in (1, 2, 3))
        values, cov_percent = np.full(block.size, np.nan), np.zeros(block.size, np.float32)
        values[reached] = mean = firsts / weights
        deviation = np.sqrt(np.maximum(seconds / weights - mean**2, 0))
        cov_percent[reached] = np.divide(100 * deviation, np.abs(mean), out=np.zeros_like(mean), where=mean != 0)
        count = sums[:, 0].reshape(block.shape)
        return Estimate(values, {"count": count, "cov_percent": cov_percent.reshape(block.shape)})

    notes = [f"Radius: {radius_mm:.2f} mm, and more where the nearest frame is further away."] if grows else []
    return coverage.plan(
        replace(parameters, radius_mm=radius_mm),
        estimate,
        working_bytes=160,
        notes=notes,
        maps={"count": np.uint32, "cov_percent": np.float32},
    )
