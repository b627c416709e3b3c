import numpy as np
import pytest

import FreehandReconLib as fr
from Library.sweeps import pixel_cloud, ragged_mask, straight_poses, voxel_centres, wobbly_sweep


def test_values_and_maps_equal_barrys_sums(backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep(mask=ragged_mask())
    grid = fr.fit_grid(sweep, "tracker", spacing=0.55)
    volume = fr.reconstruct(sweep, grid, "dw", radius_mm=0.9, dtype=float, backend=backend)
    points, values = pixel_cloud(sweep)
    centres = voxel_centres(grid)
    assert np.count_nonzero(volume.support == 1) > 100
    for voxel in map(tuple, np.argwhere(volume.support)):
        distances = np.linalg.norm(points - centres[voxel], axis=1)
        near = distances <= 0.9
        mean = np.average(values[near], weights=1 / distances[near])
        deviation = np.sqrt(np.average((values[near] - mean) ** 2, weights=1 / distances[near]))
        assert volume.array[voxel] == pytest.approx(mean, rel=1e-5)
        assert volume.maps["count"][voxel] == near.sum()
        assert volume.maps["cov_percent"][voxel] == pytest.approx(100 * deviation / mean, abs=0.01)


def test_a_pixel_on_a_voxels_centre_gives_its_own_value(backend):
    sweep = wobbly_sweep()
    volume = fr.reconstruct(sweep, fr.Grid((1, 12, 15), sweep.image_to_world[3]), "dw", dtype=float, backend=backend)
    assert np.allclose(volume.array[0], sweep.frame(3), rtol=1e-9)


def test_only_the_default_radius_grows_inside_a_wide_gap():
    sweep = fr.Sweep(np.ones((30, 8, 8)), straight_poses(30, 0.5)).select(np.r_[:10, 19:30])
    grid = fr.fit_grid(sweep)
    default = fr.reconstruct(sweep, grid, "dw")
    assert default.support.all()
    assert not fr.reconstruct(sweep, grid, "dw", radius_mm=default.provenance["parameters"]["radius_mm"]).support.all()
