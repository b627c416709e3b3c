"""The simulator against closed forms and the statistics of speckle."""

import numpy as np
import pytest

from FreehandReconLib import Grid, ParameterError
from FreehandReconLib import simulate as sim

SMALL = sim.LinearProbe(width_mm=20, depth_mm=24)
CONVEX = sim.ConvexProbe(radius_mm=15, depth_mm=40, pixel_mm=0.3)
STILL = sim.straight_path(0, 1)
GREY_PER_DB = 255 / 60
CLEAR = sim.Tissue(-40, 0.5)


def world_points(sweep, n=0):
    row, column = np.indices(sweep.frame_shape)
    return np.stack([column, row, 0 * row, 0 * row + 1], axis=-1) @ sweep.image_to_world[n, :3].T


def smooth(*structures, probe=SMALL, path=STILL):
    return sim.scan(sim.Phantom(structures), probe, path, speckle=False).sweep


def grey_at(sweep, point, n=0):
    return float(sweep.frame(n).flat[np.linalg.norm(world_points(sweep, n) - point, axis=-1).argmin()])


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize(
    "shape",
    [
        sim.Sphere.of_volume((1, 0, 2), 0.9),
        sim.Ellipsoid((0, 1, 0), (4, 9, 6), (10, 40, 70)),
        sim.Box((0, 0, 1), (6, 12, 9), (20, 30, 40)),
        sim.Tube((1, 0, 0), (1, 2, 3), 4, 14),
    ],
)
def test_counted_labels_give_the_volume(shape):
    ijk_to_world = np.array([[0, 0.3, 0, -12], [0.3, 0, 0, -13], [0, 0, 0.4, -12], [0, 0, 0, 1]])
    labels = sim.Phantom([sim.Structure(shape)]).labels(Grid((62, 80, 88), ijk_to_world))
    assert labels.shape == (62, 80, 88)
    assert labels.sum() * 0.036e-3 == pytest.approx(shape.volume_ml, rel=0.01)
    assert ijk_to_world[:3] @ [*np.argwhere(labels).mean(axis=0)[::-1], 1] == pytest.approx(shape.centre_mm, abs=0.05)


def test_later_structures_cover_earlier_ones_and_a_tube_may_be_endless():
    phantom = sim.Phantom([sim.Structure(sim.Tube((0, 0, 0), (0, 2, 0), 3)), sim.Structure(sim.Sphere((0, 0, 0), 1))])
    assert phantom.labels_at([[0, 0, 0], [2.9, 5000, 0], [3.1, 0, 0]]).tolist() == [2, 1, 0]
    assert phantom.structures[0].shape.volume_ml == np.inf


@pytest.mark.parametrize("probe", [SMALL, CONVEX])
def test_a_bright_ball_shows_where_the_poses_put_it(probe):
    centre = np.array([1002, -1, 13])
    path = sim.fan_path(50, 31, centre_mm=(1000, 0, 0), heading_deg=30, roll_deg=8, hand=sim.Hand(0))
    sweep = smooth(sim.Structure(sim.Sphere(tuple(centre), 3), sim.Tissue(12)), probe=probe, path=path)
    bright = np.concatenate([world_points(sweep, n)[sweep.frame(n) > 165] for n in range(len(sweep))])
    assert bright.mean(axis=0) == pytest.approx(centre, abs=0.2)
    assert np.linalg.norm(bright - centre, axis=1).max() < 3.3


def test_a_convex_sweep_carries_its_fan():
    sweep = smooth(probe=CONVEX)
    assert np.array_equal(sweep.frame(0) > 0, sweep.mask)
    assert sweep.image_to_world[0, :3] @ [*sweep.masks[0].fan.apex, 0, 1] == pytest.approx([0, 0, -15])
    assert sweep.mask.sum() * 0.3**2 == pytest.approx(np.pi / 6 * (55**2 - 15**2), rel=0.01)


def test_speckle_is_rayleigh():
    level_db = (sim.scan(sim.Phantom(), None, sim.straight_path(9, 3)).sweep.frames - 127.5) / GREY_PER_DB
    assert level_db.mean() == pytest.approx(-2.51, abs=0.3)
    assert 4.3 < level_db.std() < 5.57  # Rayleigh's figure, less what interpolation to pixels smooths away


def test_speckle_decorrelates_with_distance_and_with_angle():
    frames = sim.scan(sim.Phantom(), SMALL, sim.straight_path(3, 16)).sweep.frames
    near, middle, far = (correlation(frames[0], frames[n]) for n in (1, 3, 15))
    assert 1 > near > 0.7 > middle > 0.1 > abs(far)
    tilted = sim.scan(sim.Phantom(), None, sim.fan_path(60, 31, pivot_depth_mm=12)).sweep.frames[:, 60]
    assert correlation(tilted[:-1], tilted[1:]) > 0.4
    assert abs(correlation(tilted[:10], tilted[20:30])) < 0.15


def test_speckle_stays_in_the_world_when_the_probe_slides_along_its_array():
    path = sim.join_paths(STILL, sim.straight_path(0, 1, centre_mm=(4, 0, 0)))
    first, second = sim.scan(sim.Phantom(), SMALL, path).sweep.frames
    assert correlation(first[:, 20:], second[:, :-20]) > 0.6
    assert abs(correlation(first, second)) < 0.1


def test_a_slab_takes_its_attenuation_twice_and_its_surface_loss_at_each_face():
    sweep = smooth(sim.Structure(sim.Box((5, 0, 10), (8, 30, 5)), sim.Tissue(0, 1.5), surface_loss_db=1))
    shadow_db = (grey_at(sweep, (-5, 0, 20)) - grey_at(sweep, (5, 0, 20))) / GREY_PER_DB
    assert shadow_db == pytest.approx(2 * 1.0 * 0.5 * 7.5 + 2, abs=0.3)


def test_a_convex_probe_casts_shadows_away_from_its_apex():
    sweep = smooth(sim.Structure(sim.Sphere((8, 0, 9), 2.5), sim.BONE), probe=CONVEX)
    assert grey_at(sweep, (16, 0, 33)) < 40
    assert grey_at(sweep, (8, 0, 33)) > 120


def test_an_interface_fades_with_the_angle_of_incidence():
    floor = sim.Structure(sim.Box((0, 0, 32), (200, 200, 40)), CLEAR, specular_db=24)
    sweep = smooth(floor, path=sim.fan_path(20, 2, tilt_deg=10, pivot_depth_mm=12))
    square_db, slanted_db = (sweep.frames.max(axis=(1, 2)) - 127.5) / GREY_PER_DB
    assert square_db == pytest.approx(24, abs=0.5)
    assert square_db - slanted_db == pytest.approx(10 * np.log10(np.e) * (20 / 15) ** 2 / 2, abs=0.5)


def test_a_phantom_may_change_with_time():
    def swelling(time_s):
        return sim.Phantom([sim.Structure(sim.Tube((0, 0, 12), (0, 1, 0), 3 + time_s), CLEAR)])

    sweep = sim.scan(swelling, SMALL, sim.straight_path(5, 3, frame_rate_hz=1), speckle=False).sweep
    assert sweep.timestamps.tolist() == [0, 1, 2]
    half_power = 127.5 - 3 * GREY_PER_DB
    assert np.sqrt((sweep.frames < half_power).sum(axis=(1, 2)) * 0.04 / np.pi) == pytest.approx([3, 4, 5], abs=0.05)


def test_the_tracker_disturbs_the_poses_and_not_the_frames():
    path = sim.straight_path(4, 3)
    noisy, again, other = (
        sim.scan(sim.Phantom(), SMALL, path, tracker_noise=sim.TrackerNoise(), seed=seed) for seed in (1, 1, 2)
    )
    clean = sim.scan(sim.Phantom(), SMALL, path, seed=1).sweep
    assert np.array_equal(noisy.sweep.frames, clean.frames)
    assert np.array_equal(noisy.true_sweep.image_to_world, clean.image_to_world)
    assert np.array_equal(noisy.sweep.image_to_world, again.sweep.image_to_world)
    assert not np.allclose(noisy.sweep.image_to_world, other.sweep.image_to_world)


def test_the_trackers_rotation_acts_through_the_lever():
    poses = sim.TrackerNoise(0.2, 0.3, 50).disturb(np.tile(np.eye(4), (4000, 1, 1)), np.random.default_rng(0))
    sideways_mm = np.hypot(0.2, 50 * np.radians(0.3))
    assert poses[:, :3, 3].std(axis=0) == pytest.approx([sideways_mm, 0.2, sideways_mm], rel=0.05)


def test_paths_go_where_they_say():
    crossing = sim.crossing_path(20, 5)
    ends = [[0, -10, 0], [0, 10, 0], [10, 0, 0], [-10, 0, 0]]
    assert crossing.probe_to_world[[0, 4, 5, 9], :3, 3] == pytest.approx(np.array(ends))
    assert (np.diff(crossing.timestamps) > 0).all()
    assert sim.fan_path(60, 3).probe_to_world[-1, :3, 1] == pytest.approx([0, 0.5, 0.75**0.5])
    steps = np.diff(sim.straight_path(40, 200, hand=sim.Hand(0.3, 0, 0)).probe_to_world[:, 1, 3])
    assert steps.sum() == pytest.approx(40)
    assert 0.15 < np.log(steps).std() < 0.45


def test_the_sample_shows_its_cyst():
    sweep, cyst = sim.sample_sweep(), sim.sample_phantom().structure("cyst").shape
    assert cyst.volume_ml == pytest.approx(4)
    frame, inside = sweep.frame(50), cyst.contains(world_points(sweep, 50))
    assert frame.dtype == np.uint8
    assert np.median(frame[inside]) < 30 < 100 < np.median(frame[sweep.mask & ~inside])


@pytest.mark.parametrize(
    "make",
    [
        lambda: sim.Sphere((0, 0, 0), -1),
        lambda: sim.Tube((0, 0, 0), (0, 0, 0), 1),
        lambda: sim.LinearProbe(pixel_mm=0),
        lambda: sim.ConvexProbe(angle_deg=200),
        lambda: sim.straight_path(frames=0),
        lambda: sim.Phantom().structure("cyst"),
    ],
)
def test_unphysical_settings_are_refused(make):
    with pytest.raises(ParameterError):
        make()
