"""Overlap and surface distances against closed forms, and the regions that outlines make."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from FreehandReconLib.evaluation.overlap import compare_regions
from FreehandReconLib.grid import Roi
from FreehandReconLib.grid.labels import Labels, convex_hull, filled_outline, union


def cuboid(corner_mm, size_mm, spacing_mm):
    """Voxels that fill it exactly, to the border of their array."""
    spacing_mm = np.broadcast_to(spacing_mm, 3)
    ijk_to_world = np.diag([*spacing_mm, 1.0])
    ijk_to_world[:3, 3] = np.add(corner_mm, spacing_mm / 2)
    shape = np.rint(np.divide(size_mm, spacing_mm)).astype(int)[::-1]
    return Labels(np.ones(shape, bool), fr.Grid(shape, ijk_to_world))


def ball(centre_mm, radius_mm, ijk_to_world):
    grid = fr.Grid((60, 60, 60), np.block([[ijk_to_world, -ijk_to_world @ np.full((3, 1), 29.5)], [0, 0, 0, 1]]))
    points_mm = (np.moveaxis(np.indices(grid.shape)[::-1], 0, -1) - 29.5) @ ijk_to_world.T
    return Labels(np.linalg.norm(points_mm - centre_mm, axis=-1) <= radius_mm, grid)


def test_one_cuboid_on_two_grids_agrees_with_itself():
    overlap = compare_regions(cuboid((0, 0, 0), (6, 4, 8), 1), cuboid((0, 0, 0), (6, 4, 8), (0.5, 0.4, 0.8)))
    assert (overlap.first_ml, overlap.second_ml, overlap.dice) == pytest.approx((0.192, 0.192, 1))
    assert overlap.hausdorff_mm == 0


def test_shifted_cubes_on_shared_voxels_are_exact():
    first = cuboid((0, 0, 0), (10, 10, 10), 1)
    overlap = compare_regions(Roi(first.array, first.grid), cuboid((3, 0, 0), (10, 10, 10), 1))
    assert (overlap.dice, overlap.hausdorff_mm, overlap.distance_95_mm) == pytest.approx((0.7, 3, 3), abs=1e-12)
    # The outer face is 3 away, four strips of 3 x 10 are 1.5, and the inner face is min(3, its way to the rim).
    inner = 36 * 0.5 + 28 * 1.5 + 20 * 2.5 + 16 * 3
    assert overlap.mean_distance_mm == pytest.approx((100 * 3 + 120 * 1.5 + inner) / 600)


def test_faces_count_by_their_area_and_the_percentile_ignores_a_speck():
    plate = cuboid((0, 0, 0), (20, 20, 2), (1, 1, 0.25))
    speckled = union([cuboid((0, 0, 0), (20, 20, 4), (1, 1, 0.25)), cuboid((5, 5, 11), (1, 1, 1), (1, 1, 0.25))])
    overlap = compare_regions(plate, speckled)
    assert (overlap.distance_95_mm, overlap.hausdorff_mm) == pytest.approx((2, 10))
    there, back = 76 * 0.5 + 68 * 1.5 + 256 * 2, 400 * 2 + 160 * 1 + 6 * 9.5
    assert overlap.mean_distance_mm == pytest.approx((there + back) / (960 + 1120 + 6))


def test_balls_on_turned_mirrored_and_sheared_grids():
    turned = Rotation.from_rotvec([0.4, 0.7, 0.2]).as_matrix() @ [[-0.5, 0.05, 0], [0, 0.45, 0], [0, 0, 0.55]]
    radius, shift = 9, 3
    one, other = ball((0, 0, 0), radius, np.eye(3) * 0.4), ball((shift, 0, 0), radius, turned)
    overlap = compare_regions(one, other)
    assert overlap.second_ml == pytest.approx(4 / 3 * np.pi * radius**3 / 1000, rel=0.01)
    assert overlap.dice == pytest.approx(1 - 3 * shift / (4 * radius) + shift**3 / (16 * radius**3), abs=0.003)
    # A point is |√(R² + s² + 2Rs·u) - R| from the other sphere, with u even on [-1, 1].
    distances = np.abs(np.sqrt(radius**2 + shift**2 + 2 * radius * shift * np.linspace(-1, 1, 9999)) - radius)
    measured = overlap.mean_distance_mm, overlap.distance_95_mm, overlap.hausdorff_mm
    assert measured == pytest.approx((distances.mean(), np.quantile(distances, 0.95), shift), abs=0.25)
    back = compare_regions(other, one)
    assert (back.dice, back.mean_distance_mm) == pytest.approx((overlap.dice, overlap.mean_distance_mm))


def test_regions_apart_empty_or_cancelled():
    one = cuboid((0, 0, 0), (2, 2, 2), 1)
    overlap = compare_regions(one, cuboid((100, 0, 0), (2, 2, 2), 1))
    assert (overlap.dice, overlap.hausdorff_mm) == (0, 100)
    with pytest.raises(fr.GridError, match=r"second region.*empty"):
        compare_regions(one, Labels(~one.array, one.grid))

    def cancel(_):
        raise fr.Cancelled

    with pytest.raises(fr.Cancelled):
        compare_regions(one, one, progress=cancel)


@given(st.integers(0, 10_000), st.integers(3, 9))
def test_an_outline_is_filled_as_matplotlib_fills_it(seed, count):
    outline = np.random.default_rng(seed).uniform(-8, 30, (count, 2))
    pixels = np.indices((17, 23))[::-1].reshape(2, -1).T
    assert np.array_equal(filled_outline(outline, (17, 23)).ravel(), Path(outline).contains_points(pixels))


def test_the_hull_of_two_circles_is_a_frustum():
    angles, turn = np.linspace(0, 2 * np.pi, 90), Rotation.from_rotvec([1, 0.3, -0.5]).as_matrix()
    circles = [np.c_[r * np.cos(angles), r * np.sin(angles), 0 * angles + z] @ turn + 900 for r, z in ((8, 0), (4, 9))]
    assert convex_hull(np.vstack(circles)).volume_ml == pytest.approx(np.pi * 3 * (64 + 32 + 16) / 1000, rel=0.01)
    with pytest.raises(fr.GridError, match="one plane"):
        convex_hull(circles[0])


def test_a_union_keeps_a_fine_region_beside_a_coarse_one():
    joined = union([cuboid((0, 0, 0), (9, 9, 9), 3), cuboid((8, 0, 0), (5, 2, 1), 1)])
    assert joined.volume_ml == pytest.approx((729 + 8) / 1000)
