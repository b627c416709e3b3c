"""Means by runs of pixels and in packed words, and medians by histograms, against slower ways."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from FreehandReconLib.engine.binning import Binner
from FreehandReconLib.engine.blocks import Block
from FreehandReconLib.engine.job import Job


def binned(sweep, grid, backend, linear=False):
    return Binner(Job(sweep, grid, backend), linear).mean(Block((0, 0, 0), grid.shape))


def pixel_by_pixel(sweep, grid, linear):
    n, row, column = np.indices(sweep.frames.shape).reshape(3, -1)
    points = np.column_stack([column, row, 0 * n, 0 * n + 1])
    ijk = np.einsum("pab,pb->pa", (grid.world_to_ijk @ sweep.image_to_world)[n, :3], points)
    totals, weights = np.zeros((2, *grid.shape))
    for corner in itertools.product((0, 1), repeat=3) if linear else [0]:
        voxel = (np.floor(ijk if linear else ijk + 0.5) + corner).astype(int)
        weight = (1 - np.abs(ijk - voxel)).prod(axis=1) if linear else np.ones(len(n))
        inside = ((voxel >= 0) & (voxel < grid.shape[::-1])).all(axis=1)
        np.add.at(totals, tuple(voxel[inside, ::-1].T), (weight * sweep.frames.ravel())[inside])
        np.add.at(weights, tuple(voxel[inside, ::-1].T), weight[inside])
    return totals, weights


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spacing_mm", [0.6, 2.3, 19.0])
def test_rows_of_any_length_and_direction(backend, linear, spacing_mm):
    rng = np.random.default_rng(8)
    for columns in (2, 7, 8, 9, 15, 16, 17, 32, 47):
        poses = np.tile(np.eye(4), (4, 1, 1))
        poses[:, :3, :3] = Rotation.from_rotvec(rng.normal(0, 2, (4, 3))).as_matrix()
        poses[:, :3, 3] = rng.normal(0, 2, (4, 3))
        sweep = fr.Sweep(rng.integers(0, 256, (4, 5, columns), np.uint8), poses)
        grid = fr.fit_grid(sweep, spacing=spacing_mm, r=0.8)
        bins, (totals, weights) = binned(sweep, grid, backend, linear), pixel_by_pixel(sweep, grid, linear)
        assert weights.any()
        np.testing.assert_allclose(bins.weights, weights, atol=1e-4 * linear)
        np.testing.assert_allclose(bins.values * bins.weights, totals, atol=1e-2 * linear)


@pytest.mark.parametrize("count", [15, 17])
def test_a_voxel_with_more_pixels_than_a_word_can_count(backend, count):
    poses = np.tile(np.diag([1e-3, 1e-3, 1, 1]), (count, 1, 1))
    poses[:, 2, 3] = np.arange(count) * 1e-2
    sweep = fr.Sweep(np.full((count, 1024, 1024), 65535, np.uint16), poses)
    grid = fr.fit_grid(sweep, spacing=50)
    bins = binned(sweep, grid, backend)
    assert bins.weights.max() == count * 2**20
    assert bins.values.max() == 65535


@pytest.mark.parametrize("samples_a_sort", [20, 2**22])
def test_medians_of_bytes_are_counted_as_those_of_floats_are_sorted(backend, samples_a_sort, monkeypatch):
    poses = np.tile(np.diag([0.3, 0.3, 1, 1]), (6, 1, 1))
    poses[:, :3] = Rotation.from_rotvec(np.outer(np.arange(6), [0.1, 0, 0])).as_matrix() @ poses[:, :3]
    frames = np.random.default_rng(8).integers(0, 256, (6, 10, 10), np.uint8)
    grid = fr.fit_grid(fr.Sweep(frames, poses), spacing=1)
    expected = fr.reconstruct(fr.Sweep(frames / 1, poses), grid, "spherical", compounding="median", backend="numpy")
    monkeypatch.setattr("FreehandReconLib.engine.keyed.SAMPLES_A_SORT", samples_a_sort)
    monkeypatch.setattr("FreehandReconLib.engine.kernels.binning_numpy._PIXELS_A_CHUNK", samples_a_sort)
    field = fr.reconstruct(fr.Sweep(frames, poses), grid, "spherical", compounding="median", backend=backend)
    np.testing.assert_array_equal(field.dense(), expected.dense())
