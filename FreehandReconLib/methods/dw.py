"""Inverse-distance weighting."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import pixel_metrics, slabs
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register

_GROWTH = 1.3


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
    radii_mm = [parameters.radius_mm or max(coverage.usual_radius_mm, float(np.linalg.norm(job.grid.spacing_mm)) / 2)]
    notes = []
    if parameters.radius_mm is None:
        while radii_mm[-1] < coverage.covering_radius_mm:
            radii_mm.append(radii_mm[-1] * _GROWTH)
        notes.append(f"Radius: {radii_mm[0]:.2f} mm, and up to {radii_mm[-1]:.2f} mm where that holds no pixel.")

    def estimate(survey: Survey) -> Estimate:
        sums, wanted = np.zeros((survey.block.size, 4)), survey.wanted.flatten()
        for radius_mm in radii_mm:
            # The allowance keeps pixels at exactly the radius in, whatever rounding does.
            radius_mm *= 1 + 1e-9
            for n, slab in slabs(job, survey.block, radius_mm, margin_mm=radius_mm):
                add(*slab, sweep.frame(n), job.masks[sweep.mask_index[n]], metrics[n], radius_mm, wanted, sums)
            wanted &= sums[:, 0] == 0
            if not wanted.any():
                break
        count, weights, firsts, seconds = sums.T.reshape(4, *survey.block.shape)
        weights = np.where(count > 0, weights, 1)
        mean = firsts / weights
        deviation = np.sqrt(np.maximum(seconds / weights - mean**2, 0))
        cov_percent = np.divide(100 * deviation, np.abs(mean), out=np.zeros_like(mean), where=mean != 0)
        return Estimate(np.where(count > 0, mean, np.nan), {"count": count, "cov_percent": cov_percent})

    return coverage.plan(
        replace(parameters, radius_mm=radii_mm[0]),
        estimate,
        working_bytes=160,
        notes=notes,
        maps={"count": np.uint32, "cov_percent": np.float32},
    )
