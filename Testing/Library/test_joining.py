import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.sweep.joining import join_sweeps
from Library.sweeps import pixel_cloud, ragged_mask, straight_poses, wobbly_sweep


def test_every_pixel_keeps_its_place_and_value():
    fan = fr.Fan((4, -3), (-30, 30), (4, 18))
    parts = [wobbly_sweep(mask=ragged_mask()).select([0, 2, 5]), wobbly_sweep(0, 4, (17, 9), fan, np.uint16)]
    joined = join_sweeps(*parts)
    for together, *apart in zip(pixel_cloud(joined), *map(pixel_cloud, parts), strict=True):
        assert np.array_equal(together, np.concatenate(apart))
    assert (joined.store.shape, joined.dtype, joined.mask_of(3).fan) == ((7, 17, 15), np.uint16, fan)
    assert joined.dropped == {"in sweep 1, not selected": (1, 3, 4, 6)}
    volume = fr.reconstruct(joined, fr.fit_grid(joined, spacing=0.5), "pnn", fill="none", backend="numpy")
    assert volume.array[volume.support > 0].min() >= 1  # the padding's zeros reach no voxel


def test_parts_of_one_recording_share_its_pixels():
    sweep = wobbly_sweep()
    joined = join_sweeps([sweep.select([4, 5]), sweep.select([0, 1])])
    assert joined.store is sweep.store
    assert np.array_equal(joined.frames, sweep.frames[[4, 5, 0, 1]])
    assert joined.dropped == {"not selected": (2, 3, 6)}
    assert (len(sweep), sweep.dropped) == (7, {})


@pytest.mark.parametrize(("second", "times"), [([5, 6], [0, 1, 5, 6]), ([0, 0.5], [0, 1, 2, 2.5]), (None, None)])
def test_time_runs_forwards(second, times):
    joined = join_sweeps(fr.Sweep(np.ones((2, 3, 3)), straight_poses(2), each) for each in ([0, 1], second))
    assert np.array_equal(joined.timestamps, times)


def test_refusals(monkeypatch):
    for wrong in ((), ("a.mha", "b.mha")):
        with pytest.raises(fr.SweepError, match="read_sweep"):
            join_sweeps(*wrong)
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "1e-6")
    with pytest.raises(fr.MemoryLimitError, match="Joining 14 frames"):
        join_sweeps(wobbly_sweep(0), wobbly_sweep(1))
