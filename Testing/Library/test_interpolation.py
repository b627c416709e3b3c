"""Rigid interpolation of poses, against motions known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from FreehandReconLib import PoseError
from FreehandReconLib.sweep.interpolation import interpolate_poses

FIXED_PARTS = [
    np.eye(4),
    np.diag([-1.0, 1, 1, 1]),
    np.diag([0.2, 0.3, 0, 1]),
    np.array([[0.2, 0.05, 0, 0], [0, -0.3, 0, 0], [0.01, 0, 1, 0], [0, 0, 0, 1]]),
]


def screw(times, rate=1.0):
    cos, sin = np.cos(rate * np.asarray(times)), np.sin(rate * np.asarray(times))
    rows = zip(cos, sin, times, strict=True)
    return np.array([[[c, -s, 0, 2000], [s, c, 0, 3 * t], [0, 0, 1, -t], [0, 0, 0, 1]] for c, s, t in rows])


@given(st.floats(-3, 3), st.floats(0, 3), st.sampled_from(FIXED_PARTS))
def test_a_steady_motion_is_reproduced_with_its_scale_shear_and_mirror(rate, time, fixed):
    times = [2, 0, 1, 3]
    poses, known = interpolate_poses(times, screw(times, rate) @ fixed, [time], tolerance_s=0)
    assert known.all()
    assert_allclose(poses, screw([time], rate) @ fixed, atol=1e-9)


def test_nothing_is_invented_outside_the_samples_near_bad_ones_or_in_gaps():
    times = np.array([0, 1, 2, 3, 4, 5, 6, 20.0])
    samples = screw(times)
    samples[5, 0, 0] = np.nan
    at = [-0.1, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4.5, 10, 20, 21, np.nan]
    poses, known = interpolate_poses(times, samples, at, valid=times != 2)
    assert_array_equal(np.array(at)[known], [0, 0.5, 1, 3, 20])
    assert np.isnan(poses[~known]).all()
    assert interpolate_poses(times, samples, [10], max_gap_s=15)[1].all()


def test_a_time_within_the_tolerance_takes_the_sample():
    poses, _ = interpolate_poses([1], screw([1]), [0.9995, 1.0005], tolerance_s=1e-3)
    assert_array_equal(poses, screw([1, 1]))


@pytest.mark.parametrize("times", [[], [0], [0, np.nan]])
def test_times_that_do_not_fit_are_refused(times):
    with pytest.raises(PoseError):
        interpolate_poses(times, screw([0, 1]), [0.5])
