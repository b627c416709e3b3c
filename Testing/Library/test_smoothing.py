"""Smoothing poses, and finding their jumps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from FreehandReconLib.sweep.summary import summarise

SHEARED = np.array([[-0.4, 0.05, 0], [0, 0.3, 0], [0, 0, 0]])


def path(count=60, noise=0.0, seed=0):
    """The image turns about its centre at a constant rate, through 180 degrees, while the centre follows a parabola."""
    random, n = np.random.default_rng(seed), np.arange(count)[:, None]
    turns = Rotation.from_rotvec((np.pi - 0.3 + 0.01 * n) * [0.6, 0, 0.8])
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = (Rotation.from_rotvec(random.normal(0, noise / 20, (count, 3))) * turns).as_matrix() @ SHEARED
    centres_mm = [900, -50, 20] + n * [0, 0.2, 0.6] - n**2 * [0, 0, 0.008] + random.normal(0, noise, (count, 3))
    poses[:, :3, 3] = centres_mm - poses[:, :3, :2] @ [19.5, 14.5]
    return poses


def swept(poses, times_s=None):
    return fr.Sweep(np.ones((len(poses), 30, 40), np.uint8), poses, times_s)


def test_a_smooth_path_is_kept_to_its_ends_even_at_uneven_times():
    kept = np.cumsum(np.random.default_rng(0).integers(4, 7, 12))
    poses = path(80)[kept]
    assert fr.smooth_poses(swept(poses, kept / 100)).image_to_world == pytest.approx(poses, abs=1e-8)


def test_jitter_is_nearly_halved():
    noisy, truth = swept(path(300, 0.2)), swept(path(300)).corners_mm
    assert np.std(fr.smooth_poses(noisy).corners_mm - truth) < 0.6 * np.std(noisy.corners_mm - truth)


@given(st.integers(0, 999), st.integers(1, 30), st.sampled_from([5, 9, 41]))
def test_the_filter_has_no_phase_and_keeps_scale_and_shear(seed, count, window):
    poses = path(count, 0.1, seed)
    result = fr.smooth_poses(swept(poses), window).image_to_world
    assert fr.smooth_poses(swept(poses[::-1]), window).image_to_world[::-1] == pytest.approx(result, abs=1e-8)
    assert np.allclose(result[:, :3, :3].mT @ result[:, :3, :3], SHEARED.T @ SHEARED)


@pytest.mark.parametrize("cause", ["dropped", "pause", "join", "jump"])
def test_nothing_leaks_across_an_interruption(cause):
    poses = path()
    poses[30:, 0, 3] += 8 if cause == "jump" else 1
    sweep = {
        "dropped": swept(poses).select(np.arange(60) != 30),
        "pause": swept(poses, np.arange(60) / 10 + (np.arange(60) >= 30)),
        "join": fr.join_sweeps(swept(poses[:30]), swept(poses[30:])),
        "jump": swept(poses),
    }[cause]
    assert fr.smooth_poses(sweep).image_to_world == pytest.approx(sweep.image_to_world, abs=1e-8)


@pytest.mark.parametrize("window", [8, 3, 103, 7.5, "9"])
def test_a_window_that_is_no_odd_number_is_refused(window):
    with pytest.raises(fr.ParameterError, match="odd number"):
        fr.smooth_poses(swept(path()), window)


def test_jumps_are_named_and_only_strays_are_dropped():
    poses = path(noise=0.05)
    poses[[0, 12, 25, 26, 59], 0, 3] += 6
    poses[40:, 0, 3] += 4
    sweep = swept(poses)
    found = fr.find_jumps(sweep)
    assert [jump.strays for jump in found] == [(0,), (12,), (25, 26), (), (59,)]
    assert (found[3].frame, found[3].size_mm) == (40, pytest.approx(4, abs=0.4))
    assert "frames 25 to 26 lie" in " ".join(summarise(sweep).problems)
    assert fr.drop_jumps(sweep).dropped == {"the pose jumps off the path": (0, 12, 25, 26, 59)}


@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("SpinePhantomFreehand", "VolumeReconstructionOnly_SpinePhantom_NN_MEAN"),
        ("NwirePhantomFreehand", "NwirePhantomFreehand_vtkVolumeReconstructorTest2"),
    ],
)
def test_real_sweeps_raise_no_alarm_until_a_pose_is_spoiled(data, name, config):
    sweep = fr.read_sweep(data / f"plus/{name}.igs.mha", data / f"plus/PlusDeviceSet_{config}.xml", mask=None)
    assert fr.find_jumps(sweep) == []
    poses = sweep.image_to_world.copy()
    poses[10, 0, 3] += 15
    assert [jump.strays for jump in fr.find_jumps(sweep.with_poses(poses))] == [(sweep.frame_index[10],)]
