"""The quick test for swept voxels, against the frames that bracket each voxel."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.engine.blocks import Block
from FreehandReconLib.engine.job import Job
from FreehandReconLib.engine.slabs import SweptRegion
from FreehandReconLib.sweep.gaps import measure_gaps
from Library.sweeps import ragged_mask, wobbly_sweep

RECTANGLE = np.pad(np.ones((7, 9), bool), ((2, 3), (4, 2)))


@pytest.mark.parametrize("mask", [None, RECTANGLE, ragged_mask()], ids=["whole", "rectangle", "ragged"])
@pytest.mark.parametrize("max_gap_mm", [None, 0.95])
def test_swept_voxels_are_the_bracketed_ones(mask, max_gap_mm, backend):
    sweep = wobbly_sweep(mask=mask)
    job = Job(sweep, fr.fit_grid(sweep, axes="tracker", spacing=0.2), backend)
    region, block = SweptRegion(job, measure_gaps(sweep, max_gap_mm)), Block((2, 1, 3), job.grid.shape)
    swept = region.swept(block)
    assert 100 < swept.sum() < swept.size / 2
    assert np.array_equal(swept.ravel(), region.brackets(block).swept)
