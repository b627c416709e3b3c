"""Interpolation between the two frames around a voxel, along the anatomy's in-plane motion."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import project, sample_frames
from .between import FramesAround
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .motion.neighbours import Neighbours, pyramids
from .parameters import parameter
from .registry import register

_BILINEAR_VARIANCE = 1 / 6
"""In pixels²: the smoothing that sampling a frame brings by itself."""


@dataclass(frozen=True)
class GuidedParameters(SweptParameters):
    blur_per_gap: float = parameter(
        0.09,
        "The deviation of the smoothing halfway between two frames, as a share of their gap. 0 for none.",
        minimum=0,
        maximum=1,
        advanced=True,
    )


@register("guided", "Between frames, along the anatomy", GuidedParameters)
def guided(job: Job, parameters: GuidedParameters) -> Plan:
    """Between the nearest frames, along the anatomy's motion from one to the other, and smoother in wide gaps.

    As `between`, but each frame is read where the structure that passes through the voxel crosses it. The shift and
    the smoothing both fall to nothing at a frame and at the edge of a mask.
    """
    coverage = Coverage(job, parameters)
    neighbours = Neighbours(job.grey_sweep, coverage.gaps)
    pyramid = neighbours.pyramid if job.sweep is job.grey_sweep else pyramids(job.sweep)

    def along_motion(survey: Survey, around: FramesAround) -> FloatArray:
        """For voxels that lie between the same two frames, the earlier one first."""
        pair, share = around.frames[:, 0].tolist(), around.share
        places = [np.array(project(job, survey.block, around.voxels, n)) for n in around.frames]
        shifts, room = neighbours.motion(*pair).at(*places[0])
        # Both ends of the path, and the kernels there, stay within the masks: a ramp then comes back as it is.
        shifts *= np.minimum(1, room / (np.hypot(*shifts) * np.maximum(share, 1 - share) + 1e-9))
        places[0] -= share * shifts
        places[1] += (1 - share) * (neighbours.projection(*pair)[:2, :2] @ shifts)
        gap = survey.brackets.distances_mm[around.voxels].sum(axis=1) / neighbours.pixel_mm
        sigma = np.minimum(parameters.blur_per_gap * gap * 4 * share * (1 - share), room / 2)
        variances = np.maximum(sigma**2 - _BILINEAR_VARIANCE, 0)
        first, second = (sample_frames(job, n, *place) for n, place in zip(around.frames, places, strict=True))
        if variances.any():
            first = pyramid(pair[0]).smoothed(first, places[0][0], places[0][1], variances)
            second = pyramid(pair[1]).smoothed(second, places[1][0], places[1][1], variances)
        return first + share * (second - first)

    def estimate(survey: Survey) -> Estimate:
        values, around = np.full(survey.block.size, np.nan), _in_recorded_order(FramesAround.of(survey))
        off_frames = around.share * (1 - around.share) > 1e-9
        followed = np.flatnonzero(neighbours.followed(*around.frames) & off_frames)
        pairs = around.frames[:, followed].sum(axis=0)  # They are one or two frames apart, so the sum tells them apart.
        order = np.argsort(pairs, kind="stable")
        for group in np.split(followed[order], np.flatnonzero(np.diff(pairs[order])) + 1) if len(order) else ():
            job.checkpoint()
            values[around.voxels[group]] = along_motion(survey, around[group])
        # These have no motion, or their path ends in a hole of a mask.
        others = around[np.flatnonzero(np.isnan(values[around.voxels]))]
        values[others.voxels] = others.blend(job, survey)
        return Estimate(values)

    return coverage.plan(parameters, estimate, working_bytes=360)


def _in_recorded_order(around: FramesAround) -> FramesAround:
    first, second = around.frames
    frames = np.array([np.minimum(first, second), np.maximum(first, second)])
    return FramesAround(around.voxels, frames, np.where(first > second, 1 - around.share, around.share))
