"""Choosing, cropping, de-interlacing and rescaling frames, and making them grey."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.sweep.beam import beam_directions
from plus_files import some_frames, straight_poses, write_sequence

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)
FIELDS = [None, "even", "odd", "both", "both-odd-first"]


def pose_at(time):
    """Constant rates, with pixels that are sheared and not square."""
    pose = np.eye(4)
    pose[:3, :3] = (Rotation.from_rotvec([0.4, -0.7, 0.2]) * Rotation.from_rotvec([0.02 * time, 0, 0])).as_matrix()
    pose[:3, 3] = np.array([100, -50, 900]) + np.array([0.5, 0.1, 0.6]) * time
    return pose @ [[0.3, 0.02, 0, 0], [0, 0.2, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]]


def sweep_of(frame, count=3, mask=None):
    return fr.Sweep([frame] * count, [pose_at(n) for n in range(count)], np.arange(count) / 25, mask)


def centroid(frame):
    rows, columns = np.indices(frame.shape)
    return np.array([np.average(columns, weights=frame), np.average(rows, weights=frame), 0, 1])


def marker_shift_px(shape, marker, margins, field, scale):
    """In the recorded pixels. The marker is a Gaussian spot with an SD of 1.5 pixels."""
    rows, columns = np.indices(shape)
    spot = np.rint(60000 * np.exp(-((columns - marker[0]) ** 2 + (rows - marker[1]) ** 2) / 4.5)).astype(np.uint16)
    left, top, right, bottom = margins
    crop = left, top, shape[1] - left - right, shape[0] - top - bottom
    result = fr.prepare_frames(sweep_of(spot), field=field, crop=crop, scale=scale)
    shifts = []
    for n, time_s in enumerate(result.timestamps):
        truth = pose_at(25 * time_s)
        moved_mm = (result.image_to_world[n] @ centroid(result.frame(n)) - truth @ [*marker, 0, 1])[:3]
        normal = np.cross(truth[:3, 0], truth[:3, 1])
        axes = np.column_stack([truth[:3, :2], 0.2 * normal / np.linalg.norm(normal)])
        shifts.append(np.linalg.norm(np.linalg.solve(axes, moved_mm)))
    return max(shifts)


@seeded
@given(
    st.tuples(st.integers(81, 100), st.integers(81, 100)),
    st.tuples(st.floats(36, 45), st.floats(36, 45)),
    st.tuples(*[st.integers(0, 11)] * 4),
    st.sampled_from(FIELDS),
    st.none() | st.floats(0.25, 3) | st.tuples(st.floats(0.25, 3), st.floats(0.25, 3)),
)
def test_a_marker_moves_by_under_half_a_pixel(shape, marker, margins, field, scale):
    assert marker_shift_px(shape, marker, margins, field, scale) < (0.5 if scale else 0.01)


@seeded
@given(st.integers(0, 9), st.integers(0, 9), st.sampled_from(FIELDS), st.tuples(*[st.floats(0.4, 2)] * 2))
def test_the_fan_and_its_beams_stay_in_place(left, top, field, scale):
    fan = fr.Fan((35.3, -8.2), (-30, 25), (18, 65))
    sweep = sweep_of(np.ones((61, 73), np.uint8), mask=fan)
    result = fr.prepare_frames(sweep, field=field, crop=(left, top, 63, 51), scale=scale)
    mask, pose = result.mask_of(0), result.image_to_world[0]
    assert pose @ [*mask.fan.apex, 0, 1] == pytest.approx(pose_at(0) @ [*fan.apex, 0, 1])
    assert np.mean(mask.fan.to_mask(result.frame_shape).pixels != mask.pixels) < 0.07
    ray = (pose @ [5, 7, 0, 1] - pose_at(0) @ [*fan.apex, 0, 1])[:3]
    assert beam_directions(mask, pose, [5, 7]) == pytest.approx(ray / np.linalg.norm(ray))


@pytest.mark.parametrize("scale", [0.25, 0.75, 1.5])
def test_rescaling_agrees_with_pillow(scale):
    frame = np.random.default_rng(0).random((24, 36), np.float32)
    result = fr.rescale_frames(sweep_of(frame), scale)
    expected = Image.fromarray(frame).resize(result.frame_shape[::-1], Image.Resampling.BILINEAR)
    assert result.frame(1) == pytest.approx(np.array(expected), abs=1e-5)


def test_stripes_do_not_alias_and_the_background_does_not_darken_the_rim():
    stripes = np.tile([0, 200], (40, 30)).astype(np.uint8)
    assert np.abs(fr.rescale_frames(sweep_of(stripes), 0.3).frame(0)[:, 1:-1] - 100.0).max() < 10
    mask = fr.Fan((30, -5), (-30, 30), (12, 42)).to_mask((40, 60))
    for scale in (0.37, 2.2):
        result = fr.rescale_frames(sweep_of(mask.pixels * np.uint8(180), mask=mask), scale)
        assert set(result.frame(0)[result.mask]) == {180}


@pytest.mark.parametrize(("field", "first_row"), [("both", 0), ("both-odd-first", 1)])
def test_both_fields_have_their_own_rows_poses_and_times_across_a_gap(field, first_row):
    frame = np.arange(35, dtype=np.uint8).reshape(7, 5)
    result = fr.deinterlace(sweep_of(frame, 8).select([0, 1, 2, 5, 7]), field)
    times = np.add.outer([0, 1, 2, 5, 7], [0, 0.5]).ravel()
    assert result.timestamps == pytest.approx(times / 25)
    for n, time in enumerate(times):
        row = (first_row + n) % 2
        assert result.frame(n)[result.mask_of(n).pixels].tolist() == frame[row::2].ravel().tolist()
        assert result.image_to_world[n] @ [3, 2, 0, 1] == pytest.approx(pose_at(time) @ [3, 4 + row, 0, 1], abs=0.01)


def test_no_field_is_put_into_a_jump():
    poses = straight_poses()
    poses[3:, 2, 3] += 80
    result = fr.deinterlace(fr.Sweep(some_frames(), poses), "both")
    assert result.image_to_world[1::2, 2, 3] == pytest.approx(poses[:, 2, 3] + 0.35)
    assert "2 pose(s) were extrapolated" in result.notes[-1]


def test_notes_dropped_frames_and_their_numbers_are_kept():
    invalid = {"hidden": np.arange(12) == 3}
    sweep = fr.Sweep.from_recording(some_frames(12), straight_poses(12), mask=None, invalid=invalid, notes=["Read."])
    result = fr.select_frames(fr.prepare_frames(sweep, field="even", crop=(1, 1, 20, 15), scale=0.6), 2, 9, 2)
    assert result.recorded_index.tolist() == [2, 5, 7, 9]
    assert list(result.dropped.values()) == [(3,), (0, 1, 10, 11), (4, 6, 8)]
    assert result.notes[0] == "Read." and len(result.notes) == 4
    assert sweep.frame_shape == (20, 30) and sweep.notes == ("Read.",)


def test_passes_follow_their_frames():
    gated = fr.Sweep(some_frames(4), straight_poses(4))
    gated.pass_index = np.array([0, 0, 1, 1])
    joined = fr.join_sweeps(fr.deinterlace(gated.select([1, 2]), "both"), fr.Sweep(some_frames(2), straight_poses(2)))
    assert joined.pass_index.tolist() == [0, 0, 1, 1, 2, 2]
    assert joined.part_index.tolist() == [0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_cropping_to_the_mask_changes_no_voxel(backend):
    sweep = fr.Sweep(some_frames(), straight_poses(), mask=fr.Rectangle((3, 5), (11, 9)))
    cropped, grid = fr.crop_frames(sweep), fr.fit_grid(sweep, spacing=0.73)
    assert cropped.frame_shape == (9, 11) and np.shares_memory(cropped.store, sweep.store)
    assert np.array_equal(*(fr.reconstruct(each, grid, backend=backend).array for each in (sweep, cropped)))


def test_a_frame_whose_mask_is_cropped_away_is_dropped():
    masks = [fr.Rectangle((20 * (n == 2), 0), (5, 5)) for n in range(6)]
    assert [*fr.crop_frames(fr.Sweep(some_frames(), straight_poses(), mask=masks), (0, 0, 9, 9)).dropped.values()] == [
        (2,)
    ]


@pytest.mark.parametrize(("grey", "value"), [("luma", 87), ("mean", 90), ("Blue", 30), ((1, 3, 0), 80)])
def test_grey(grey, value):
    assert fr.to_grey(np.full((1, 2, 2, 4), [200, 40, 30, 7], np.uint8), grey).tolist() == [[[value] * 2] * 2]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda sweep: fr.select_frames(sweep, 6), "frames 0 to 5"),
        (lambda sweep: fr.select_frames(sweep, 3, 2), "not below"),
        (lambda sweep: fr.select_frames(sweep, interval=0), "interval from 1"),
        (lambda sweep: fr.crop_frames(sweep, (25, 0, 6, 5)), "30 x 20"),
        (lambda sweep: fr.crop_frames(sweep, (0, 0, 2.5, 5)), "whole pixels"),
        (lambda sweep: fr.crop_frames(sweep.with_mask(fr.Rectangle((9, 9), (3, 3))), (0, 0, 5, 5)), "No pixel"),
        (lambda sweep: fr.rescale_frames(sweep, float("nan")), "0.01 to 16"),
        (lambda sweep: fr.rescale_frames(sweep, (1, 2, 3)), "0.01 to 16"),
        (lambda sweep: fr.deinterlace(sweep, "top"), "even, odd"),
        (lambda sweep: fr.to_grey(sweep.frames), "channels"),
        (lambda sweep: fr.to_grey(sweep.frames[..., None], (0, 0, 0)), "not all 0"),
        (lambda sweep: sweep.with_poses(np.zeros((6, 4, 4))), "no area"),
    ],
)
def test_refusals(step, message):
    with pytest.raises(fr.FreehandReconError, match=message):
        step(fr.Sweep(some_frames(), straight_poses()))


def test_the_flags(tmp_path, capsys):
    write_sequence(path := tmp_path / "scan.mha")
    flags = "--first-frame 1 --last-frame 4 --frame-interval 2 --deinterlace both --crop 2,1,20,16 --rescale 0.5,1"
    assert main(["info", str(path), "--mask", "none", *flags.split()]) == 0
    text = capsys.readouterr().out
    assert "4 used, 4 dropped" in text and "10 x 8 pixels" in text and "1 x 1 mm" in text
    assert main(["info", str(path), "--crop", "left"]) == 2


def test_a_colour_file_is_read_in_the_chosen_grey(tmp_path):
    colours = np.stack([some_frames(), some_frames() + 100, some_frames() // 2], axis=-1)
    write_sequence(path := tmp_path / "scan.mha", colours)
    assert np.array_equal(fr.read_sweep(path, grey="green").frames, colours[..., 1])
    flags = ["--grey", "0,1,0", "--mask", "none", "--fill", "none", "-q"]
    assert main(["reconstruct", str(path), "-o", str(tmp_path / "out.nrrd"), *flags]) == 0
    array = fr.read_volume(tmp_path / "out.nrrd").array
    assert array[array > 0].min() > 100
