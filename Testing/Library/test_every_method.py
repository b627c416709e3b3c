"""What holds for every scalar method of the registry."""

import json
from importlib.util import find_spec

import numpy as np
import pytest

import FreehandReconLib as fr
from Library.sweeps import painted, pixel_cloud, rigid, shifted, straight_poses, to_ijk, voxel_centres, wobbly_sweep

pytestmark = pytest.mark.parametrize("method", [name for name, each in fr.METHODS.items() if not each.directional])


def test_a_constant_comes_back_exactly(method, backend):
    sweep = painted(wobbly_sweep(), lambda points: np.full(points.shape[:-1], 77.0))
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker", spacing=0.4), method, dtype="f4", backend=backend)
    assert np.array_equal(volume.array, np.where(volume.support > 0, 77, 0))
    assert (volume.support == 1).any()
    assert json.loads(json.dumps(volume.provenance))["method"] == method


def test_a_ramp_is_not_shifted(method):
    slope = np.array([3.0, -2.0, 4.0])
    sweep = painted(wobbly_sweep(count=15, shape=(32, 28)), lambda points: points @ slope)
    grid = fr.fit_grid(sweep, "tracker", r=0.1, spacing=0.4)
    volume = fr.reconstruct(sweep, grid, method)
    errors_mm = (volume.array - voxel_centres(grid) @ slope)[volume.support > 0] / np.linalg.norm(slope)
    assert abs(errors_mm.mean()) < 0.04
    assert errors_mm.std() < 0.3


def test_workers_and_blocks_change_nothing(method, backend, small_blocks):
    sweep = wobbly_sweep()
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.4))
    whole = fr.reconstruct(sweep, grid, method, dtype=float, backend=backend)
    small_blocks()
    one, two = (fr.reconstruct(sweep, grid, method, dtype=float, backend=backend, workers=n) for n in (1, 2))
    assert np.array_equal(one.array, two.array)
    assert np.array_equal(one.support, two.support)
    assert np.array_equal(one.support, whole.support)
    assert np.allclose(one.array, whole.array, atol=1e-3)


@pytest.mark.skipif(find_spec("numba") is None, reason="Numba is not installed")
def test_the_back_ends_agree(method):
    sweep = wobbly_sweep(mask=fr.Fan((7, -4), (-30, 30), (5, 15)))
    grid = shifted(fr.fit_grid(sweep, spacing=0.4))
    plain, compiled = (fr.reconstruct(sweep, grid, method, dtype=float, backend=name) for name in ("numpy", "numba"))
    assert np.array_equal(plain.support, compiled.support)
    assert np.allclose(plain.array, compiled.array, atol=1e-2)


def test_measured_voxels_are_those_that_hold_a_pixel(method):
    sweep = wobbly_sweep()
    grid = fr.fit_grid(sweep, spacing=0.4)
    expected = np.zeros(grid.shape, bool)
    expected[tuple(np.rint(to_ijk(grid, pixel_cloud(sweep)[0])).astype(int).T[::-1])] = True
    assert np.array_equal(fr.reconstruct(sweep, grid, method).support == 2, expected)


def test_gaps_are_closed_and_nothing_is_invented_outside_or_across_a_jump(method):
    poses = straight_poses(12)
    poses[6:, 2, 3] += 20
    sweep = fr.Sweep(np.full((12, 10, 10), 50, np.uint8), poses, mask=np.tri(10, dtype=bool))
    grid = fr.Grid((71, 18, 18), rigid(shift=(-2, -2, -2)) @ np.diag([0.5, 0.5, 0.5, 1]))
    expected = np.zeros(grid.shape, bool)
    expected[4:15, 4:14, 4:14] = expected[56:67, 4:14, 4:14] = np.tri(10, dtype=bool)
    volume = fr.reconstruct(sweep, grid, method)
    assert np.array_equal(volume.support > 0, expected)
    assert any("jumps" in note for note in volume.provenance["notes"])


@pytest.mark.parametrize("calibration", [np.diag([-1.0, 1, 1, 1]), np.eye(4) + 0.3 * np.eye(4, k=1) * [0, 1, 0, 0]])
def test_a_marker_lands_in_its_place_under_mirrored_sheared_and_far_poses(method, calibration):
    poses = rigid((1, -2, 0.5), (1900, -1500, 1990)) @ straight_poses(15, 0.4, 0.4) @ calibration
    marker = (poses[6] @ [11, 8, 0, 1])[:3]
    sweep = painted(
        fr.Sweep(np.zeros((15, 18, 20)), poses), lambda points: 200 * np.exp(-((points - marker) ** 2).sum(-1) / 0.7)
    )
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker", spacing=0.5), method)
    bright = volume.array > volume.array.max() / 4
    found = np.average(voxel_centres(volume.grid)[bright], axis=0, weights=volume.array[bright])
    assert np.linalg.norm(found - marker) < 0.25
