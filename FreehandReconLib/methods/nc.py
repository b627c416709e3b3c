"""Normalized convolution, with the beam's correlation function as its applicability."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray
from ..engine.ellipsoids import CUT_SIGMAS, Ellipsoids, least_semi_axis_mm, voxel_extents_mm
from ..engine.job import Job
from ..engine.plan import Plan
from ..errors import ParameterError
from ..sweep import Sweep
from ..sweep.beam import beam_depths_mm
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register

_SOUND_MM_PER_US = 1.54
_F_NUMBER = 2.0
_WIDEST_BEAM_MM = 15.0


@dataclass(frozen=True)
class NcParameters(SweptParameters):
    frequency_mhz: float | None = parameter(
        None, "The probe's frequency. Default: guessed from the image's depth.", unit="MHz", minimum=0.5, maximum=100
    )
    focus_mm: float | None = parameter(
        None, "The focal depth. Default: half the image's depth.", unit="mm", minimum=0.01, maximum=1000, advanced=True
    )
    aperture_mm: float | None = parameter(
        None, "The active aperture's width. Default: half the focal depth.", unit="mm", minimum=0.001, advanced=True
    )
    min_certainty: float = parameter(
        0.25,
        "A hole with less than this share of a whole frame's certainty widens its kernel. 0 never widens.",
        minimum=0,
        maximum=1,
        advanced=True,
    )


def lateral_correlation(shares: FloatArray) -> FloatArray:
    """Eq. 3's lateral term, 6(1 - sin x / x) / x², at x = 2π·fs·s and `shares` = fs·s above 0."""
    return 6 * (1 - np.sinc(2 * shares)) / (2 * np.pi * shares) ** 2


@register("nc", "Normalized convolution", NcParameters)
def nc(job: Job, parameters: NcParameters) -> Plan:
    """The mean of the pixels, weighted by their certainty and by the shape of the beam's resolution cell.

    San José-Estépar 2003 (ROI prior), section 2.2 and eq. 3. The bin certainty is 1 / the pixels in the voxel. The
    hole certainty is 0 wherever no masked pixel lies. The map `certainty` is Σ a·c before any widening, as a share of
    what a whole frame through the voxel gives.
    """
    coverage, (frequency_mhz, focus_mm, aperture_mm) = Coverage(job, parameters), _probe(job.sweep, parameters)
    wavelength_mm = _SOUND_MM_PER_US / frequency_mhz
    if (beam_mm := wavelength_mm * focus_mm / aperture_mm) > _WIDEST_BEAM_MM:
        raise ParameterError(
            f"An aperture of {aperture_mm:g} mm at {frequency_mhz:g} MHz, focused at {focus_mm:g} mm, gives a beam of "
            f"{beam_mm:.0f} mm, and the limit is {_WIDEST_BEAM_MM:g} mm. Check these three against the probe's."
        )
    # exp(-q² / 4σ²) has the standard deviation √2·σ.
    semi_axis_mm, least_mm = CUT_SIGMAS * math.sqrt(2) * wavelength_mm, least_semi_axis_mm(job)
    voxel_normal_mm = voxel_extents_mm(job)[1]
    lateral_mm, axial_mm = max(beam_mm, least_mm), max(semi_axis_mm / math.sqrt(16 * math.log(2)), least_mm)
    normal_mm = max(semi_axis_mm / 2, voxel_normal_mm)
    ellipsoids = Ellipsoids(job, lateral_mm, axial_mm, lateral_correlation)
    vote_mm2 = max(job.sweep.pixel_size_mm.prod(), job.grid.spacing_mm.prod() / voxel_normal_mm)
    whole_frame = ellipsoids.area_mm2 / vote_mm2

    def estimate(survey: Survey) -> Estimate:
        wanted, counts = survey.wanted.ravel(), survey.bins.weights
        weights, weighted = sums = ellipsoids.sums(survey.block, normal_mm * wanted, (survey.padded, counts))
        certainty = weights / whole_frame
        doubtful = wanted & (certainty < parameters.min_certainty) & (counts[survey.inner] == 0).ravel()
        if doubtful.any():
            wider = ellipsoids.sums(survey.block, np.maximum(survey.brackets.gap_mm, normal_mm) * doubtful)
            np.copyto(sums, wider, where=doubtful)
        values = np.divide(weighted, weights, out=np.full(len(weights), np.nan), where=weights > 0)
        return Estimate(values, {"certainty": certainty.reshape(survey.block.shape)})

    guessed = "" if parameters.frequency_mhz else " (guessed from the depth; set frequency_mhz)"
    note = (
        f"Kernel for {frequency_mhz:.1f} MHz{guessed}: it reaches {lateral_mm:.2f} mm across the beam, "
        f"{axial_mm:.2f} mm along it and {normal_mm:.2f} mm out of the frame."
    )
    return coverage.plan(
        replace(parameters, frequency_mhz=frequency_mhz, focus_mm=focus_mm, aperture_mm=aperture_mm),
        estimate,
        job.halo_for(max(lateral_mm, axial_mm, normal_mm)),
        working_bytes=170,
        notes=[note],
        maps={"certainty": np.float32},
    )


def _probe(sweep: Sweep, parameters: NcParameters) -> tuple[float, float, float]:
    """The frequency, focal depth and aperture. Recordings hold none of them, but deeper images use lower ones."""
    mask, frames = max(sweep.by_mask(), key=lambda each: len(each[1]))
    depth_mm = max(float(beam_depths_mm(mask, sweep.image_to_world[frames[0]], mask.outline).max()), 1.0)
    # The paper's probe has 7 MHz at 40 mm, and an abdominal one has half of that at 160 mm.
    frequency_mhz = parameters.frequency_mhz or min(max(7 * math.sqrt(40 / depth_mm), 2.0), 15.0)
    focus_mm = parameters.focus_mm or depth_mm / 2
    return frequency_mhz, focus_mm, parameters.aperture_mm or focus_mm / _F_NUMBER
