"""Joining two clocks, and estimating the lag between them."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.simulate.tank import tank_scan
from plus_files import straight_poses, write_sequence
from tank_files import IMAGE_TO_PROBE, floor_error_mm, write_tank


def streams(scan, **changes):
    return {**vars(scan), **changes}.values()


def test_the_real_tank_gives_the_lag_of_plus(data):
    video, tracker = (data / f"plus/WaterTankBottomTranslation{kind}Buffer.igs.mha" for kind in ("Video", "Tracker"))
    estimate = fr.estimate_lag(video, tracker)
    assert estimate.lag_s == pytest.approx(-0.0648, abs=0.010)
    assert estimate.error_after_mm < estimate.error_before_mm / 2
    assert not estimate.notes


@pytest.mark.parametrize("lag_s", [-0.7, -0.08, 0.123])
def test_a_known_lag_is_found_and_applying_it_flattens_the_floor(lag_s):
    scan = tank_scan(lag_s)
    estimate = fr.lag_from_streams(*streams(scan))
    assert estimate.lag_s == pytest.approx(lag_s, abs=0.002)
    assert floor_error_mm(fr.sweep_from_streams(*streams(scan), lag_s=estimate.lag_s, mask=None)) < 0.3
    assert floor_error_mm(fr.sweep_from_streams(*streams(scan), mask=None)) > 2


def test_blank_frames_stray_lines_and_a_hidden_probe_do_not_move_the_estimate():
    scan = tank_scan(0.05)
    scan.frames[10:20, 4:] = 0
    scan.frames[40:100:12] = scan.frames[46:106:12]
    scan.image_to_world[200:260] = np.eye(4)
    valid = (scan.image_to_world != np.eye(4)).any(axis=(1, 2))
    assert fr.lag_from_streams(*streams(scan), valid=valid).lag_s == pytest.approx(0.05, abs=0.002)


def test_a_sweep_tells_the_lag_that_is_left_in_it():
    sweep = fr.sweep_from_streams(*streams(tank_scan(-0.1)), lag_s=-0.04, mask=None)
    assert fr.estimate_lag(sweep).lag_s == pytest.approx(-0.06, abs=0.003)


def drawn(height_mm):
    times_s = np.arange(120) / 15
    frames = 200 * np.exp(-((np.arange(120)[:, None] - 2 * height_mm(times_s)[:, None, None]) ** 2) / 8) * np.ones(16)
    poses = np.tile(np.eye(4), (120, 1, 1))
    poses[:, 2, 3] = height_mm(times_s - 0.1)
    return frames, times_s, poses, times_s


def test_a_perfect_rhythm_gives_the_nearest_lag_and_names_its_rival():
    estimate = fr.lag_from_streams(*drawn(lambda t: 30 + 10 * np.sin(2 * np.pi * t)))
    assert estimate.lag_s == pytest.approx(0.1, abs=0.002)
    assert "-400 ms fits as well" in estimate.notes[0]


def test_scans_that_cannot_tell_the_lag_are_refused():
    scan, random = tank_scan(0.3), np.random.default_rng(0)
    wandering = scan.image_to_world.copy()
    wandering[:, 2, 3] = random.normal(size=len(wandering)).cumsum()
    for message, arguments in [
        ("show a line", streams(scan, frames=random.rayleigh(30, scan.frames.shape))),
        ("show a line", streams(scan, frames=scan.frames[[0] * 120])),
        ("moves by only 0.0 mm", streams(scan, image_to_world=scan.image_to_world[[0] * len(wandering)])),
        ("does not follow", streams(scan, image_to_world=wandering)),
        ("turns round too seldom", drawn(lambda t: 10 + 4 * t)),
        ("do not overlap", streams(scan, pose_times_s=scan.pose_times_s + 60)),
    ]:
        with pytest.raises(fr.SweepError, match=message):
            fr.lag_from_streams(*arguments)
    with pytest.raises(fr.SweepError, match="Search further"):
        fr.lag_from_streams(*streams(scan), max_lag_s=0.26)


def test_a_lag_shifts_a_files_own_poses(tmp_path):
    path = write_sequence(tmp_path / "one.mha")
    sweep = fr.read_sweep(path, lag_s=0.15, mask=None)
    assert sweep.image_to_world[:, 2, 3] == pytest.approx(straight_poses()[:4, 2, 3] + 1.5 * 0.7)
    assert sweep.dropped == {"no pose was recorded at that time": (4, 5)}
    for lag_s in (np.nan, "soon", None):
        with pytest.raises(fr.ParameterError, match="number of seconds"):
            fr.read_sweep(path, lag_s=lag_s)


def test_clocks_that_do_not_overlap_are_refused_with_both_ranges(tmp_path):
    video, tracker = write_tank(tmp_path, 100.003)
    with pytest.raises(
        fr.PoseError, match=r"poses run from 99\.000 to 105\.000 s, and the images from 0\.000 to 3\.933"
    ):
        fr.read_sweep(video, poses=tracker, image_to_probe=IMAGE_TO_PROBE)
    lag_s = fr.estimate_lag(video, tracker, around_s=100).lag_s
    assert floor_error_mm(fr.read_sweep(video, poses=tracker, lag_s=lag_s, image_to_probe=IMAGE_TO_PROBE)) < 0.3
    with pytest.raises(fr.PoseError, match="holds no poses"):
        fr.read_sweep(video, poses=video)


def test_the_command_line_estimates_plots_and_applies(tmp_path, capsys):
    video, tracker = map(str, write_tank(tmp_path, -0.08))
    assert main(["lag", video, "--poses", tracker, "--plot", str(tmp_path / "lag.png")]) == 0
    lag = capsys.readouterr().out.split()[-1]
    assert float(lag) == pytest.approx(-0.08, abs=0.002)
    assert (tmp_path / "lag.png").read_bytes().startswith(b"\x89PNG")
    np.savetxt(tmp_path / "probe.txt", IMAGE_TO_PROBE)
    options = ["--poses", tracker, "--lag", lag, "--image-to-probe", str(tmp_path / "probe.txt")]
    assert main(["info", video, *options, "--smooth", "5", "--drop-jumps"]) == 0
    said = capsys.readouterr().out
    assert f"lag of {1000 * float(lag):.1f} ms" in said
    assert "smoothed over 5 frames" in said
    assert "60 used" in said
