"""The method `rbf`: its equations, its segments and windows, its defaults, and what makes its systems singular."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import kernel_module
from FreehandReconLib.engine.blocks import Block
from FreehandReconLib.engine.job import Job
from FreehandReconLib.methods.spline.points import Occupancy
from FreehandReconLib.methods.spline.segments import Layout
from Library.sweeps import painted, pixel_cloud, rigid, straight_poses, to_ijk, voxel_centres, wobbly_sweep

GIVEN = {"tension": 1.0, "smoothing": 0.001, "anisotropy": 0.5}


def slow_spline(points, values, phi, w, stretch):
    """Eqs. 2 to 5 as printed, as a function of a place."""

    def radial(a, b):
        x = phi * np.linalg.norm(stretch @ (a - b))
        return math.erf(x / 2) / x - 1 / math.sqrt(math.pi) if x else 0.0

    system = np.pad(
        [[radial(a, b) for b in points] for a in points] + w * np.eye(len(points)), (0, 1), constant_values=1
    )
    system[-1, -1] = 0
    *weights, trend = np.linalg.solve(system, [*values, 0])
    return lambda place: trend + sum(a * radial(place, point) for a, point in zip(weights, points, strict=True))


@pytest.mark.parametrize(("tension", "smoothing", "anisotropy"), [(0.8, 0.01, 1), (1.5, 0, 0.4), (9, 0.1, 2)])
def test_values_and_gradient_are_those_of_the_equations(backend, tension, smoothing, anisotropy):
    place = rigid((0.4, -1, 0.3), (1500, -900, 40))
    frames = np.random.default_rng(1).uniform(0, 255, (3, 5, 6))
    sweep = fr.Sweep(frames, place @ straight_poses(3, 0.7, 0.3))
    # One segment, whose window holds every bin.
    grid = fr.Grid((4, 4, 4), place @ rigid((0.1, 0.05, -0.1), (0.02, 0.03, 0)) @ np.diag([0.5, 0.45, 0.55, 1]))
    options = {"tension": tension, "smoothing": smoothing, "anisotropy": anisotropy, "segment_points": 100}
    volume = fr.reconstruct(sweep, grid, "rbf", backend=backend, gradient=True, **options)

    points, values = pixel_cloud(sweep)
    _, bins = np.unique(np.rint(to_ijk(grid, points)).astype(int), axis=0, return_inverse=True)
    means = [[each[bins.ravel() == n].mean(axis=0) for n in range(bins.max() + 1)] for each in (points, values)]
    assert len(means[0]) < len(points)
    stretch = np.diag([1, 1, anisotropy]) @ place[:3, :3].T
    spline = slow_spline(*means, tension / 0.3, max(smoothing, 1e-7), stretch)
    known = volume.support > 0
    centres = voxel_centres(grid)[known]
    expected = np.array([spline(centre) for centre in centres])
    assert np.allclose(volume.array[known], expected.clip(values.min(), values.max()), atol=1e-3)
    slopes = np.array([[(spline(c + step) - spline(c - step)) / 2e-4 for step in 1e-4 * np.eye(3)] for c in centres])
    slopes[(expected < values.min()) | (expected > values.max())] = 0
    assert np.allclose(volume.maps["gradient"][known], slopes, atol=0.02)
    assert not volume.maps["gradient"][~known].any()


def test_the_gradient_of_a_ramp_is_its_slope_in_every_block(small_blocks):
    slope = np.array([3.0, -2.0, 4.0])
    sweep = painted(wobbly_sweep(count=11, shape=(24, 22)), lambda points: points @ slope)
    small_blocks()
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker", r=0.05, spacing=0.4), "rbf", gradient=True)
    assert np.abs(volume.maps["gradient"] - slope).max() < 0.3


class NoFeet:
    def around(self, boxes):
        return boxes


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.integers(0, 999), st.sampled_from([0.02, 0.2, 0.9]), st.tuples(*[st.integers(1, 7)] * 3))
def test_segments_tile_the_grid_and_each_region_has_its_points(seed, density, shape):
    sweep, grid = fr.Sweep(np.zeros((2, 2, 2)), straight_poses(2, 1, 1)), fr.Grid(shape, np.eye(4))
    layout = Layout.for_job(Job(sweep, grid, "numpy"), 2.0, 30, 5)
    block, padded = Block((0, 0, 0), shape), Block((-9, -9, -9), tuple(np.add(shape, 18)))
    flags = np.random.default_rng(seed).random(padded.shape) < density
    points, wanted = Occupancy(padded, flags), Occupancy(block, np.ones(shape, bool))
    segments, windows, _ = layout.segments(layout.roots(block), points, wanted, NoFeet(), lambda: None)
    ijk, (members, edges) = np.argwhere(flags)[:, ::-1] - 9, points.members(windows)

    def inside(box):
        return np.flatnonzero(((ijk >= box[0]) & (ijk < box[1])).all(axis=1))

    covered = np.zeros(shape[::-1], int)
    for n in range(segments.shape[2]):
        segment, window = segments[..., n], windows[..., n]
        covered[tuple(map(slice, *segment))] += 1
        assert len(inside(segment)) <= 30
        assert np.array_equal(members[edges[n] : edges[n + 1]], inside(window))
        for side, axis in np.ndindex(2, 3):
            region = window.copy()
            region[1 - side, axis] = segment[side, axis]
            if len(inside(region)) < 5:
                region[side, axis] = segment[side, axis] + (2 * side - 1) * layout.reach_ijk[axis]
                assert len(inside(region)) < 5
    assert (covered == 1).all()


@pytest.mark.parametrize("tilt", [0, 0.35, 0.8])
@pytest.mark.parametrize(("gap_mm", "most"), [(0.7, 0.6), (1.4, 3.5)])
def test_adjacent_splines_meet_however_the_frames_lie(tilt, gap_mm, most):
    """The waves change by up to 17 grey levels a voxel. Frames 1.4 mm apart sample the shorter under five times."""

    def waves(points):
        return 100 + 60 * np.sin(points @ [0.9, 0.5, 0.3]) + 40 * np.cos(points @ [-0.4, 0.8, 0.2])

    count = round(8.4 / gap_mm) + 1
    poses = rigid((0, tilt, 0)) @ rigid(shift=(-4, -4, -4.1)) @ straight_poses(count, gap_mm, 0.2)
    sweep = painted(fr.Sweep(np.zeros((count, 40, 40)), poses), waves)
    grid = fr.Grid((16, 8, 16), rigid(shift=(-2, -1, -2)) @ np.diag([0.25, 0.25, 0.25, 1]))
    volume = fr.reconstruct(sweep, grid, "rbf", gradient=True)
    for axis in range(3):
        values, slopes = (np.moveaxis(each, axis, 0) for each in (volume.array, volume.maps["gradient"][..., 2 - axis]))
        # What the slopes on both sides do not explain of a step, at the borders that all segments share.
        jumps = (np.diff(values, axis=0) - 0.25 * (slopes[1:] + slopes[:-1]) / 2)[3::4]
        assert np.abs(jumps).mean() < most


@pytest.mark.parametrize(
    "points", [np.zeros((1, 3)), np.zeros((6, 3)), np.repeat(np.eye(3)[:1] * [[0], [1], [2]], 2, 0)]
)
def test_coincident_and_collinear_points_give_their_mean(backend, points):
    values = np.array([10.0, 30, 50, 70, 20, 40])[: len(points)]
    edges, interpolate = np.array([0, len(points)]), kernel_module("rbf", backend).interpolate
    result = interpolate(np.column_stack([points, values]), edges, points, edges, np.eye(3)[None], 1e-7, True)
    assert np.allclose(result[:, 0], [values[(points == each).all(axis=1)].mean() for each in points], atol=0.01)
    assert np.isfinite(result).all()


@pytest.mark.parametrize("shape", [(1, 9, 11), (4, 9, 11), (1, 1, 11), (1, 1, 1)])
def test_frames_in_one_plane_come_back(backend, shape):
    frames = np.random.default_rng(0).uniform(0, 255, shape)
    sweep, grid = fr.Sweep(frames, straight_poses(shape[0], 0)), fr.Grid((1, *shape[1:]), straight_poses(1)[0])
    volume = fr.reconstruct(sweep, grid, "rbf", backend=backend, tension=2, smoothing=0)
    assert np.allclose(volume.array[0], frames.mean(axis=0), atol=0.05)
    volume = fr.reconstruct(sweep, grid, "rbf", backend=backend)
    assert (volume.support == 2).all()
    assert frames.min() <= volume.array.min() <= volume.array.max() <= frames.max()


def test_overshoot_is_clipped_to_the_masked_pixels_range():
    frames = np.full((3, 8, 12), 50.0)
    frames[:, :, 6:], frames[:, 0] = 200, 1000
    sweep = fr.Sweep(frames, straight_poses(3), mask=frames[0] < 1000)
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker", spacing=0.3), "rbf", **GIVEN)
    assert (volume.array[volume.support > 0].min(), volume.array.max()) == (50, 200)


def test_defaults_follow_the_data_and_can_be_given_back():
    clean = painted(wobbly_sweep(), lambda points: 100 + 50 * np.sin(points @ [0.5, 0.4, 0.3]))
    noisy = fr.Sweep(clean.frames + np.random.default_rng(0).normal(0, 20, clean.frames.shape), clean.image_to_world)
    grid = fr.fit_grid(clean, spacing=0.4)
    smooth, rough = (fr.reconstruct(sweep, grid, "rbf", anisotropy=1) for sweep in (clean, noisy))
    chosen = rough.provenance["parameters"]
    assert chosen["smoothing"] >= 10 * smooth.provenance["parameters"]["smoothing"]
    assert chosen["anisotropy"] == 1
    assert np.array_equal(fr.reconstruct(noisy, grid, "rbf", **chosen).array, rough.array)


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_removed_pixels_of_the_liver_come_back_best(liver, share):
    rows, columns = slice(230, 278), slice(330, 378)
    frames = liver.frames[67:74, rows, columns].copy()
    poses = liver.image_to_world[67:74] @ rigid(shift=(columns.start, rows.start, 0))
    masks, truth = np.ones(frames.shape, bool), frames[3].astype(float)
    removed = np.random.default_rng(0).random(truth.shape) < share
    masks[3], frames[3, removed] = ~removed, 255
    sweep, ijk_to_world = fr.Sweep(frames, poses, mask=masks), poses[3].copy()
    ijk_to_world[:3, 2] = np.cross(*poses[3, :3, :2].T) / liver.pixel_size_mm[0]
    grid = fr.Grid((1, *truth.shape), ijk_to_world)
    points, values = pixel_cloud(sweep)
    results = {
        name: fr.reconstruct(sweep, grid, name, dtype=float, backend="numpy").array for name in ("rbf", "pnn", "dw")
    }
    results["nearest"] = values[KDTree(points).query(voxel_centres(grid))[1]]
    errors = {name: np.abs(array[0] - truth)[removed].mean() for name, array in results.items()}
    assert errors.pop("rbf") < 0.9 * min(errors.values())
