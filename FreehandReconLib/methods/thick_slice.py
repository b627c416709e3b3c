"""Thick slices: each frame spread by an ellipsoidal Gaussian."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.ellipsoids import CUT_SIGMAS, Ellipsoids, least_semi_axis_mm, voxel_extents_mm
from ..engine.job import Job
from ..engine.plan import Plan
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register


@dataclass(frozen=True)
class ThickSliceParameters(SweptParameters):
    normal_sigma_mm: float | None = parameter(
        None,
        "The Gaussian's standard deviation across the frames. Default: 0.4 usual gaps, grown inside wider ones.",
        unit="mm",
        minimum=0.001,
        maximum=20,
    )
    plane_sigma_mm: float | None = parameter(
        None,
        "The Gaussian's standard deviation within a frame. Default: 0.4 of a voxel, or of a pixel's diagonal.",
        unit="mm",
        minimum=0.001,
        maximum=5,
    )


@register("thick-slice", "Thick slices", ThickSliceParameters)
def thick_slice(job: Job, parameters: ThickSliceParameters) -> Plan:
    """The mean of the pixels under a Gaussian that is narrow within each frame and wide along its normal.

    Rohling 1998, section 2.4. The Gaussian is cut off at the ellipsoid of 2.5 standard deviations.
    """
    coverage = Coverage(job, parameters)
    plane_sigma_mm = parameters.plane_sigma_mm or least_semi_axis_mm(job) / CUT_SIGMAS
    usual_mm = min(coverage.gaps.usual_mm, coverage.gaps.largest_bridged_mm)
    default_mm = max(usual_mm, voxel_extents_mm(job)[1], least_semi_axis_mm(job))
    normal_sigma_mm = parameters.normal_sigma_mm or default_mm / CUT_SIGMAS
    ellipsoids = Ellipsoids(job, CUT_SIGMAS * plane_sigma_mm, CUT_SIGMAS * plane_sigma_mm)
    grows = parameters.normal_sigma_mm is None

    def estimate(survey: Survey) -> Estimate:
        normal_mm = np.maximum(CUT_SIGMAS * normal_sigma_mm, survey.brackets.gap_mm if grows else 0)
        weights, weighted = ellipsoids.sums(survey.block, normal_mm * survey.wanted.ravel())
        return Estimate(np.divide(weighted, weights, out=np.full(len(weights), np.nan), where=weights > 0))

    note = f"Thickness: a standard deviation of {normal_sigma_mm:.2f} mm, or 0.4 of the gap where that is more."
    chosen = replace(parameters, normal_sigma_mm=normal_sigma_mm, plane_sigma_mm=plane_sigma_mm)
    return coverage.plan(chosen, estimate, working_bytes=130, notes=[note] if grows else [])
