import pickle

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.methods.motion import neighbours
from Library.sweeps import painted, rigid, shifted, straight_poses, voxel_centres, wobbly_sweep

SHAPE = 64, 72


def oblique_tube(points):
    """2 mm in radius, and 3 mm further along the frames in each gap of 4 mm."""
    x, y, z = np.moveaxis(points, -1, 0)
    return 20 + 200 * np.exp(-((x - 12 - 0.6 * z) ** 2 + (y - 19 + 0.45 * z) ** 2) / 4)


def tube_sweep(poses=None):
    return painted(fr.Sweep(np.zeros((4, *SHAPE)), straight_poses(4, 4) if poses is None else poses), oblique_tube)


def error(sweep, method, **options):
    grid = fr.fit_grid(tube_sweep(), "tracker", spacing=0.5)
    volume = fr.reconstruct(sweep, grid, method, backend="numpy", **options)
    return np.abs(volume.array - oblique_tube(voxel_centres(grid)))[volume.support > 0].max()


@pytest.mark.parametrize("arrangement", ["plain", "reversed", "turned", "mirrored"])
def test_an_oblique_tube_stays_one_tube(arrangement):
    poses = straight_poses(4, 4)
    if arrangement == "reversed":
        poses = poses[::-1]
    elif arrangement == "turned":  # The second frame's pixels then run in other directions than the first's.
        poses[1::2] = rigid(shift=(18, 16, 0)) @ rigid((0, 0, 1)) @ rigid(shift=(-18, -16, 0)) @ poses[1::2]
    elif arrangement == "mirrored":
        poses = poses @ rigid(shift=(71, 0, 0)) @ np.diag([-1, 1, 1, 1])
    assert error(tube_sweep(poses), "guided") < 25
    assert error(tube_sweep(poses), "between") > 80


def test_measured_frames_stay_as_they_are(backend):
    frames = tube_sweep().frames + np.random.default_rng(0).normal(0, 10, (4, *SHAPE))
    sweep = fr.Sweep(frames, straight_poses(4, 4))
    volume = fr.reconstruct(sweep, fr.Grid((25, *SHAPE), np.diag([0.5, 0.5, 0.5, 1])), "guided", backend=backend)
    assert np.allclose(volume.array[::8], frames, atol=1e-9)


def test_there_is_no_seam_at_a_frame():
    frames = tube_sweep().frames + np.random.default_rng(0).normal(0, 10, (4, *SHAPE))
    grid = fr.Grid((3, *SHAPE), rigid(shift=(0, 0, 3.999)) @ np.diag([0.5, 0.5, 0.001, 1]))
    volume = fr.reconstruct(fr.Sweep(frames, straight_poses(4, 4)), grid, "guided", backend="numpy")
    assert np.abs(volume.array - frames[1]).max() < 0.2


@pytest.mark.parametrize("slope", [(0, 0, 0), (3, -2, 4)])
def test_a_constant_and_a_ramp_come_back_across_wide_gaps(slope):
    sweep = painted(tube_sweep(), lambda points: 77 + points @ slope)
    grid = fr.fit_grid(sweep, "tracker", spacing=0.5)
    volume = fr.reconstruct(sweep, grid, "guided", backend="numpy")
    assert np.allclose(volume.array, 77 + voxel_centres(grid) @ slope, atol=0.01 * np.linalg.norm(slope))


def test_noise_is_smoothed_more_in_a_wider_gap_and_not_at_all_if_asked():
    frames = np.random.default_rng(0).normal(100, 10, (2, *SHAPE))

    def deviation(gap_mm, **options):
        grid = fr.Grid((1, *SHAPE), rigid(shift=(0, 0, gap_mm / 2)) @ np.diag([0.5, 0.5, 0.5, 1]))
        sweep = fr.Sweep(frames, straight_poses(2, gap_mm))
        return fr.reconstruct(sweep, grid, "guided", backend="numpy", **options).array[0, 12:-12, 12:-12].std()

    assert deviation(0.5) == pytest.approx(10 / np.sqrt(2), rel=0.05)
    assert deviation(0.5) > deviation(5) > 1.5 * deviation(12)
    assert deviation(12, blur_per_gap=0) > 2 * deviation(12)


def test_pixels_outside_the_mask_play_no_part():
    sweep = tube_sweep().with_mask(fr.Fan((36, -10), (-30, 30), (15, 70)))
    spoiled = fr.Sweep(np.where(sweep.mask, sweep.frames, 1e4), sweep.image_to_world, mask=sweep.mask)
    grid = fr.fit_grid(sweep, spacing=0.7)
    clean, other = (fr.reconstruct(each, grid, "guided", backend="numpy") for each in (sweep, spoiled))
    assert np.array_equal(clean.array, other.array)
    assert np.array_equal(clean.support, fr.reconstruct(sweep, grid, "between", backend="numpy").support)


def test_blocks_back_ends_pickling_and_a_small_cache_change_nothing(backend, small_blocks, monkeypatch):
    sweep = wobbly_sweep(count=5, shape=(32, 36), step_mm=3)
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.6))
    whole = fr.reconstruct(sweep, grid, "guided", dtype=float, backend="numpy", workers=1)
    small_blocks()
    monkeypatch.setattr(neighbours, "CACHE_BYTES", 0)
    parameters = pickle.loads(pickle.dumps(fr.METHODS["guided"].configure({})))
    cut = fr.reconstruct(sweep, grid, "guided", dtype=float, backend=backend, workers=2, **vars(parameters))
    assert np.allclose(cut.array, whole.array, atol=1e-4)
    assert np.abs(whole.array - fr.reconstruct(sweep, grid, "between", dtype=float, backend="numpy").array).max() > 10


def test_motion_is_found_once_and_only_for_the_pairs_that_the_grid_needs(monkeypatch, small_blocks):
    calls, find_motion = [], neighbours.find_motion
    monkeypatch.setattr(neighbours, "find_motion", lambda *given: calls.append(1) or find_motion(*given))
    small_blocks()
    grid = fr.Grid((6, 30, 30), rigid(shift=(0, 0, 4.5)) @ np.diag([1, 1, 0.5, 1]))
    fr.reconstruct(tube_sweep(), grid, "guided", backend="numpy", workers=1)
    assert len(calls) == 1


def test_all_colours_follow_the_motion_of_the_grey():
    tube = tube_sweep()
    red, green = tube.frames, np.random.default_rng(0).normal(50, 10, tube.frames.shape)
    sweep = fr.Sweep(np.stack([red, green, 0.3 * red + 0.7 * green], axis=-1), tube.image_to_world)
    grid = fr.fit_grid(sweep, "tracker", spacing=1)
    colour, grey = (fr.reconstruct(each, grid, "guided", backend="numpy") for each in (sweep, sweep.in_grey()))
    assert np.allclose(colour.array @ [0.3, 0.7, -1], 0, atol=0.01)
    assert np.allclose(colour.array @ [0.299, 0.587, 0.114], grey.array, atol=0.01)


def test_it_predicts_the_spine_better_than_between(spine):
    result = fr.compare_methods(spine, ["between", "guided"], percents=[300], frames=[9], patch=None, backend="numpy")
    assert result.error("guided", 300) < 0.92 * result.error("between", 300)
