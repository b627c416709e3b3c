"""A live volume against the offline one, and against a loop over the pixels."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.live import LiveReconstruction
from Library.sweeps import ragged_mask, shifted, straight_poses, wobbly_sweep

FRAME = np.full((4, 5), 9, np.uint8)
GRID = fr.Grid((20, 4, 5), np.diag([0.5, 0.5, 0.5, 1]))


def played(sweep, grid, **options):
    live = LiveReconstruction(grid, mask=sweep.masks[0], **options)
    for n in range(len(sweep)):
        live.add(sweep.frame(n), sweep.image_to_world[n])
    return live


def assert_same(volume, other):
    assert volume.array.dtype == other.array.dtype and volume.support.any()
    np.testing.assert_array_equal(volume.array, other.array)
    np.testing.assert_array_equal(volume.support, other.support)


def at(z_mm):
    pose = np.diag([0.5, 0.5, 1, 1])
    pose[2, 3] = z_mm
    return pose


@pytest.mark.parametrize("compounding", ["mean", "max", "latest"])
@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
def test_it_equals_the_offline_volume_to_the_last_bit(backend, interpolation, compounding):
    sweep = wobbly_sweep(count=12, mask=ragged_mask(), step_mm=0.3)
    grid = shifted(fr.fit_grid(sweep, r=0.8, spacing=0.7))
    options = {"interpolation": interpolation, "compounding": compounding, "backend": backend, "dtype": np.float64}
    assert_same(played(sweep, grid, **options).volume(), fr.reconstruct(sweep, grid, "pnn", fill="none", **options))


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("compounding", ["mean", "max"])
def test_negative_pixels(dtype, compounding):
    sweep = wobbly_sweep(step_mm=0.3)
    sweep = fr.Sweep(-sweep.frames.astype(dtype), sweep.image_to_world)
    grid, options = fr.fit_grid(sweep, spacing=1), {"compounding": compounding, "backend": "numpy"}
    assert_same(played(sweep, grid, **options).volume(), fr.reconstruct(sweep, grid, "pnn", fill="none", **options))


def test_the_spine_at_any_time_and_with_its_holes_filled(spine):
    grid = fr.fit_grid(spine, spacing=1)
    live = played(spine.select(slice(8)), grid)
    early = live.volume()
    for n in range(8, len(spine)):
        live.add(spine.frame(n), spine.image_to_world[n])
    assert_same(early, fr.reconstruct(spine.select(slice(8)), grid, "pnn", fill="none"))
    assert_same(live.volume(), fr.reconstruct(spine, grid, "pnn", fill="none"))
    assert_same(live.finish(), fr.reconstruct(spine, grid, "pnn", fill="mean"))


def test_frames_are_counted_and_reset_forgets_them():
    live = LiveReconstruction(GRID, backend="numpy")
    assert not live.volume().support.any()
    assert live.add(FRAME, at(np.nan)).dropped and "dropped" in live.warning
    assert live.add(FRAME, at(0), invalid="hidden").dropped == "hidden"
    assert live.add(FRAME, at(-0.4)).outside and "outside" in live.warning
    assert not live.add(FRAME, at(0)).outside and not live.warning
    made = live.volume().provenance
    assert (made["frames_used"], made["frames_dropped"], made["dropped"]["hidden"]) == (2, 2, [1])
    assert live.outside == [2] and live.coverage == 1 / 20 and live.sweep().recorded_index.tolist() == [2, 3]
    live.reset()
    assert (live.coverage, live.frames_used, live.dropped, live.volume().array.max()) == (0, 0, {}, 0)


@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
@pytest.mark.parametrize("step_mm", [0.3, 0.5, 0.7, 1.4])
def test_it_warns_exactly_when_holes_appear(step_mm, interpolation):
    live = LiveReconstruction(GRID, interpolation, backend="numpy")
    reports = [live.add(FRAME, at(0.01 + z_mm), n / 10) for n, z_mm in enumerate(np.arange(0, 11, step_mm))]
    assert reports[1].gap_mm == pytest.approx(step_mm)
    assert reports[1].too_fast == bool(live.too_fast) == (live.coverage < 1)


def test_the_warning_names_a_speed_and_passes_and_a_dropout_is_not_speed():
    live = LiveReconstruction(GRID, backend="numpy")
    live.add(FRAME, at(0), 0)
    live.add(FRAME, at(0), 0.1, invalid="hidden")
    assert not live.add(FRAME, at(0.8), 0.2).too_fast
    assert live.add(FRAME, at(2), 0.3).too_fast and "under 5 mm/s" in live.warning
    for _ in range(15):
        live.add(FRAME, at(2))
    assert not live.warning


def test_the_caller_may_reuse_its_arrays_and_a_refused_frame_changes_nothing():
    live, frame = LiveReconstruction(GRID, backend="numpy"), FRAME.copy()
    for pose in straight_poses(2):
        live.add(frame, pose)
        frame += 1
    for other in FRAME[:2], FRAME.astype(float), FRAME[0]:
        with pytest.raises(fr.SweepError, match="those before it"):
            live.add(other, at(0))
    with pytest.raises(fr.PoseError, match="4 x 4"):
        live.add(FRAME, np.eye(3))
    assert live.sweep().frames[:, 0, 0].tolist() == [9, 10] and not live.frames_dropped


def test_refusals(monkeypatch):
    with pytest.raises(fr.ParameterError, match="mean, max, latest"):
        LiveReconstruction(GRID, compounding="median")
    with pytest.raises(fr.MemoryLimitError, match="larger spacing"):
        LiveReconstruction(fr.Grid((9000,) * 3, np.eye(4)))
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "2e-5")
    live = LiveReconstruction(GRID, backend="numpy")
    for _ in range(3):
        live.add(np.ones((50, 50), np.uint8), at(0))
    with pytest.raises(fr.SweepError, match="filled the memory"):
        live.finish()
    assert live.finish("none").support.any()
