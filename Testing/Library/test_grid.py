import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.grid.moments import position_moments
from FreehandReconLib.grid.spacing import VOXEL_BUDGET
from Library.sweeps import pixel_cloud, ragged_mask, rigid, straight_poses, to_ijk, wobbly_sweep

seeds = st.integers(0, 10**6)


@given(seeds)
def test_moments_are_those_of_the_pixels(seed):
    sweep = wobbly_sweep(seed, mask=[ragged_mask(seed=n % 3) for n in range(7)])
    points, _ = pixel_cloud(sweep)
    mean, covariance = position_moments(sweep)
    assert np.allclose(mean, points.mean(axis=0), rtol=0, atol=1e-9)
    assert np.allclose(covariance, np.cov(points.T, bias=True), atol=1e-9)


@given(seeds, st.sampled_from(["pca", "key-frame", "tracker"]), st.floats(0.1, 2))
def test_the_grid_is_right_handed_and_tight_around_every_pixel(seed, axes, spacing):
    sweep = wobbly_sweep(seed, mask=ragged_mask())
    grid = fr.fit_grid(sweep, axes, spacing=spacing)
    voxels = np.rint(to_ijk(grid, pixel_cloud(sweep)[0]))
    assert voxels.min(axis=0).tolist() == [0, 0, 0]
    assert (voxels.max(axis=0) + 1).tolist() == list(grid.shape[::-1])
    assert np.allclose(grid.directions.T @ grid.directions, np.eye(3))
    assert np.linalg.det(grid.directions) > 0


@given(seeds)
def test_pca_axes_decorrelate_and_follow_the_sweep_when_it_is_moved(seed):
    sweep, move = wobbly_sweep(seed), rigid((0.3, -2, 1), (50, -900, 3))
    grid = fr.fit_grid(sweep)
    covariance = np.cov((pixel_cloud(sweep)[0] @ grid.directions).T)
    assert np.allclose(covariance, np.diag(np.sort(np.diag(covariance))[::-1]), atol=1e-8)
    moved = fr.fit_grid(fr.Sweep(sweep.frames, move @ sweep.image_to_world))
    assert np.allclose(moved.ijk_to_world, move @ grid.ijk_to_world, atol=1e-6)


def test_square_frames_get_axes_along_their_sides():
    turn = rigid((0.4, 0.5, 0.6))
    grid = fr.fit_grid(fr.Sweep(np.ones((5, 40, 40)), turn @ straight_poses(5)))
    assert np.allclose(grid.directions, turn[:3, :3])


def test_key_frame_axes_are_the_middle_frames():
    sweep = wobbly_sweep()
    across, down = sweep.image_to_world[3, :3, :2].T
    along = fr.fit_grid(sweep, "key-frame").directions.T @ np.column_stack([across, down])
    assert np.allclose([along[1, 0], along[2, 0], along[2, 1]], 0)


@pytest.mark.parametrize(("r", "share"), [(0.7, 0.92), (0.8, 1), (0.9, 1)])
def test_trimming_a_uniform_sweep(r, share):
    sweep = fr.Sweep(np.ones((400, 500, 600), np.uint8), straight_poses(400, 0.1, 0.1))
    whole, trimmed = fr.fit_grid(sweep, spacing=0.05), fr.fit_grid(sweep, r=r, spacing=0.05)
    assert np.allclose(trimmed.size_mm / whole.size_mm, share, atol=0.005)
    assert np.allclose(trimmed.centre_mm, whole.centre_mm, atol=0.05)


def test_anti_aliasing_spacing():
    poses = rigid((0, 0, np.radians(30))) @ straight_poses(5) @ np.diag([0.4, 0.6, 1, 1])
    grid = fr.fit_grid(fr.Sweep(np.ones((5, 9, 9)), poses), "tracker")
    assert np.allclose(grid.spacing_mm, [0.2 * np.cos(np.pi / 6), 0.3 * np.cos(np.pi / 6), 0.2])


def test_spacing_is_coarsened_to_the_budget_and_says_so():
    grid = fr.fit_grid(fr.Sweep(np.ones((100, 600, 800), np.uint8), straight_poses(100, 1, 0.1)))
    assert 0.8 * VOXEL_BUDGET < grid.voxel_count <= VOXEL_BUDGET
    assert any("coarsened" in note for note in grid.notes)


@pytest.mark.parametrize(
    "options", [{"r": 0}, {"r": 1}, {"r": np.nan}, {"spacing": 0}, {"spacing": (1, 2)}, {"spacing": "x"}, {"axes": "x"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(fr.ParameterError, match=next(iter(options))):
        fr.fit_grid(wobbly_sweep(), **options)


def test_a_probe_that_never_moves_is_refused():
    with pytest.raises(fr.PoseError, match="All 5 frames have the same position"):
        fr.fit_grid(fr.Sweep(np.ones((5, 4, 4)), straight_poses(5, step_mm=0)))


@pytest.mark.parametrize(
    ("shape", "matrix"), [((0, 1, 1), np.eye(4)), ((1, 1), np.eye(4)), ((1, 1, 1), np.diag([1, 0, 1, 1]))]
)
def test_a_malformed_grid_is_refused(shape, matrix):
    with pytest.raises(fr.GridError):
        fr.Grid(shape, matrix)
