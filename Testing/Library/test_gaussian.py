"""`gaussian` and `adaptive-gaussian` against San José-Estépar's eqs. 13 to 15, voxel by voxel."""

import math

import numpy as np
import pytest

import FreehandReconLib as fr
from Library.sweeps import shifted, straight_poses, voxel_samples, wobbly_sweep

SPACING_MM = np.array([0.6, 0.7, 0.5])


def binned(sweep, grid):
    samples = voxel_samples(sweep, grid)
    return np.array(list(samples)), np.array([np.mean([value for value, _, _ in each]) for each in samples.values()])


def slow_gaussian(offsets, values, sigma_mm):
    sigmas = sigma_mm / SPACING_MM[::-1]
    inside = (np.abs(offsets) <= [math.ceil((5 * sigma - 1) / 2) for sigma in sigmas]).all(axis=1)
    return np.average(values[inside], weights=np.exp(-((offsets[inside] / sigmas) ** 2).sum(axis=1) / 2))


def case(**options):
    sweep = wobbly_sweep(**options)
    fitted = fr.fit_grid(sweep, "tracker", spacing=tuple(SPACING_MM))
    return sweep, shifted(fr.Grid(tuple(side + 1 for side in fitted.shape), fitted.ijk_to_world))


def test_gaussian_equals_a_loop(backend, small_blocks):
    small_blocks()
    sweep, grid = case(count=5)
    volume = fr.reconstruct(sweep, grid, "gaussian", sigma_mm=0.52, gap_sigma_mm=0, dtype=float, backend=backend)
    voxels, values = binned(sweep, grid)
    expected = [slow_gaussian(voxels - voxel, values, 0.52) for voxel in np.argwhere(volume.support)]
    assert np.allclose(volume.array[volume.support > 0], expected)


def test_the_kernel_widens_until_a_filled_voxel_is_near(backend):
    sweep, grid = case(count=2, step_mm=4.5)
    volume = fr.reconstruct(sweep, grid, "gaussian", sigma_mm=0.31, gap_sigma_mm=1.24, dtype=float, backend=backend)
    voxels, values = binned(sweep, grid)
    bank, used = 0.31 * np.sqrt(2) ** np.arange(5), set()
    for voxel in np.argwhere(volume.support):
        nearest_mm = np.abs((voxels - voxel) * SPACING_MM[::-1]).max(axis=1).min()
        sigma_mm = min(bank[1.25 * bank >= nearest_mm], default=bank[-1])
        assert volume.array[tuple(voxel)] == pytest.approx(slow_gaussian(voxels - voxel, values, sigma_mm))
        used.add(sigma_mm)
    assert len(used) == 5


def test_adaptive_gaussian_equals_a_loop(backend, small_blocks):
    small_blocks()
    sweep, grid = case(count=5)
    sweep = fr.Sweep(sweep.frames * np.geomspace(0.02, 6, 15), sweep.image_to_world)
    options = {"sigma_min_mm": 0.41, "sigma_max_mm": 0.93, "compression": 50, "kernel_count": 4, "gap_sigma_mm": 0}
    volume = fr.reconstruct(sweep, grid, "adaptive-gaussian", backend=backend, **options)
    voxels, values = binned(sweep, grid)
    bank, used = np.geomspace(0.41, 0.93, 4), set()
    for voxel in np.argwhere(volume.support):
        f = min(np.pi**2 * 50**2 / (24 * values[(np.abs(voxels - voxel) <= 3).all(axis=1)].var()), 1)
        sigma_mm = bank[np.argmin(np.abs(np.log(bank**2 / (0.41**2 + (0.93**2 - 0.41**2) * f))))]
        assert volume.array[tuple(voxel)] == pytest.approx(slow_gaussian(voxels - voxel, values, sigma_mm))
        used.add(sigma_mm)
    assert len(used) == 4


def test_the_compression_is_found_and_edges_stay_sharper_than_speckle():
    # Log-compressed Rayleigh speckle has the variance π²D²/24.
    frames = 20 * np.log(np.random.default_rng(0).rayleigh(size=(16, 30, 90)))
    frames[:, :, 75:] += 150
    sweep = fr.Sweep(frames, straight_poses(16, step_mm=0.5))
    grid = fr.fit_grid(sweep, "tracker", spacing=0.5)
    adaptive = fr.reconstruct(sweep, grid, "adaptive-gaussian")
    assert adaptive.provenance["parameters"]["compression"] == pytest.approx(20, rel=0.05)
    narrow, wide = (fr.reconstruct(sweep, grid, "gaussian", sigma_mm=each).array for each in (0.4, 0.7))
    assert adaptive.array[..., :60].std() < 1.15 * wide[..., :60].std() < 0.7 * narrow[..., :60].std()
    assert np.diff(adaptive.array)[..., 74].mean() == pytest.approx(np.diff(narrow)[..., 74].mean(), rel=0.02)
    again = fr.reconstruct(sweep, grid, "adaptive-gaussian", **adaptive.provenance["parameters"])
    assert np.array_equal(again.array, adaptive.array)


def test_deviations_in_the_wrong_order_are_refused():
    with pytest.raises(fr.ParameterError, match="Swap"):
        fr.reconstruct(wobbly_sweep(), method="adaptive-gaussian", sigma_min_mm=2, sigma_max_mm=1)
