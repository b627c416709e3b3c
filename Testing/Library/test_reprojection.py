import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.evaluation.reprojection import _split, compare_reprojection, score_field
from Library.sweeps import pixel_cloud, shifted, straight_poses, to_ijk, wobbly_sweep


@pytest.fixture(scope="module")
def sweep():
    fan = fr.Fan((7, -6), (-25, 25), (6, 17))
    return wobbly_sweep(count=6, mask=fan, step_mm=0.6)


@pytest.fixture(scope="module")
def grid(sweep):
    return shifted(fr.fit_grid(sweep, r=0.6, spacing=0.6))


def slow_value(field, model, voxel, beam):
    if model == "mean":
        return field.maps["mean"][voxel]
    if model == "tensor":
        return beam @ field.coefficients[voxel][[[0, 1, 2], [1, 3, 4], [2, 4, 5]]] @ beam
    number = np.ravel_multi_index(voxel, field.grid.shape)
    own = slice(*field.offsets[number : number + 2])
    return field.values[own][np.argmax(field.partition.centres[field.cells[own]] @ beam)]


def slow_errors(field, model, sweep):
    """Eq. 16's terms pixel by pixel, each with its voxel's intensity variance."""

    def filled(voxel):
        return all(0 <= n < size for n, size in zip(voxel, field.grid.shape, strict=True)) and field.support[voxel]

    terms = []
    for n in range(len(sweep)):
        apex = (sweep.image_to_world[n] @ [*sweep.mask_of(n).fan.apex, 0, 1])[:3]
        points, values = pixel_cloud(sweep.select([n]))
        for point, kji, value in zip(points, to_ijk(field.grid, points)[:, ::-1], values, strict=True):
            if filled(own := tuple(np.rint(kji).astype(int))):
                beam = (point - apex) / np.linalg.norm(point - apex)
                corners = list(
                    filter(filled, itertools.product(*((low, low + 1) for low in np.floor(kji).astype(int))))
                )
                weights = [np.prod(1 - np.abs(kji - corner)) for corner in corners]
                predicted = np.average([slow_value(field, model, corner, beam) for corner in corners], weights=weights)
                terms.append((((predicted - value) / 255) ** 2, field.maps["intensity_variance"][own]))
    return np.array(terms).T


@pytest.mark.parametrize(("model", "method"), [("mean", "tensor"), ("tensor", "tensor"), ("fibonacci", "spherical")])
def test_errors_and_bins_equal_a_slow_loop(sweep, grid, model, method):
    result = compare_reprojection(sweep, grid, ["tensor", "fibonacci"], [2, 4], backend="numpy")
    field = fr.reconstruct(sweep.select([0, 1, 3, 5]), grid, method, backend="numpy")
    rows = {row[:2]: row[2:] for row in map(tuple, result.table().rows)}
    for group, frames in (("used", [0, 1, 3, 5]), ("held-out", [2, 4])):
        errors, variances = slow_errors(field, model, sweep.select(frames))
        mean, deviation, ratio, count, covered = rows[group, model]
        assert (mean, deviation, count) == pytest.approx((errors.mean(), errors.std(), len(errors)), rel=1e-4)
        assert ratio == pytest.approx(mean / result.error("mean", group))
        assert covered == pytest.approx(len(errors) / (len(frames) * sweep.mask.sum()))
        assert 0.2 < covered < 1
        bins = result.binned("intensity_variance", 4)
        own_bins = [row for row in bins.rows if row[0] == group]
        assert sum(row[3] for row in own_bins) == count
        for row in own_bins:
            inside = (variances >= row[1]) & (variances <= row[2])
            assert row[bins.columns.index(model)] == pytest.approx(errors[inside].mean(), rel=1e-4)


def test_held_out_frames_reach_no_fit():
    frames = np.full((9, 10, 12), 51, np.uint8)
    frames[4] = 153
    result = compare_reprojection(fr.Sweep(frames, straight_poses(9, 0.5)), backend="numpy")
    assert result.groups["held-out"].frames == (4,)
    assert result.models == ("mean", "tensor", "lat-long", "fibonacci")
    for model in result.models:
        assert (result.error(model, "used"), result.error(model, "held-out")) == pytest.approx((0, 0.16), abs=1e-6)
    assert len(result.binned("spherical_variance").rows) == 2


def test_models_that_reach_differently_far_are_scored_on_the_same_pixels():
    sweep = fr.Sweep(np.random.default_rng(0).integers(0, 256, (5, 10, 12), np.uint8), straight_poses(5, 1.5))
    wide, thin = ({"method": "tensor", "elevational_mm": each} for each in (3, 0.5))
    alone = compare_reprojection(sweep, models={"wide": wide}, held_out=[2], backend="numpy")
    both = compare_reprojection(sweep, models={"wide": wide, "thin": thin}, held_out=[2], backend="numpy")
    assert (alone.groups["held-out"].covered, both.groups["held-out"].covered) == (1, 0)
    assert both.summary().rows[1] == ["held-out", "-", "-", "-"]
    assert "raise elevational_mm" in both.notes[-1]


def test_slices_avoid_a_gap_in_the_middle():
    sweep = fr.Sweep(np.full((4, 10, 12), 51, np.uint8), straight_poses(4, 6))
    result = compare_reprojection(sweep, fr.fit_grid(sweep, spacing=0.5), "tensor", 0, pictures=True, backend="numpy")
    for picture in result.slices["in the image plane"].values():
        assert picture == pytest.approx(np.full(picture.shape, 0.2))


def test_brightness_that_depends_on_direction_alone_defeats_only_the_mean():
    probe = simulate.LinearProbe(width_mm=6, depth_mm=6, pixel_mm=0.5)
    path = simulate.join_paths(*(simulate.straight_path(4, 9, roll_deg=roll, pivot_depth_mm=3) for roll in (-30, 30)))
    frames = np.repeat(np.uint8([51, 153]), 9)[:, None, None] * np.ones(probe.frame_shape, np.uint8)
    sweep = fr.Sweep(frames, path.probe_to_world @ probe.image_to_probe)
    grid = fr.fit_grid(sweep, box=fr.Box.around((0, 0, 3), (2, 2, 2)), spacing=0.5)
    result = compare_reprojection(sweep, grid, ["tensor", "icosahedral", "fibonacci"], 0, backend="numpy")
    assert result.error("mean") == pytest.approx(0.2**2, rel=0.02)
    assert max(map(result.error, result.models[1:])) < 0.01 * result.error("mean")


def test_a_field_scores_as_in_the_comparison_and_a_draw_of_pixels_is_near(sweep, grid):
    field = fr.reconstruct(sweep, grid, "spherical", backend="numpy")
    whole, drawn = (score_field(field, sweep, max_pixels=count, backend="numpy") for count in (None, 400))
    compared = compare_reprojection(sweep, grid, "fibonacci", None, backend="numpy")
    assert whole.summary().rows[0][1:] == compared.summary().rows[0][1:]
    assert len(drawn.groups["all"]) < min(400, len(whole.groups["all"]))
    assert drawn.error("fibonacci") == pytest.approx(whole.error("fibonacci"), rel=0.15)
    with pytest.raises(fr.GridError, match="reference"):
        score_field(field, wobbly_sweep(seed=1))


def check_tensors_are_finite_and_no_worse(sweep, grid):
    field = fr.reconstruct(sweep, grid, "tensor", backend="numpy")
    assert np.isfinite(field.coefficients).all()
    result = score_field(field, sweep, max_pixels=200_000, backend="numpy")
    assert len(result.groups["all"]) > 2000
    assert 0 < result.error("tensor") <= result.error("mean") * (1 + 1e-5)  # float32


def test_tensors_of_one_straight_sweep():
    probe, phantom = simulate.LinearProbe(width_mm=12, depth_mm=26), simulate.vessel_phantom()
    sweep = simulate.scan(phantom, probe, simulate.straight_path(4, 12)).sweep
    check_tensors_are_finite_and_no_worse(sweep, fr.fit_grid(sweep, spacing=0.5))


def test_tensors_of_the_liver(liver):
    part = liver.select(slice(60, 76))
    box = fr.Box.around(part.corners_mm.mean(axis=(0, 1)), (30, 30, 30))
    check_tensors_are_finite_and_no_worse(part, fr.fit_grid(part, box=box, spacing=0.5))


def test_the_vessel_path_has_the_paper_s_spherical_variance():
    beams = simulate.vessel_path().probe_to_world[:, :3, 1]
    assert 2 * (1 - np.linalg.norm(beams.mean(axis=0))) == pytest.approx(0.04, abs=0.003)


@given(st.integers(1, 600), st.floats(0.001, 0.5))
def test_a_share_is_spread_evenly_and_spares_the_ends(count, share):
    groups = _split(count, share)
    held = groups.get("held-out", ())
    assert sorted(groups["used"] + held) == list(range(count))
    assert {0, count - 1} <= set(groups["used"])
    assert abs(len(held) - share * count) <= 1
    assert np.ptp(np.diff([-1, *held, count])) <= 1


def test_progress_rises_to_one_and_cancels(sweep, grid):
    shares = []
    compare_reprojection(sweep, grid, backend="numpy", progress=shares.append)
    assert np.diff(shares).min() > -1e-9
    assert (shares[0], shares[-1]) == (0, 1)

    def cancel(share):
        if share > 0.5:
            raise fr.Cancelled

    with pytest.raises(fr.Cancelled):
        compare_reprojection(sweep, grid, backend="numpy", progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["pnn"]}, "not a directional model"),
        ({"models": {"a": {"method": "pnn"}}}, "not a directional model"),
        ({"models": ["mean"]}, "always compared"),
        ({"held_out": 3}, "share up to 0.5"),
        ({"held_out": [6]}, "from 0 to 5"),
        ({"held_out": range(6)}, "All 6 frames"),
        ({"max_pixels": 0}, "max_pixels"),
        ({"models": ["tensor"], "compounding": "median"}, "takes compounding"),
        ({"resolution": 512}, "lat-long"),
    ],
)
def test_refusals_come_before_any_fit(sweep, options, message):
    with pytest.raises(fr.ParameterError, match=message):
        compare_reprojection(sweep, progress=lambda _: pytest.fail("work began"), **options)
