"""The samples that the directional methods select, and what holds for both of them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.engine.scan_lines import ScanLines
from Library.ray_oracle import selected, small_grid, turning_sweep
from Library.sweeps import ragged_mask, rigid, shifted, straight_poses, voxel_samples, wobbly_sweep

FAN = fr.Fan((7.2, -4.1), (-30, 35), (5, 15))
MASKS = {
    "whole": None,
    "ragged": ragged_mask(),
    "convex": FAN,
    "phased": fr.Fan((7.2, 0.1), (-45, 45), (0, 11)),
    "upwards": fr.Fan((7.2, 14.1), (150, 215), (3, 13)),
    "radial": fr.Fan((7.2, 5.1), (-180, 179.9), (1, 6)),
    "joined": [FAN.to_mask((12, 15)), np.ones((12, 15), bool), ragged_mask()],
}
METHODS = [{"method": "tensor"}, {"method": "spherical"}, {"method": "spherical", "compounding": "median"}]
each_method = pytest.mark.parametrize("options", METHODS, ids=lambda options: "-".join(options.values()))


def check_against_the_loop(sweep, backend, **semi_axes):
    grid = shifted(fr.fit_grid(sweep, spacing=0.6), (0.63, 0.71, 0.67))
    maps = fr.reconstruct(sweep, grid, "tensor", backend=backend, **semi_axes).maps
    voxels, values, directions = selected(sweep, grid, **semi_axes)
    count = np.bincount(voxels, minlength=grid.voxel_count)
    assert np.array_equal(maps["count"].ravel(), count)

    def mean(terms):
        return np.bincount(voxels, terms, grid.voxel_count) / np.maximum(count, 1)

    assert np.allclose(maps["mean"].ravel(), mean(values), atol=1e-4)
    assert np.allclose(maps["intensity_variance"].ravel(), mean((values - mean(values)[voxels]) ** 2) / 255**2)
    resultant = np.linalg.norm([mean(component) for component in directions.T], axis=0)
    assert np.allclose(maps["spherical_variance"].ravel(), np.where(count, 2 * (1 - resultant), 0), atol=1e-6)


@pytest.mark.parametrize("mask", MASKS)
def test_each_ray_gives_its_nearest_sample_within_the_ellipsoid(mask, backend):
    sweep = wobbly_sweep(count=3, mask=MASKS[mask])
    check_against_the_loop(sweep, backend, axial_mm=1.3, lateral_mm=0.9, elevational_mm=0.6)


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(-0.8, 0.8), st.sampled_from([-1.5, 0.6]), st.sampled_from(list(MASKS)))
def test_sheared_and_mirrored_frames_select_the_same_as_the_loop(seed, shear, stretch, mask):
    sweep, calibration = wobbly_sweep(seed, count=3), np.diag([stretch, 1, 1, 1])
    calibration[1, 0] = shear
    axial_mm, lateral_mm, elevational_mm = np.random.default_rng(seed).uniform(0.2, 2, 3)
    sweep = fr.Sweep(sweep.frames, sweep.image_to_world @ calibration, mask=MASKS[mask])
    check_against_the_loop(sweep, "auto", axial_mm=axial_mm, lateral_mm=lateral_mm, elevational_mm=elevational_mm)


def test_a_fans_rays_leave_its_apex_and_pass_nearly_every_pixel():
    mask = fr.Fan((60.3, -20.2), (-30, 25), (30, 110)).to_mask((100, 120))
    lines = ScanLines.of(mask)
    assert np.allclose(lines.origins - 30 * lines.steps, mask.fan.apex, atol=0.05)
    assert np.allclose(np.degrees(np.arctan2(*lines.steps[[0, -1]].T)), (-30, 25), atol=0.3)
    assert np.isin(np.flatnonzero(mask.pixels), lines.pixels).mean() > 0.95


def test_samples_on_the_ellipsoids_surface_count(backend):
    sweep = fr.Sweep(np.ones((5, 9, 9), np.uint8), rigid((1, 2, 3), (1900, -700, 5)) @ straight_poses(5, 0.5))
    grid = fr.Grid((5, 9, 9), sweep.image_to_world[0] @ np.diag([1, 1, 0.5, 1]))
    assert fr.reconstruct(sweep, grid, "tensor", backend=backend).maps["count"][2, 4, 4] == 1 + 3 + 5 + 3 + 1


@each_method
@pytest.mark.parametrize("spacing", [0.4, 3])
def test_measured_voxels_hold_a_pixel_and_the_others_only_an_ellipsoid(options, spacing):
    sweep = wobbly_sweep(mask=FAN)
    grid = shifted(fr.fit_grid(sweep, spacing=spacing))
    field = fr.reconstruct(sweep, grid, **options)
    assert set(zip(*np.nonzero(field.support == 2), strict=True)) == set(voxel_samples(sweep, grid))
    assert np.array_equal(field.support > 0, field.maps["count"] > 0)
    parameters = json.loads(json.dumps(field.provenance))["parameters"]
    assert parameters["axial_mm"] == pytest.approx(max(1, spacing * 3**0.5 / 2))


@each_method
def test_workers_blocks_and_back_ends_change_nothing(options, backend, small_blocks):
    sweep, grid = turning_sweep(12).with_mask(FAN), small_grid((1, 2, 3), side=11)
    whole = fr.reconstruct(sweep, grid, backend="numpy", **options)
    small_blocks()
    one, two = (fr.reconstruct(sweep, grid, backend=backend, workers=n, **options) for n in (1, 2))
    for name in ("coefficients",) if options["method"] == "tensor" else ("offsets", "cells", "values"):
        assert np.array_equal(getattr(one, name), getattr(two, name))
        assert np.allclose(getattr(one, name), getattr(whole, name), atol=1e-3)
    assert np.array_equal(one.support, whole.support)
    assert all(np.allclose(one.maps[name], whole.maps[name], atol=1e-5) for name in whole.maps)


@each_method
def test_the_field_knows_its_range_type_and_main_direction(options):
    poses = rigid((np.pi / 2, 0, 0)) @ straight_poses(3)
    frames = np.tile(np.arange(-40, 60, 10, dtype=np.int16), (3, 10, 1))
    sweep = fr.Sweep(frames, poses, mask=fr.Rectangle((1, 0), (8, 10)))
    field = fr.reconstruct(sweep, **options)
    assert (field.intensity_range, field.dtype) == ((-30, 40), np.int16)
    assert np.allclose(field.main_direction, (0, 0, 1))
    assert fr.reconstruct(sweep, dtype="f4", **options).view("mean").array.dtype == np.float32


def test_beams_from_opposite_sides_still_have_a_main_direction():
    poses = [np.eye(4), rigid((0, 0, np.pi), (5, 5, 0))]
    field = fr.reconstruct(fr.Sweep(np.ones((2, 6, 6)), poses), small_grid(), "tensor")
    assert np.allclose(np.abs(field.main_direction), (0, 1, 0))
    assert field.maps["spherical_variance"].max() == pytest.approx(2)


def test_the_default_grid_is_no_finer_than_the_papers_but_a_given_spacing_stands():
    sweep = fr.Sweep(np.ones((9, 30, 30), np.uint8), straight_poses(9, 0.2, 0.1))
    field = fr.reconstruct(sweep, method="tensor")
    assert np.allclose(field.grid.spacing_mm, 0.5)
    assert any("no finer than 0.5 mm" in note for note in field.provenance["notes"])
    assert np.allclose(fr.METHODS["tensor"].fit_grid(sweep, spacing=0.2).spacing_mm, 0.2)
    assert fr.METHODS["pnn"].fit_grid(sweep) == fr.fit_grid(sweep)


@each_method
def test_a_job_can_be_cancelled_and_is_refused_if_too_large_or_empty(options, monkeypatch):
    def cancel(_):
        raise fr.Cancelled

    sweep = wobbly_sweep()
    with pytest.raises(fr.Cancelled):
        fr.reconstruct(sweep, progress=cancel, **options)
    with pytest.raises(fr.GridError, match="No frame reaches"):
        fr.reconstruct(sweep, small_grid(), **options)
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "1")
    with pytest.raises(fr.MemoryLimitError, match="Choose a spacing"):
        fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=0.01), **options)
