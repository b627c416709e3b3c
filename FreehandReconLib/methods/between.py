"""Linear interpolation between the two frames around a voxel."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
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
        values, around = np.full(survey.block.size, np.nan), FramesAround.of(survey)
        values[around.voxels] = around.blend(job, survey)
        return Estimate(values)

    return Coverage(job, parameters).plan(parameters, estimate, working_bytes=160)


@dataclass(frozen=True, eq=False)
class FramesAround:
    """Flat voxels of a block, their (2, voxels) frames, and the share of the way from the first frame to the second."""

    voxels: IntArray
    frames: IntArray
    share: FloatArray

    @classmethod
    def of(cls, survey: Survey) -> "FramesAround":
        """The swept voxels. One with a frame on one side only has that frame twice."""
        voxels = np.flatnonzero(survey.brackets.swept)
        frames = np.ascontiguousarray(survey.brackets.frames[voxels].T)
        behind_mm, before_mm = survey.brackets.distances_mm[voxels].T
        gap_mm = behind_mm + before_mm
        share = np.divide(behind_mm, gap_mm, out=np.zeros(len(voxels)), where=gap_mm < np.inf)
        return cls(voxels, np.where(frames >= 0, frames, frames[::-1]), share)

    def __getitem__(self, which: IntArray) -> "FramesAround":
        return FramesAround(self.voxels[which], self.frames.take(which, axis=1), self.share[which])

    def blend(self, job: Job, survey: Survey) -> FloatArray:
        first, second = (sample_frames(job, n, *project(job, survey.block, self.voxels, n)) for n in self.frames)
        return first + self.share * (second - first)
