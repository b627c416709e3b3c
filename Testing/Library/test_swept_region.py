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


@pytest.mark.parametrize("tilt", [(0.1, 0.2), (0.2, 0.1)])
def test_rows_of_voxels_that_cross_the_frames(tilt, backend):
    poses = np.array([[[*tilt, 0, 0.9 * n], [0.4, 0, 0, 0.13], [0, 0.4, 0, 0.27], [0, 0, 0, 1]] for n in range(6)])
    poses[:, 0, :2] *= 0.3
    sweep = fr.Sweep(np.ones((6, 12, 15), np.uint8), poses, mask=ragged_mask())
    job = Job(sweep, fr.Grid((17, 21, 19), np.diag([0.31, 0.31, 0.31, 1])), backend)
    region, block = SweptRegion(job, measure_gaps(sweep, None)), Block((2, 1, 3), (13, 17, 15))
    assert region.swept(block).mean() > 0.3
    assert np.array_equal(region.swept(block).ravel(), region.brackets(block).swept)
