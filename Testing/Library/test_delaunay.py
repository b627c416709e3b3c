import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import FreehandReconLib as fr
from Library.sweeps import painted, pixel_cloud, rigid, shifted, straight_poses, voxel_centres, wobbly_sweep


def test_it_equals_scipys_interpolator_on_a_paraboloid(small_blocks, monkeypatch):
    """A paraboloid is interpolated alike by every Delaunay triangulation, whichever way its ties fall."""
    small_blocks()
    # Flat tetrahedra on the hull magnify the joggle.
    monkeypatch.setattr("FreehandReconLib.methods.delaunay._JOGGLE_PIXELS", 1e-7)
    sweep = wobbly_sweep(count=4, shape=(8, 9), mask=np.random.default_rng(1).random((4, 8, 9)) < 0.7)
    centre = sweep.image_to_world[2, :3, 3]
    sweep = painted(sweep, lambda points: ((points - centre) ** 2).sum(axis=-1))
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.3))
    volume = fr.reconstruct(sweep, grid, "delaunay")
    (points, values), filled = pixel_cloud(sweep), volume.support > 0
    expected = LinearNDInterpolator(points - centre, values)(voxel_centres(grid)[filled] - centre)
    inside = np.isfinite(expected)
    assert inside.sum() > 400
    assert volume.array[filled][inside] == pytest.approx(expected[inside], abs=1e-3)


def test_random_values_in_a_sheared_frame_equal_scipys():
    sweep = wobbly_sweep(count=1)
    grid = fr.Grid((1, 21, 27), sweep.image_to_world[0] @ rigid(shift=(0.3, 0.4, 0)) @ np.diag([0.5, 0.5, 1, 1]))
    (points, values), axes = pixel_cloud(sweep), np.linalg.qr(sweep.image_to_world[0, :3, :2])[0]
    expected = LinearNDInterpolator((points - points[0]) @ axes, values)((voxel_centres(grid) - points[0]) @ axes)
    assert fr.reconstruct(sweep, grid, "delaunay", dtype=float).array == pytest.approx(expected, abs=0.3)


def test_a_perfect_lattice_gives_a_ramp_back_up_to_its_faces():
    slope = np.array([3.0, -2, 4])
    sweep = painted(fr.Sweep(np.zeros((4, 9, 9)), straight_poses(4, 0.5)), lambda points: points @ slope)
    grid = fr.Grid((7, 17, 17), np.diag([0.25, 0.25, 0.25, 1]))
    assert fr.reconstruct(sweep, grid, "delaunay").array == pytest.approx(voxel_centres(grid) @ slope, abs=0.01)


def test_frames_at_one_place_are_averaged():
    frames = np.random.default_rng(0).random((3, 6, 7))
    volume = fr.reconstruct(fr.Sweep(frames, [np.eye(4)] * 3), fr.Grid((1, 6, 7), np.eye(4)), "delaunay")
    assert volume.array[0] == pytest.approx(frames.mean(axis=0))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9)])
def test_pixels_on_a_line_are_refused(shape):
    with pytest.raises(fr.SweepError, match="one line"):
        fr.reconstruct(fr.Sweep(np.ones((1, *shape)), [np.eye(4)]), fr.Grid((1, *shape), np.eye(4)), "delaunay")


@pytest.mark.parametrize(("shape", "cause"), [((3, 300, 300), "more pixels"), ((300, 300, 300), "27,000,000 voxels")])
def test_a_large_region_is_refused(shape, cause):
    sweep = fr.Sweep(np.ones((3, 300, 300), np.uint8), straight_poses(3, 1, 1))
    with pytest.raises(fr.GridError, match=f"{cause}.*between"):
        fr.reconstruct(sweep, fr.Grid(shape, np.eye(4)), "delaunay")


def test_a_grid_beside_the_sweep_is_refused():
    with pytest.raises(fr.GridError, match="No frame reaches"):
        fr.reconstruct(wobbly_sweep(), fr.Grid((4, 4, 4), rigid(shift=(5000, 0, 0))), "delaunay")


def test_on_the_hull_a_voxel_takes_the_two_pixels_beside_it():
    frames = np.random.default_rng(0).random((3, 9, 9))
    grid = fr.Grid((3, 9, 8), rigid(shift=(0.5, 0, 0)))
    volume = fr.reconstruct(fr.Sweep(frames, straight_poses(3, 1, 1)), grid, "delaunay")
    assert volume.array == pytest.approx((frames[..., 1:] + frames[..., :-1]) / 2, abs=0.005)
