"""The calibration, against a simulator that shares nothing with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cross_wire import error_mm, mounting, sightings, turn
from FreehandReconLib import CalibrationError, ParameterError
from FreehandReconLib.calibration import TargetMarks, calibrate


def scan(seed=0, pixel_mm=(0.1, 0.11), **options):
    rng = np.random.default_rng(seed)
    truth = mounting(rng, pixel_mm)
    return truth, *sightings(rng, truth, **options)


def test_fifty_noisy_marks_place_fresh_points_within_half_a_millimetre_as_expected():
    errors, expected = [], []
    for truth, pixels, poses in map(scan, range(12)):
        result = calibrate(TargetMarks(pixels, poses))
        errors.append(error_mm(result.image_to_probe, truth))
        expected.append(result.expected_error_mm)
        assert not result.outliers.any()
        assert result.rms_mm == pytest.approx(0.3 * np.sqrt(3), rel=0.25)
    assert max(errors) < 0.5
    assert np.linalg.norm(expected) == pytest.approx(np.linalg.norm(errors), rel=0.3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.sampled_from([{}, {"isotropic": True}, {"pixel_size_mm": 0.2}, {"criterion": "back-projection"}]),
)
def test_exact_marks_give_the_exact_mounting(seed, options):
    truth, pixels, poses = scan(seed, (0.2, 0.2), count=8, noise_mm=0)
    result = calibrate(TargetMarks(pixels, poses), **options)
    assert error_mm(result.image_to_probe, truth) < 1e-6
    assert result.pixel_size_mm == pytest.approx((0.2, 0.2))
    assert result.targets_mm[0] == pytest.approx((poses[0] @ truth @ [*pixels[0], 0, 1])[:3])


@pytest.mark.parametrize("out_weight", [1, 0.2])
def test_no_nearby_calibration_has_a_smaller_weighted_sum_of_barrys_rms(out_weight):
    rng = np.random.default_rng(1)
    truth = mounting(rng)
    sets = [TargetMarks(*sightings(rng, truth, n, noise), weight) for n, noise, weight in [(20, 0.2, 1), (30, 0.6, 3)]]

    def criterion(delta):
        total, units = 0, np.linalg.norm(delta[:3, :3], axis=0) * [1, 1, out_weight]
        for each in sets:
            seen = np.c_[each.pixels, np.zeros(len(each)), np.ones(len(each))]
            mean = np.einsum("nij,nj->i", each.probe_to_world @ delta, seen) / len(each)
            misses = (np.linalg.inv(each.probe_to_world @ delta) @ mean - seen)[:, :3] * units
            total += each.weight * len(each) * np.sqrt((misses**2).sum() / len(each))
        return total

    options = {"criterion": "back-projection", "out_of_plane_weight": out_weight} if out_weight < 1 else {}
    found = calibrate(sets, **options).image_to_probe
    for axis in (*np.eye(3), *-np.eye(3)):
        turned, shifted = found.copy(), found.copy()
        turned[:3, :3] = turn(axis, 0.01) @ found[:3, :3]
        shifted[:3, 3] += 0.005 * axis
        assert criterion(found) < min(criterion(turned), criterion(shifted))
    assert error_mm(found, truth) < 1


def test_a_set_of_no_weight_is_checked_and_not_fitted():
    (_, *good), (_, *other_probe) = scan(0), scan(1)
    result = calibrate([TargetMarks(*good), TargetMarks(*other_probe, weight=0)])
    assert result.image_to_probe == pytest.approx(calibrate(TargetMarks(*good)).image_to_probe)
    assert np.median(result.residuals_mm[50:]) > 10


@pytest.mark.parametrize(("count", "slips"), [(50, {7: 30}), (12, {7: 300}), (50, {3: 200, 4: 200, 9: -80, 20: 50})])
def test_wrong_clicks_are_singled_out_and_can_be_left_out(count, slips):
    truth, pixels, poses = scan(2, count=count)
    pixels[list(slips), 1] += list(slips.values())
    marks = TargetMarks(pixels, poses)
    kept, dropped, by_hand = calibrate(marks), calibrate(marks, drop_outliers=True), calibrate(marks.without(slips))
    assert np.flatnonzero(kept.outliers).tolist() == list(slips) and kept.used.all()
    assert f"Probably clicked wrongly: frame {min(slips)}" in kept.notes[0]
    assert kept.expected_error_mm > error_mm(kept.image_to_probe, truth) / 2
    assert dropped.image_to_probe == pytest.approx(by_hand.image_to_probe)
    assert by_hand.residuals_mm[list(slips)] == pytest.approx(0.11 * np.abs(list(slips.values())), abs=1.2)
    assert dropped.table().column("Status")[min(slips)] == "wrong click?, left out"


@pytest.mark.parametrize("noise", [{"noise_mm": 0}, {"noise_mm": 0.5, "jitter_deg": 0.5}])
@pytest.mark.parametrize("size", [None, (0.1, 0.11)])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tilts_deg": (0, 0, 0)}, "hardly turned"),
        ({"tilts_deg": (0, 60, 0)}, "one axis only"),
        ({"pixels": (200, 250)}, "too near one place"),
        ({"pixels": np.linspace((50, 50), (350, 450), 50)}, "too near one line"),
        ({"count": 5}, "Too few marks"),
    ],
)
def test_poses_that_cannot_determine_it_are_refused(options, cause, size, noise):
    with pytest.raises(CalibrationError, match=cause):
        calibrate(TargetMarks(*scan(3, **options, **noise)[1:]), pixel_size_mm=size)


def test_one_odd_mark_is_no_variety_and_marks_of_other_frames_are_refused():
    _, pixels, poses = scan(4, pixels=np.linspace((50, 50), (350, 450), 50))
    pixels[5] = 390, 10
    with pytest.raises(CalibrationError, match="one line"):
        calibrate(TargetMarks(pixels, poses))
    _, pixels, poses = scan(4)
    with pytest.raises(CalibrationError, match="belong together"):
        calibrate(TargetMarks(pixels[::-1], poses))


def test_bad_input_is_refused_by_name():
    truth, pixels, poses = scan()
    for arguments, cause in [
        ((pixels[1:], poses), "do not match"),
        ((pixels, poses @ truth), "frame 0 is not a rotation"),
        ((pixels, poses.transpose(0, 2, 1)), "row by row"),
        ((pixels * np.nan, poses), "no usable pixel"),
        ((pixels, poses, -1), "weight"),
    ]:
        with pytest.raises(CalibrationError, match=cause):
            TargetMarks(*arguments)
    for options in [{"pixel_size_mm": 0}, {"criterion": "best"}, {"out_of_plane_weight": 0.5}]:
        with pytest.raises(ParameterError):
            calibrate(TargetMarks(pixels, poses), **options)
    with pytest.raises(CalibrationError, match="Too few marks can be used: 0"):
        calibrate(TargetMarks(pixels, poses, 0))
