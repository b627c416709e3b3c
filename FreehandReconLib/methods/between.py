"""Linear interpolation between the two frames around a voxel."""

import numpy as np

from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import project, sample_frames
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .registry import register


@register("between", "Between frames", SweptParameters)
def between(job: Job, parameters: SweptParameters) -> Plan:
    """Bilinear in the nearest frame on each side, then weighted by inverse distance.

    Rohling 1998, section 2.4. Within half a voxel outside the outermost frame, that frame alone gives the value.
    """

    def estimate(survey: Survey) -> Estimate:
        voxels = np.flatnonzero(survey.brackets.swept)
        frames = survey.brackets.frames[voxels]
        samples = []
        for side in (0, 1):
            frame = np.where(frames[:, side] >= 0, frames[:, side], frames[:, 1 - side])
            samples.append(sample_frames(job, frame, *project(job, survey.block, voxels, frame)))
        behind_mm, before_mm = survey.brackets.distances_mm[voxels].T
        gap_mm = behind_mm + before_mm
        share = np.divide(behind_mm, gap_mm, out=np.zeros(len(voxels)), where=gap_mm < np.inf)
        values = np.full(survey.block.size, np.nan)
        values[voxels] = samples[0] + share * (samples[1] - samples[0])
        return Estimate(values)

    return Coverage(job, parameters).plan(parameters, estimate, working_bytes=160)
