"""The fills as plain functions, against loops over voxels, and as `pnn` applies them."""

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import choose_backend
from FreehandReconLib.engine.binning import Bins
from FreehandReconLib.methods.filling.gaussian import gaussian_mean
from FreehandReconLib.methods.filling.growing_mean import growing_mean
from FreehandReconLib.methods.filling.inverse_distance import inverse_distance_mean
from FreehandReconLib.methods.filling.sticks import sticks_mean
from Library.sweeps import painted, shifted, straight_poses, voxel_centres, wobbly_sweep

FILLS = ["gaussian", "inverse-distance", "sticks"]
FORWARD_XYZ = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)]
FORWARD_XYZ += [(x, y, 1) for x in (-1, 1) for y in (-1, 1)]


def scattered(share=0.15, shape=(6, 7, 9), seed=0):
    """Bins, and most of their holes."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 9, shape) * (rng.random(shape) < share).astype(float)
    return Bins(rng.uniform(0, 255, shape) * (weights > 0), weights), (weights == 0) & (rng.random(shape) < 0.8)


def slow_cube(bins, hole, halves, weight, ratio=0.0):
    offsets = np.argwhere(bins.filled) - hole
    offsets = offsets[(np.abs(offsets) <= halves).all(axis=1)]
    if not len(offsets) / np.prod(2 * np.array(halves) + 1) > ratio:
        return np.nan
    at = tuple((offsets + hole).T)
    return np.average(bins.values[at], weights=weight(offsets, bins.weights[at]))


def slow_sticks(bins, hole, limit, count, spacing=(1, 1, 1), lean=0):
    def end(step):
        for n in range(1, limit):
            voxel = tuple(hole + n * step)
            if all(0 <= at < side for at, side in zip(voxel, bins.values.shape, strict=True)) and bins.filled[voxel]:
                return n, bins.values[voxel]
        return limit, np.nan

    sticks = []
    for step in np.array(FORWARD_XYZ)[:, ::-1]:
        (ahead, front), (behind, back) = end(step), end(-step)
        if ahead + behind + 1 <= limit:
            value = (front * (behind + lean) + back * ahead) / (ahead + behind + lean)
            sticks.append(((ahead + behind + 1) * np.linalg.norm(step * spacing), value))
    if not sticks:
        return np.nan
    lengths, values = np.array(sorted(sticks)).T
    used = lengths <= lengths[:count][-1] + 1e-9
    return np.average(values[used], weights=1 / lengths[used])


def agree(values, holes, slow):
    np.testing.assert_allclose(values, [slow(hole) for hole in np.argwhere(holes)], atol=1e-4)


@pytest.mark.parametrize(("ratio", "accumulated"), [(0, False), (0.1, False), (0, True)])
def test_gaussian(ratio, accumulated, backend):
    bins, holes = scattered()
    halves, sigmas = (1, 3, 2), np.array([0.7, 1.5, 1.1])
    values = gaussian_mean(
        bins, holes, halves, sigmas, least_known_ratio=ratio, by_accumulation=accumulated, backend=backend
    )

    def weight(offsets, counts):
        return np.exp(-((offsets / sigmas) ** 2).sum(axis=1) / 2) * counts**accumulated

    agree(values, holes, lambda hole: slow_cube(bins, hole, halves, weight, ratio))
    assert (np.isnan(values).mean() > 0.2) == (ratio > 0)


@pytest.mark.parametrize(
    ("halves", "share", "ratio"),
    [((1, 1, 1), 0.1, 0), ((1, 1, 1), 0.2, 0.12), ((2, 3, 2), 0.01, 0), ((7, 2, 12), 0.2, 0.02)],
)
def test_inverse_distance_by_sums_and_by_transforms(halves, share, ratio, backend):
    bins, holes = scattered(share)
    values = inverse_distance_mean(bins, holes, halves, least_known_ratio=ratio, spacing=(3, 1, 2), backend=backend)

    def weight(offsets, _):
        return 1 / np.linalg.norm(offsets * (3, 1, 2), axis=1)

    agree(values, holes, lambda hole: slow_cube(bins, hole, halves, weight, ratio))
    assert np.isfinite(values).any()


def test_growing_mean_measures_its_ratio_against_the_largest_cube():
    bins, holes = scattered(0.1)

    def slow(hole):
        half = 1 if np.isfinite(slow_cube(bins, hole, (1, 1, 1), lambda *_: None)) else 2
        return slow_cube(bins, hole, (half,) * 3, lambda *_: None, 0.02 * 5**3 / (2 * half + 1) ** 3)

    agree(growing_mean(bins, holes, 2, least_known_ratio=0.02), holes, slow)


@pytest.mark.parametrize(
    ("limit", "count", "spacing", "lean"), [(5, 1, (1, 1, 1), 1), (9, 3, (1, 1, 1), 0), (4, 20, (1.7, 1, 1.1), 0)]
)
def test_sticks(limit, count, spacing, lean, backend):
    bins, holes = scattered(0.25, (5, 6, 9))
    values = sticks_mean(bins, holes, limit, count, spacing=spacing, lean_as_plus=bool(lean), backend=backend)
    agree(values, holes, lambda hole: slow_sticks(bins, hole, limit, count, spacing, lean))
    assert 0.3 < np.isfinite(values).mean() < 1


def test_a_stick_of_over_255_voxels_is_linear():
    weights = np.zeros((300, 1, 1))
    weights[[0, -1]] = 1
    bins = Bins(weights * np.arange(300)[:, None, None], weights)
    assert np.allclose(sticks_mean(bins, weights == 0, 300), np.arange(1, 299))
    assert np.isnan(sticks_mean(bins, weights == 0, 299)).all()


@given(st.tuples(*[st.integers(1, 4)] * 3), st.integers(0, 4), st.sampled_from([0, 0.3, 1]), st.integers(0, 99))
def test_any_shape_and_reach(shape, half, share, seed):
    bins, holes = scattered(share, shape, seed)
    halves, options = (half,) * 3, {"backend": choose_backend("auto")}
    agree(sticks_mean(bins, holes, half + 1, **options), holes, lambda hole: slow_sticks(bins, hole, half + 1, 1))
    flat = gaussian_mean(bins, holes, halves, 1e6, **options)
    agree(flat, holes, lambda hole: slow_cube(bins, hole, halves, lambda *_: None))
    assert np.array_equal(np.isnan(inverse_distance_mean(bins, holes, halves, **options)), np.isnan(flat))


def test_leaning_sticks_give_the_values_that_plus_filled_in(spine, data, backend):
    reference = sitk.ReadImage(data / "plus" / "vtkVolumeReconstructorTestNNMEANvolumeRef.mha")
    theirs = sitk.GetArrayFromImage(reference).astype(float)
    ijk_to_world = np.diag([*reference.GetSpacing(), 1])
    ijk_to_world[:3, 3] = reference.GetOrigin()
    filled = fr.reconstruct(spine, fr.Grid(theirs.shape, ijk_to_world), fill="none").support == 2
    values = sticks_mean(Bins(theirs * filled, filled * 1.0), ~filled, 9, lean_as_plus=True, backend=backend)
    known = np.isfinite(values)
    assert np.mean(np.abs(values - 0.5 - theirs[~filled])[known] <= 0.51) > 0.95


@pytest.mark.parametrize("fill", FILLS)
def test_pnn_keeps_measured_voxels_and_shows_no_seam(fill, backend, small_blocks):
    sweep = wobbly_sweep(count=3, step_mm=2.6)
    grid = shifted(fr.fit_grid(sweep, spacing=(0.4, 0.45, 0.5)))
    binned, whole = (fr.reconstruct(sweep, grid, fill=each, dtype=float, backend="numpy") for each in ("none", fill))
    small_blocks()
    cut = fr.reconstruct(sweep, grid, fill=fill, dtype=float, backend=backend)
    assert np.array_equal(cut.support, whole.support)
    assert np.allclose(cut.array, whole.array, atol=1e-6)
    assert np.array_equal(cut.array[cut.support == 2], binned.array[binned.support == 2])
    assert (cut.support > 0).sum() >= (0.9 if fill == "sticks" else 1) * (fr.reconstruct(sweep, grid).support > 0).sum()


@pytest.mark.parametrize("fill", FILLS)
def test_pnn_gives_back_a_constant_and_a_ramp(fill, backend):
    geometry, slope = wobbly_sweep(count=9, shape=(32, 28), step_mm=1.5), np.array([3.0, -2.0, 4.0])
    grid = fr.fit_grid(geometry, "tracker", r=0.1, spacing=0.4)
    constant = painted(geometry, lambda points: np.full(points.shape[:-1], 77.0))
    volume = fr.reconstruct(constant, grid, fill=fill, backend=backend)
    assert np.array_equal(volume.array, np.where(volume.support > 0, 77, 0))
    volume = fr.reconstruct(painted(geometry, lambda points: points @ slope), grid, fill=fill, backend=backend)
    errors_mm = (volume.array - voxel_centres(grid) @ slope)[volume.support == 1] / np.linalg.norm(slope)
    assert abs(errors_mm.mean()) < 0.04
    assert errors_mm.std() < 0.3


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("gaussian", [2, 1, 1, 0, 0, 0, 1, 1, 2]),
        ("inverse-distance", [2, 1, 1, 0, 0, 0, 1, 1, 2]),
        ("sticks", [2, *[0] * 7, 2]),
    ],
)
def test_filling_stops_at_its_radius(fill, expected):
    sweep = fr.Sweep(np.ones((2, 8, 8)), straight_poses(2, step_mm=4))
    grid = fr.fit_grid(sweep, "tracker")
    assert fr.reconstruct(sweep, grid, fill=fill, fill_radius_mm=1).support[:, 4, 4].tolist() == expected
    assert fr.reconstruct(sweep, grid, fill=fill).support.all()


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    "options", [*({"fill": fill} for fill in FILLS), {"method": "gaussian"}, {"method": "adaptive-gaussian"}], ids=str
)
def test_frames_in_one_plane_fill_that_plane(options, count):
    poses = straight_poses(count, step_mm=0)
    poses[:, 0, 3] = np.arange(count)
    grid = fr.Grid((3, 15, 15), np.array([[0.25, 0, 0, 0], [0, 0.25, 0, 0], [0, 0, 0.25, -0.25], [0, 0, 0, 1]]))
    volume = fr.reconstruct(fr.Sweep(np.full((count, 8, 8), 9, np.uint8), poses), grid, **options)
    assert volume.array.mean(axis=(1, 2)).tolist() == [0, 9, 0]
