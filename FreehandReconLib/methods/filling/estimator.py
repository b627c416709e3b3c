"""A smoothing of the binned voxels as the estimator of a `Coverage` plan."""

from collections.abc import Callable

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...engine.binning import Bins
from ..coverage import Estimate, Survey

Fill = Callable[[Bins, BoolArray], FloatArray]


def estimator(fill: Fill, holes_only: bool) -> Callable[[Survey], Estimate]:
    """Apply `fill` to a block's wanted voxels, or only to those of them that hold no pixel."""

    def estimate(survey: Survey) -> Estimate:
        chosen = survey.wanted & ~survey.bins.filled[survey.inner] if holes_only else survey.wanted
        values = np.full(survey.block.shape, np.nan)
        if chosen.any():
            flags = np.zeros(survey.padded.shape, bool)
            flags[survey.inner] = chosen
            values[chosen] = fill(survey.bins, flags)
        return Estimate(values)

    return estimate
