"""Views and samples of hand-built fields on a rotated grid, against slow loops and LAPACK."""

import colorsys
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.directional import PARTITIONS, VIEWS, SphericalVolume, TensorVolume, make_partition
from FreehandReconLib.directional.tensor import BEAM_MAPS
from FreehandReconLib.engine.backends import numba_problem
from FreehandReconLib.errors import FreehandReconError, MemoryLimitError, ParameterError, PoseError
from FreehandReconLib.sweep.masks import Fan
from Library.sweeps import rigid, to_ijk, voxel_centres

GRID = fr.Grid((4, 5, 6), rigid((0.7, -1.1, 0.4), (30, -200, 90)) @ np.diag([0.5, 0.8, 1.1, 1]))
DOWN = np.array([0.0, 0, -1])
BACKENDS = ["numpy"] if numba_problem() else ["numpy", "numba"]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def tilted(degrees, about=0):
    a, b = np.radians([degrees, about])
    return np.array([np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), -np.cos(a)])


def tensors(matrices, **options):
    coefficients = np.broadcast_to(matrices, (*GRID.shape, 3, 3))[..., *np.triu_indices(3)]
    options = {"support": np.full(GRID.shape, 2), "main_direction": DOWN, **options}
    return TensorVolume(grid=GRID, coefficients=coefficients, **options)


def random_tensors(seed=0):
    rng = np.random.default_rng(seed)
    support, halves = rng.integers(0, 3, GRID.shape), rng.normal(0, 40, (*GRID.shape, 3, 3))
    matrices = (halves + halves.swapaxes(3, 4)) * (support > 0)[..., None, None]
    return tensors(matrices, support=support, maps={"mean": rng.uniform(0, 255, GRID.shape)})


def cells(dense, partition, **options):
    seen = ~np.isnan(dense)
    return SphericalVolume(
        grid=GRID,
        support=seen.any(axis=-1) * np.random.default_rng(0).integers(1, 3, GRID.shape),
        main_direction=DOWN,
        partition=partition,
        offsets=np.r_[0, seen.sum(axis=-1).cumsum()],
        cells=np.nonzero(seen)[3],
        values=dense[seen],
        **options,
    )


def random_dense(partition, seed=0):
    rng, shape = np.random.default_rng(seed), (*GRID.shape, len(partition))
    seen = rng.random(shape) < rng.uniform(-1, 6, (*GRID.shape, 1)) / len(partition)
    return np.where(seen, rng.uniform(0, 255, shape), np.nan).astype(np.float32)


def random_cells(seed=0, kind="fibonacci", **options):
    partition = make_partition(kind)
    return cells(random_dense(partition, seed), partition, maps={"mean": np.full(GRID.shape, 7.0)}, **options)


def slow_value(field, voxel, direction):
    if isinstance(field, TensorVolume):
        xx, xy, xz, yy, yz, zz = field.coefficients[voxel]
        return direction @ np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) @ direction
    flat = np.ravel_multi_index(voxel, GRID.shape)
    entries = range(*field.offsets[flat : flat + 2])
    return (
        field.values[max(entries, key=lambda n: field.partition.centres[field.cells[n]] @ direction)] if entries else 0
    )


def slow_sample(field, point, direction):
    kji = to_ijk(GRID, point)[::-1]
    filled = set(map(tuple, np.argwhere(field.support)))
    if tuple(np.floor(kji + 0.5)) not in filled:
        return np.nan
    near = [voxel for voxel in filled if max(abs(kji - voxel)) < 1]
    weights = [np.prod(1 - abs(kji - voxel)) for voxel in near]
    return np.average([slow_value(field, voxel, direction) for voxel in near], weights=weights)


both = pytest.mark.parametrize("make", [random_tensors, random_cells])


@both
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1e-200, 0.3, 1e200]))
def test_a_view_from_a_world_direction_equals_the_slow_one(make, seed, length):
    field, direction = make(seed), unit(np.random.default_rng(seed).normal(size=3))
    expected = [slow_value(field, voxel, direction) for voxel in np.ndindex(GRID.shape)]
    view = field.view_from(direction * length)
    assert np.allclose(view.array.ravel(), expected, atol=1e-3)
    assert np.array_equal(view.support > 0, field.support > 0)


@pytest.mark.parametrize("kind", PARTITIONS)
def test_only_a_seen_cell_counts_as_measured(kind):
    field = random_cells(kind=kind, dtype=np.uint8)
    cell = np.bincount(field.cells).argmax()
    view, stored = field.view_from(field.partition.centres[cell] + 0.01), field.dense()[..., cell]
    seen = ~np.isnan(stored)
    assert view.array.dtype == np.uint8
    assert np.array_equal(view.array[seen], np.rint(stored[seen]))
    assert np.array_equal(view.support, np.where(seen, field.support, field.support > 0))


def test_a_tensor_marks_directions_outside_its_beams_cone():
    spread = {"spherical_variance": np.full(GRID.shape, 2 * (1 - np.cos(np.radians(20))))}
    local = {name: np.full(GRID.shape, part) for name, part in zip(BEAM_MAPS, tilted(30), strict=True)}
    coplanar = {**spread, "conditioning": np.zeros(GRID.shape)}
    cases = ({}, [0, 4], [6, 180]), (spread, [-20, 20], [30]), (coplanar, [0], [20]), (local, [30], [0])
    for maps, seen, unseen in cases:
        field = tensors(np.eye(3), maps=maps)
        assert all((field.view_from(tilted(angle)).support == 2).all() for angle in seen)
        assert all((field.view_from(tilted(angle)).support == 1).all() for angle in unseen)


def test_trace_and_eigenvalue_equal_lapacks():
    field = random_tensors()
    values = np.linalg.eigvalsh(field.matrices().astype(float))
    assert np.allclose(field.trace().array, abs(values.sum(axis=-1)), atol=1e-3)
    assert np.allclose(field.mean().array, abs(values.mean(axis=-1)), atol=1e-3)
    assert np.allclose(field.largest_eigenvalue().array, values[..., 2], atol=1e-3)


def test_dense_mean_and_maximum_of_cells():
    dense = random_dense(make_partition("fibonacci"))
    field, masked = cells(dense, make_partition("fibonacci")), np.ma.masked_invalid(dense)
    assert np.array_equal(field.dense(), dense, equal_nan=True)
    assert field.dense_bytes == dense.nbytes > 20 * field.nbytes
    assert np.allclose(field.mean().array, masked.mean(axis=-1).filled(0))
    assert np.array_equal(field.maximum().array, masked.max(axis=-1).filled(0))


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.uint64])
def test_integer_views_are_clipped_and_say_so(dtype):
    field, limits = tensors(np.diag([1e20, -1e20, 100]), dtype=dtype), np.iinfo(dtype)
    for view, limit in ((field.maximum(), limits.max), (field.view_from([0, 1, 0]), limits.min)):
        assert np.allclose(view.array, float(limit), rtol=1e-12)
        assert "120 voxels were clipped" in view.provenance["notes"][-1]
    assert "clipped" not in field.view_from(DOWN).provenance["notes"][-1]


def test_the_trace_of_a_bright_byte_field_does_not_saturate():
    field = tensors(200 * np.eye(3), dtype=np.uint8)
    assert (field.trace().array == 600).all()
    assert (field.mean().array == 200).all()


@pytest.mark.parametrize(("tilt", "about"), [(0, 0), *itertools.product([15, 80], [0, 50, 120, 270])])
def test_colour_is_hue_by_bearing_saturation_by_tilt_and_brightness_by_value(tilt, about):
    def expected(axis):  # looking along the beam, which runs down, the hue turns clockwise
        hue, deviation = np.arctan2(-axis[1], axis[0]) / (2 * np.pi) % 1, np.degrees(np.arccos(-axis[2]))
        return colorsys.hsv_to_rgb(hue, min(deviation / 45, 1), 200)

    axis, partition = tilted(tilt, about), make_partition("fibonacci")
    colours = tensors(50 * np.eye(3) + 150 * np.outer(axis, axis)).view("direction").array
    assert colours.dtype == np.uint8
    assert np.allclose(colours, expected(axis), atol=0.6)
    dense = np.full((*GRID.shape, 512), np.nan)
    dense[..., [3, partition.cell_of(axis)]] = 90, 200
    centre = partition.centres[partition.cell_of(axis)]
    assert np.allclose(cells(dense, partition).direction_colours().array, expected(centre), atol=0.6)


def test_a_tensor_without_a_direction_is_grey():
    noise = np.random.default_rng(0).normal(0, 1e-4, (*GRID.shape, 3, 3))
    for matrix in (120 * np.eye(3), np.diag([120, 120, 60])):
        assert (tensors(matrix + noise).direction_colours().array == 120).all()


@both
@pytest.mark.parametrize("backend", BACKENDS)
def test_samples_equal_the_slow_ones(make, backend):
    field, rng = make(), np.random.default_rng(3)
    points = rng.uniform(-1, GRID.shape[::-1], (80, 3)) @ GRID.ijk_to_world[:3, :3].T + GRID.origin_mm
    points = np.repeat(points, 2, axis=0) + rng.normal(0, 0.03, (160, 3))
    for directions in (unit(rng.normal(size=(160, 3))), tilted(25)):
        expected = [slow_sample(field, *pair) for pair in zip(*np.broadcast_arrays(points, directions), strict=True)]
        assert 20 < np.isnan(expected).sum() < 140
        assert np.allclose(field.sample(points, 3 * directions, backend=backend), expected, atol=1e-3, equal_nan=True)
    baseline = field.sample(voxel_centres(GRID), view="compounded", backend=backend)
    assert np.allclose(baseline, np.where(field.support, field.maps["mean"], np.nan), atol=1e-3, equal_nan=True)
    assert np.isnan(field.sample([[np.nan, 0, 0], [np.inf, 0, 0], [1e300, 0, 0]], DOWN, backend=backend)).all()
    assert field.sample(np.empty((0, 3)), np.empty((0, 3)), backend=backend).shape == (0,)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("fan", [None, Fan(apex=(5, -4), angles_deg=(-30, 30), radii=(5, 13))])
def test_reprojection_follows_each_scan_line(fan, backend):
    matrix = np.array([[90.0, 20, -10], [20, 140, 30], [-10, 30, 60]])
    pose = rigid((0.3, 0.9, -0.5), GRID.centre_mm) @ np.diag([0.05, 0.08, 1, 1])
    sweep = fr.Sweep(np.ones((1, 10, 11), np.uint8), pose[None], mask=fan)
    rows, columns = np.indices((10, 11))
    steps = np.stack([columns - 5, rows + 4] if fan else [0 * rows, 0 * rows + 1], axis=-1)
    beams = unit(steps @ pose[:3, :2].T)
    expected = np.where(sweep.mask, np.einsum("rci,ij,rcj->rc", beams, matrix, beams), np.nan)
    assert np.isfinite(expected).sum() > 50
    assert np.allclose(tensors(matrix).reproject(sweep, 0, backend=backend), expected, atol=1e-3, equal_nan=True)
    assert np.isnan(tensors(matrix).reproject_onto(rigid(shift=(50, 0, 0)) @ pose, (10, 11), fan)).all()


def test_the_apex_of_a_phased_probe_takes_the_middle_beam():
    pose = rigid(shift=GRID.centre_mm) @ np.diag([0.05, 0.05, 1, 1])
    image = tensors(np.diag([10, 80, 30])).reproject_onto(
        pose, (10, 11), Fan(apex=(5, 0), angles_deg=(-30, 30), radii=(0, 9))
    )
    assert image[0, 5] == pytest.approx(80)


@both
def test_every_listed_view_works_and_is_the_callers_own(make):
    names = "mean", "intensity_variance", "spherical_variance", "conditioning"
    field = replace(make(), maps={name: np.full(GRID.shape, 0.25, np.float32) for name in names})
    assert field.views == VIEWS
    for name in VIEWS:
        view = field.view(name)
        view.array[:], view.support[:] = 0, 0
        assert field.view(name).array.any()
        assert field.support.any()


def test_a_field_that_saw_nothing_has_empty_views():
    field = cells(np.full((*GRID.shape, 62), np.nan), make_partition("lat-long"))
    assert not any(view.array.any() for view in (field.view_from(DOWN), *map(field.view, field.views)))


@both
def test_bad_requests_are_refused(make):
    field = make()
    for call, message in (
        (lambda: field.view_from([0, 0, 0]), "zero length"),
        (lambda: field.view_from([1, np.nan, 0]), "not finite"),
        (lambda: field.view_from([np.inf, 0, 0]), "not finite"),
        (lambda: field.view_from([1, 0]), "three numbers"),
        (lambda: field.view_from("up"), "three numbers"),
        (lambda: field.view_from(np.eye(3)), "one direction"),
        (lambda: field.view("conditioning"), "Choose one of compounded, mean, max, direction"),
        (lambda: field.sample(np.eye(3), np.eye(3)[:2]), "one for each point"),
        (lambda: field.sample(np.eye(3), view="direction"), "in colour"),
        (lambda: field.reproject_onto(np.eye(4), (0, 3)), "rows, columns"),
    ):
        with pytest.raises(ParameterError, match=message):
            call()
    with pytest.raises(PoseError):
        field.reproject_onto(np.zeros((4, 4)), (3, 3))


def test_a_dense_export_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "0.0001")
    with pytest.raises(MemoryLimitError, match=r"dense array of 120 voxels with 512 cells.*Keep the field sparse"):
        random_cells().dense()


@pytest.mark.parametrize(
    ("make", "name", "damage"),
    [
        (random_cells, "offsets", lambda a: a[::-1]),
        (random_cells, "offsets", lambda a: a[1:]),
        (random_cells, "cells", lambda a: a + 512),
        (random_cells, "cells", lambda a: a.astype(int) + 65536),
        (random_cells, "cells", np.zeros_like),
        (random_cells, "values", lambda a: a * np.nan),
        (random_cells, "support", np.ones_like),
        (random_tensors, "support", lambda a: a + 3),
        (random_tensors, "coefficients", lambda a: a[..., :5]),
        (random_tensors, "maps", lambda a: {"mean": np.zeros(3)}),
        (random_tensors, "main_direction", np.zeros_like),
        (random_tensors, "intensity_range", lambda a: a[::-1]),
        (random_tensors, "dtype", lambda a: "U3"),
    ],
)
def test_a_malformed_field_is_refused(make, name, damage):
    field = make()
    with pytest.raises(FreehandReconError):
        replace(field, **{name: damage(getattr(field, name))})
