"""Each partition's cell is the nearest centre, found here by comparing with every centre."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from FreehandReconLib.directional import PARTITIONS, make_partition
from FreehandReconLib.errors import ParameterError


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def brute_force(partition, directions):
    chunks = np.array_split(directions, 1 + len(directions) * len(partition) // 100_000)
    centres = np.ascontiguousarray(partition.centres.T)
    return np.concatenate([(chunk @ centres).argmax(axis=1) for chunk in chunks])


def around_the_poles(cells, count, seed=0):
    rng = np.random.default_rng(seed)
    sideways = rng.normal(size=(count, 2)) * rng.uniform(0, 8 / np.sqrt(cells), (count, 1))
    exact = [[0, 0, 1], [0, 0, -1], [1e-12, 0, 1], [0, -1e-12, -1]]
    return unit(np.vstack([exact, np.column_stack([sideways, rng.choice([-1, 1], count)])]))


@pytest.mark.parametrize("cells", [42, 128, 512])
def test_fibonacci_mapping_is_nearest_on_a_million_directions(cells):
    partition, directions = (
        make_partition("fibonacci", cells),
        unit(np.random.default_rng(cells).normal(size=(10**6, 3))),
    )
    assert np.array_equal(partition.cell_of(directions), brute_force(partition, directions))


@pytest.mark.parametrize("cells", [1, 2, 3, 7, 25, 42, 512, 4096, 65535])
def test_fibonacci_mapping_is_nearest_at_and_around_both_poles(cells):
    partition, directions = make_partition("fibonacci", cells), around_the_poles(cells, 3000)
    assert np.array_equal(partition.cell_of(directions), brute_force(partition, directions))
    assert partition.cell_of([[0, 0, 1], [0, 0, -1]]).tolist() == [0, cells - 1]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 3000))
def test_fibonacci_mapping_is_nearest_for_any_count(cells):
    partition = make_partition("fibonacci", cells)
    directions = np.vstack([unit(np.random.default_rng(cells).normal(size=(2000, 3))), around_the_poles(cells, 1000)])
    assert np.array_equal(partition.cell_of(directions), brute_force(partition, directions))


def test_fibonacci_centres_follow_equation_11():
    k, centres = np.arange(42), make_partition("fibonacci", 42).centres
    assert np.allclose(centres[:, 2], 1 - (2 * k + 1) / 42)
    azimuth = 2 * np.pi * k / 1.618033988749895
    assert np.allclose(unit(centres[:, :2]), np.column_stack([np.cos(azimuth), np.sin(azimuth)]))


@pytest.mark.parametrize(
    ("kind", "resolution", "cells"),
    [
        ("fibonacci", None, 512),
        ("lat-long", None, 62),
        ("lat-long", 90, 6),
        ("lat-long", 7.5, 23 * 48 + 2),
        ("lat-long", 35, 42),
        ("icosahedral", 0, 12),
        ("icosahedral", 1, 42),
        ("icosahedral", None, 642),
    ],
)
def test_every_partition_maps_to_the_nearest_of_its_distinct_centres(kind, resolution, cells):
    partition, directions = make_partition(kind, resolution), unit(np.random.default_rng(1).normal(size=(20_000, 3)))
    assert len(partition) == cells
    assert np.allclose(np.linalg.norm(partition.centres, axis=1), 1)
    assert np.array_equal(partition.cell_of(partition.centres), np.arange(cells))
    assert np.array_equal(partition.cell_of(directions), brute_force(partition, directions))
    assert partition == make_partition(kind, partition.resolution)


@pytest.mark.parametrize("kind", ["fibonacci", "icosahedral"])
def test_geodesic_cells_have_nearly_equal_areas(kind):
    hits = np.bincount(make_partition(kind).cell_of(make_partition("fibonacci", 65535).centres))
    assert hits.std() < 0.1 * hits.mean()


@pytest.mark.parametrize("kind", PARTITIONS)
def test_directions_keep_their_shape_and_may_have_any_length(kind):
    partition, directions = make_partition(kind), np.random.default_rng(2).normal(size=(4, 5, 3))
    cells = partition.cell_of(directions)
    assert cells.shape == (4, 5)
    assert all(np.array_equal(partition.cell_of(directions * scale), cells) for scale in (1e-300, 1e300))
    assert partition.cell_of(directions[1, 2]) == cells[1, 2]
    assert partition.cell_of(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize(
    ("kind", "resolution"),
    [
        ("cube", 3),
        *(("fibonacci", bad) for bad in (0, 12.5, 70000, "512", True, np.nan)),
        ("lat-long", 0.5),
        ("icosahedral", 7),
    ],
)
def test_a_partition_that_cannot_be_is_refused(kind, resolution):
    with pytest.raises(ParameterError, match=r"Choose|Give"):
        make_partition(kind, resolution)
