"""Trimming, key frames, boxes, reference volumes, ROIs and the prior."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import FreehandReconLib as fr
from FreehandReconLib.grid import AXES, Box, Roi, RoiPrior, fit_box, fit_extent, fit_prior
from Library.sweeps import pixel_cloud, ragged_mask, rigid, straight_poses, to_ijk, voxel_centres, wobbly_sweep

seeds = st.integers(0, 10**6)
few = settings(max_examples=20, derandomize=True, deadline=None)


def speckled_roi(sweep, seed):
    """Random voxels of a turned, sheared and mirrored grid amid the sweep."""
    rng = np.random.default_rng(seed)
    ijk_to_world = rigid(rng.normal(size=3)) @ [[0.5, 0.1, 0, -1.5], [0, -0.4, 0, 1], [0, 0, 0.6, -1], [0, 0, 0, 1]]
    ijk_to_world[:3, 3] += pixel_cloud(sweep)[0].mean(axis=0)
    return rng.random((5, 6, 7)) < 0.5, fr.Grid((5, 6, 7), ijk_to_world)


@few
@given(seeds, st.sampled_from(AXES), st.floats(0.05, 3))
def test_deterministic_trimming_follows_equations_16_and_17(seed, axes, p):
    sweep = wobbly_sweep(seed, mask=np.tri(12, 15, dtype=bool))
    box = fit_box(sweep, axes, p=p)
    points = pixel_cloud(sweep)[0] @ box.axes
    low, mass, high = points.min(axis=0), points.mean(axis=0), points.max(axis=0)
    d = (np.pi + 2 * np.arctan(5 * ((mass - low) / (high - low) - 0.5))) / (4 * np.pi)
    assert np.allclose(box.lower_mm, np.maximum(low, mass + (low - mass) * (1 - d) * p), rtol=0, atol=1e-8)
    assert np.allclose(box.upper_mm, np.minimum(high, mass + (high - mass) * (d + 0.5) * p), rtol=0, atol=1e-8)
    assert np.allclose(fr.fit_grid(sweep, axes, p=p).origin_mm, box.corners_mm[0], rtol=0, atol=1e-8)


@pytest.mark.parametrize("r", [1e-6, 0.1, 0.4])
def test_eigenvalue_trimming_follows_equation_10(r):
    sweep = wobbly_sweep()
    variances = np.linalg.eigvalsh(np.cov(pixel_cloud(sweep)[0].T, bias=True))[::-1]
    assert np.allclose(fit_box(sweep, r=r).size_mm, 2 * np.sqrt(2 * variances) * special.erfinv(np.cbrt(r)))


@pytest.mark.parametrize("n", [0, 6])
def test_any_frame_can_be_the_key_frame(n):
    sweep = wobbly_sweep()
    grid = fr.fit_grid(sweep, "key-frame", key_frame=n)
    assert np.allclose(grid.directions[:, 2] @ sweep.image_to_world[n, :3, :2], 0)


@few
@given(seeds, st.floats(0.1, 3))
def test_a_grid_fills_the_users_box(seed, spacing):
    rng = np.random.default_rng(seed)
    centre, size, axes = rng.uniform(-900, 900, 3), rng.uniform(0, 20, 3), rigid(rng.normal(size=3))[:3, :3]
    grid = fr.fit_grid(wobbly_sweep(), box=Box.around(centre, size, axes.round(5)), spacing=spacing)
    assert np.allclose(grid.centre_mm, centre, rtol=0, atol=1e-8)
    assert np.allclose(grid.directions, axes, atol=1e-4)
    assert ((grid.size_mm > size - 1e-5) & (grid.size_mm <= size + spacing)).all()


def test_a_grid_like_a_reference_volume():
    sweep = wobbly_sweep()
    labels, grid = speckled_roi(sweep, 0)
    reference = fr.Volume(labels, grid, labels)
    assert fr.reconstruct(sweep, fr.fit_grid(sweep, like=reference), backend="numpy").grid == grid
    halved = fr.fit_grid(sweep, like=grid, spacing=grid.spacing_mm / 2)
    assert halved.shape == (10, 12, 14)
    assert np.allclose(
        to_ijk(grid, voxel_centres(halved)[[0, -1], [0, -1], [0, -1]]), [[-0.25] * 3, [6.25, 5.25, 4.25]]
    )


@few
@given(seeds, st.booleans())
def test_the_share_in_a_box_counts_the_voxels(seed, along_the_world):
    labels, grid = speckled_roi(wobbly_sweep(seed), seed)
    if along_the_world:
        grid = fr.Grid(grid.shape, rigid(shift=grid.origin_mm) @ np.diag([0.5, 0.4, 0.6, 1]))
    axes = np.eye(3) if along_the_world else rigid((1, 2, seed))[:3, :3]
    roi, box = Roi(labels, grid), Box.around(grid.centre_mm + 0.13, (2.1, 1.7, 3), axes)
    points = voxel_centres(grid)[labels] @ axes
    inside = ((points >= box.lower_mm) & (points <= box.upper_mm)).all(axis=1)
    assert roi.share_in(box) == inside.mean()
    assert roi.within(box).voxel_count == inside.sum()
    assert np.allclose(roi.bounding_box(axes).size_mm, np.ptp(points, axis=0))


@few
@given(seeds)
def test_frames_cut_the_roi_where_their_pixels_lie_in_it(seed):
    sweep = wobbly_sweep(seed, mask=ragged_mask())
    labels, grid = speckled_roi(sweep, seed)
    roi = Roi(labels, grid)
    for n in range(len(sweep)):
        voxels = np.rint(to_ijk(grid, pixel_cloud(sweep.select([n]))[0])).astype(int)[:, ::-1]
        expected = [(voxel >= 0).all() and (voxel < grid.shape).all() and labels[*voxel] for voxel in voxels]
        assert roi.cut_by(sweep, n)[sweep.mask].tolist() == expected
        assert n in roi.frames_near(sweep) or not any(expected)
    cuts = {n: roi.cut_by(sweep, n) for n in range(len(sweep))}
    assert vars(fit_prior(sweep, roi)) == pytest.approx(vars(fit_prior(sweep, cuts)))


@pytest.mark.parametrize("mask", [fr.Rectangle((4, 6), (31, 30)), fr.Fan((19, -10), (-20, 20), (14, 45))])
def test_the_prior_is_the_likeliest_and_weights_the_pca(mask):
    poses = rigid((1, 2, 3), (900, 5, -40)) @ np.stack([rigid((n / 20, 0, 0), (0, 0, n)) for n in range(5)])
    sweep = fr.Sweep(np.ones((5, 40, 44)), poses @ np.diag([0.5, 0.5, 1, 1]), mask=mask)
    rows, columns = np.indices((40, 44))
    lateral = (columns - 19) * 0.5
    depth = 0.5 * (np.hypot(columns - 19, rows + 10) - 14 if isinstance(mask, fr.Fan) else rows - 6)
    outline = np.hypot(columns - 22, rows - 20) < 5
    prior = fit_prior(sweep, {2: outline | ~sweep.mask})
    assert (prior.lateral_mm, prior.lateral_deviation_mm) == pytest.approx(stats.norm.fit(lateral[outline]))
    assert prior.depth_mm == pytest.approx(stats.rayleigh.fit(depth[outline], floc=0)[1])

    density = stats.norm.pdf(lateral, 1.5, prior.lateral_deviation_mm) * stats.rayleigh.pdf(depth, 0, prior.depth_mm)
    points, weights = pixel_cloud(sweep)[0], np.tile(density[sweep.mask], 5)
    box = fit_box(sweep, r=0.01, prior={2: outline})
    covariance = np.cov((points @ box.axes).T, aweights=weights, bias=True)
    assert np.allclose(box.centre_mm, np.average(points, axis=0, weights=weights), rtol=0, atol=1e-8)
    assert np.allclose(covariance, np.diag((box.size_mm / 2 / special.erfinv(np.cbrt(0.01))) ** 2 / 2))


def test_a_prior_from_a_sample_of_the_pixels_is_close_to_that_from_all():
    sweep = fr.Sweep(np.ones((120, 170, 170), np.uint8), straight_poses(120, 0.14, 0.1))
    grid = fr.Grid((34, 34, 34), np.diag([0.5, 0.5, 0.5, 1]))
    roi = Roi(np.linalg.norm(voxel_centres(grid) - (9, 8, 8), axis=-1) < 7, grid)
    everywhere = fit_prior(sweep, {n: roi.cut_by(sweep, n) for n in range(120)})
    assert vars(fit_prior(sweep, roi)) == pytest.approx(vars(everywhere), abs=0.1)


def test_the_prior_is_in_millimetres_on_frames_of_any_zoom():
    poses = np.concatenate([straight_poses(1, pixel_mm=0.25), rigid(shift=(0, 0, 1)) @ straight_poses(1, pixel_mm=0.5)])
    extent = fit_extent(fr.Sweep(np.ones((2, 120, 40)), poses), prior=RoiPrior(0, 1, 4))
    assert extent.mean_mm[1] == pytest.approx(stats.rayleigh.mean(0, 4), rel=0.01)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("axes", AXES)
@pytest.mark.parametrize("options", [{}, {"r": 0.5}, {"p": 1}, {"r": 0.5, "prior": {0: np.eye(12, 15) > 0}}])
def test_frames_in_one_plane_give_a_grid_one_voxel_thick(count, axes, options):
    poses = np.stack([rigid(shift=(n, 0, 7)) @ np.diag([0.5, 0.5, 1, 1]) for n in range(count)])
    sweep = fr.Sweep(np.full((count, 12, 15), 9.0), poses)
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, axes, **options), backend="numpy")
    assert volume.grid.shape[0] == 1
    assert np.allclose(volume.array[volume.support > 0], 9)
    assert np.isfinite(volume.array).all()


def test_a_delineation_of_one_pixel_on_the_face_gives_a_prior():
    sweep, outline = wobbly_sweep(), np.arange(180).reshape(12, 15) == 3
    assert (fit_box(sweep, r=0.8, prior={0: outline}).size_mm > 0).all()


ORIGIN = fr.Grid((2, 2, 2), np.eye(4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": -0.2}, "between 0 and 1"),
        ({"r": 80}, "between 0 and 1"),
        ({"p": 0}, "p cannot be 0"),
        ({"p": np.nan}, "p cannot be nan"),
        ({"r": 0.5, "p": 1}, "Give one of them"),
        ({"key_frame": 1}, "take no key frame"),
        ({"axes": "key-frame", "key_frame": 7}, "from 0 to 6"),
        ({"axes": "key-frame", "key_frame": 1.5}, "from 0 to 6"),
        ({"like": ORIGIN, "r": 0.5}, "Leave out r"),
        ({"like": "ct.nrrd"}, "read_volume"),
        ({"box": (1, 2, 3)}, "not a box"),
        ({"prior": {}}, "ROI is empty"),
        ({"prior": {1: np.zeros((12, 15))}}, "ROI is empty"),
        ({"prior": {9: np.ones((12, 15))}}, "from 0 to 6"),
        ({"prior": {1: np.ones((15, 12))}}, "frames' size"),
        ({"prior": Roi(np.ones((2, 2, 2)), ORIGIN)}, "No frame crosses"),
        ({"prior": fr.Volume(np.full((2, 2, 2), np.nan), ORIGIN, np.zeros((2, 2, 2)))}, "ROI is empty"),
        ({"prior": RoiPrior(5000, 1, 10)}, "outside every frame"),
        ({"prior": "roi.nrrd"}, "not an ROI"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fr.FreehandReconError, match=message):
        fr.fit_grid(wobbly_sweep(), **options)


@pytest.mark.parametrize(
    "box",
    [((0, 0), (1, 1, 1)), ((0, 0, 0), (1, -1, 1)), ((0, 0, np.nan), (1, 1, 1)), ((0, 0, 0), (1, 1, 1), np.tri(3))],
)
def test_a_malformed_box_is_refused(box):
    with pytest.raises(fr.GridError):
        Box.around(*box)
