import numpy as np
import pytest
import SimpleITK as sitk

import FreehandReconLib as fr
from Library.sweeps import ragged_mask, shifted, straight_poses, voxel_samples, wobbly_sweep


def compound(samples, compounding, importances):
    values, weights, numbers = np.array(samples).T
    if compounding == "importance":
        weights = weights * importances[numbers.astype(int)]
        return np.average(values, weights=weights) if weights.any() else np.nan
    if compounding == "mean":
        return np.average(values, weights=weights)
    values = values[weights >= 1 / 8]
    return (
        np.nan
        if not len(values)
        else {"max": max(values), "median": np.median(values), "latest": values[-1]}[compounding]
    )


@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
@pytest.mark.parametrize("compounding", ["mean", "max", "median", "latest", "importance"])
@pytest.mark.parametrize(("dtype", "r"), [(np.uint8, None), (np.float32, 0.4)])
def test_binning_equals_a_loop_over_pixels(interpolation, compounding, dtype, r, backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep(mask=[ragged_mask(seed=n % 2) for n in range(7)], dtype=dtype)
    grid = shifted(fr.fit_grid(sweep, "tracker", r=r, spacing=(0.6, 0.7, 0.5)))
    expected = np.full(grid.shape, np.nan)
    importance = np.random.default_rng(0).integers(0, 4, sweep.frame_shape, np.uint8) * 85
    importances = np.concatenate([importance[sweep.mask_of(n).pixels] for n in range(7)])
    for voxel, samples in voxel_samples(sweep, grid, interpolation == "linear").items():
        expected[voxel] = compound(samples, compounding, importances)
    options = {"interpolation": interpolation, "compounding": compounding, "backend": backend}
    options["importance"] = importance if compounding == "importance" else None
    volume = fr.reconstruct(sweep, grid, "pnn", fill="none", dtype=float, **options)
    assert np.array_equal(volume.support, 2 * np.isfinite(expected))
    assert np.allclose(volume.array, np.nan_to_num(expected), atol=0.01)


@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
def test_pixels_on_voxel_centres_come_back_exactly(interpolation, backend):
    sweep = wobbly_sweep(count=1)
    pose = sweep.image_to_world[0].copy()
    pose[:3, 3] -= pose[:3, 2]
    volume = fr.reconstruct(
        sweep, fr.Grid((3, 12, 15), pose), fill="none", interpolation=interpolation, backend=backend
    )
    assert np.array_equal(volume.array[1], sweep.frame(0))
    assert volume.support.mean(axis=(1, 2)).tolist() == [0, 2, 0]


def test_sums_never_saturate(backend):
    frames = np.full((20, 1000, 1000), 65535, np.uint16)
    frames[:5] = 3
    grid = fr.Grid((1, 1, 1), np.diag([5000.0, 5000, 5000, 1]))
    volume = fr.reconstruct(fr.Sweep(frames, straight_poses(20)), grid, fill="none", dtype=float, backend=backend)
    assert volume.array.item() == (15 * 65535 + 5 * 3) / 20


def test_mean_filling_grows_a_cube_over_originally_filled_voxels(backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep(count=4, step_mm=2.2)
    grid = fr.fit_grid(sweep, spacing=0.35)
    binned, filled = (fr.reconstruct(sweep, grid, fill=fill, dtype=float, backend=backend) for fill in ("none", "mean"))
    assert np.array_equal(filled.support == 2, binned.support == 2)
    assert np.array_equal(filled.array[binned.support == 2], binned.array[binned.support == 2])
    halves = set()
    for voxel in np.argwhere(filled.support == 1):
        for half in range(1, 99):
            cube = tuple(slice(max(n - half, 0), n + half + 1) for n in voxel)
            if len(known := binned.array[cube][binned.support[cube] == 2]):
                assert filled.array[tuple(voxel)] == pytest.approx(known.mean())
                halves.add(half)
                break
    assert halves >= {1, 2, 3}


def test_filling_stops_at_its_radius():
    sweep = fr.Sweep(np.ones((2, 8, 8)), straight_poses(2, step_mm=4))
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker"), fill_radius_mm=1)
    assert volume.support[:, 4, 4].tolist() == [2, 1, 1, 0, 0, 0, 1, 1, 2]


def test_the_spine_agrees_with_plus(spine, data, backend):
    reference = sitk.ReadImage(data / "plus" / "vtkVolumeReconstructorTestNNMEANvolumeRef.mha")
    ijk_to_world = np.diag([*reference.GetSpacing(), 1])
    ijk_to_world[:3, 3] = reference.GetOrigin()
    volume = fr.reconstruct(spine, fr.Grid(reference.GetSize()[::-1], ijk_to_world), backend=backend)
    measured = volume.support == 2
    assert np.corrcoef(volume.array[measured], sitk.GetArrayFromImage(reference)[measured])[0, 1] >= 0.995


@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
def test_a_median_of_too_many_pixels_is_taken_in_parts(interpolation, monkeypatch):
    sweep = wobbly_sweep()
    options = {"grid": fr.fit_grid(sweep, spacing=1.5), "compounding": "median", "interpolation": interpolation}
    whole = fr.reconstruct(sweep, dtype=float, **options)
    monkeypatch.setattr("FreehandReconLib.engine.binning.SAMPLES_A_SORT", 100)
    assert np.array_equal(fr.reconstruct(sweep, dtype=float, **options).array, whole.array)


@pytest.mark.parametrize(
    ("compounding", "importance", "message"),
    [
        ("importance", None, "needs an importance image"),
        ("importance", np.ones((15, 12)), "has 12 x 15 pixels. Give a grey image of 15 x 12"),
        ("importance", "mask.png", "not a grey image"),
        ("importance", np.full((12, 15), np.nan), "missing values"),
        ("importance", -np.ones((12, 15)), "negative"),
        ("importance", np.zeros((12, 15)), "black"),
        ("mean", np.ones((12, 15)), "would ignore"),
    ],
)
def test_a_wrong_importance_image_is_refused(compounding, importance, message):
    with pytest.raises(fr.ParameterError, match=message):
        fr.reconstruct(wobbly_sweep(), compounding=compounding, importance=importance)
