"""Region growing, the rule for level and window, and the verb measure."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

import FreehandReconLib as fr
from Benchmarks.balloons import measurements
from FreehandReconLib import simulate
from FreehandReconLib.cli import main
from FreehandReconLib.measure import (
    LeakWarning,
    estimate_dynamic_range_db,
    grow_region,
    intensity_profile,
    reconstruct_power,
    suggest_window,
)
from plus_files import write_sequence

PLACE = np.eye(4)
PLACE[:3] = np.c_[Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * [0.4, -0.5, 0.3], [100, -50, 20]]
SHAPE = (71, 45, 53)
RADII_MM = np.linalg.norm((np.moveaxis(np.indices(SHAPE), 0, -1) - [35, 22, 26]) * [0.3, 0.5, 0.4], axis=-1)
BALL_ML = 4 / 3 * math.pi * 0.6**3


def world(i, j, k):
    return (PLACE @ [i, j, k, 1])[:3]


CENTRE = world(26, 22, 35)


def volume_of(array, support=2):
    return fr.Volume(array, fr.Grid(array.shape, PLACE), np.broadcast_to(np.uint8(support), array.shape))


def ball(inside=40, outside=120):
    return np.where(RADII_MM < 6, inside, outside).astype(np.uint8)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_region_is_that_of_an_obvious_flood_fill(seed):
    rng = np.random.default_rng(seed)
    array, support = rng.integers(0, 12, (5, 6, 7), np.uint8), rng.choice(np.uint8([0, 1, 1, 2, 2, 2]), (5, 6, 7))
    array[2, 3, 4], support[2, 3, 4] = 3, 2
    found, waiting = set(), [(2, 3, 4)]
    while waiting:
        voxel = waiting.pop()
        if voxel not in found and voxel in np.ndindex(5, 6, 7) and support[voxel] and abs(int(array[voxel]) - 2) <= 3:
            found.add(voxel)
            waiting += [tuple(voxel + step) for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int))]
    region = grow_region(volume_of(array, support), world(4.4, 2.6, 2), level=2, window=3, warn=False)
    assert set(map(tuple, np.argwhere(region.mask))) == found
    assert region.volume_ml == pytest.approx(len(found) * 0.06 / 1000)
    assert region.interpolated_share == pytest.approx(np.mean([support[voxel] == 1 for voxel in found]))


def test_leaks_are_told_apart():
    assert grow_region(volume_of(ball()), CENTRE, 40, 10).warnings == ()
    with pytest.warns(LeakWarning, match="border"):
        assert not grow_region(volume_of(ball()), CENTRE, 40, 80).touches_unscanned
    with pytest.warns(LeakWarning, match="unscanned"):
        cut = grow_region(volume_of(ball(), 2 * (np.indices(SHAPE)[0] <= 35)), CENTRE, 40, 10)
    assert not cut.touches_border and cut.volume_ml == pytest.approx(BALL_ML / 2, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((world(-0.6, 22, 35), 120, 10), "outside the volume"),
        ((world(26, 22, 70.6), 120, 10), "outside the volume"),
        ((world(0, 0, 0), 120, 10), "empty voxel"),
        (((1, 2), 40, 10), "three numbers"),
        (((1, 2, math.nan), 40, 10), "three numbers"),
        ((CENTRE, 90, 10), "is 40, outside 90 ± 10"),
        ((CENTRE, 40, -1), "at least 0"),
        ((CENTRE, math.nan, 1), "level cannot"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(fr.FreehandReconError, match=message):
        grow_region(volume_of(ball(), 2 * (RADII_MM < 15)), *arguments)


@pytest.mark.parametrize("inside_db", [-25, 15])
def test_the_rule_finds_a_blurred_edge_on_log_compressed_grey_where_the_midpoint_does_not(inside_db):
    power = 1 + (10 ** (inside_db / 10) - 1) * ndtr((6 - RADII_MM) / 0.3)
    volume, seed = volume_of(128 + 10 * np.log10(power) * 255 / 60), CENTRE + np.array([1, 2, -1])
    assert grow_region(volume, seed, dynamic_range_db=60).volume_ml == pytest.approx(BALL_ML, rel=0.01)
    assert grow_region(volume, seed).volume_ml != pytest.approx(BALL_ML, rel=0.1)


def test_one_of_level_and_window_may_be_given():
    assert grow_region(volume_of(ball()), CENTRE, level=50).window == pytest.approx(30)
    assert grow_region(volume_of(ball()), CENTRE, window=5).level == pytest.approx(40)


def test_a_thin_wall_is_an_edge_and_noise_is_none():
    suggested = suggest_window(volume_of(20 + 150 * np.exp(-(((RADII_MM - 6) / 0.6) ** 2))), CENTRE)
    assert "thin wall" in suggested.note and 70 < suggested.edge < 95
    for array in (ball(40, 40), np.random.default_rng(0).normal(100, 10, SHAPE)):
        with pytest.raises(fr.ParameterError, match="No edge"):
            suggest_window(volume_of(array), CENTRE)


def test_a_profile_follows_a_ramp_and_has_no_value_in_empty_voxels():
    i = np.indices(SHAPE)[2]
    profile = intensity_profile(volume_of(3.0 * i, 2 * (i < 30)), world(0, 3, 4), world(40, 3, 4))
    assert profile.distances_mm[-1] == pytest.approx(16)
    near = profile.distances_mm < 11.5
    assert profile.values[near] == pytest.approx(7.5 * profile.distances_mm[near], abs=1e-6)
    assert np.isnan(profile.values[profile.distances_mm > 11.9]).all()


def test_power_is_averaged_and_not_grey():
    poses = np.tile(np.eye(4), (2, 1, 1))
    poses[:, 2, 3] = -0.1, 0.1
    sweep = fr.Sweep(np.uint8([200, 115])[:, None, None] * np.ones((2, 4, 4), np.uint8), poses)
    volume = reconstruct_power(sweep, fr.Grid((1, 4, 4), np.eye(4)), "pnn", dynamic_range_db=60)
    assert volume.array == pytest.approx(200 + 42.5 * math.log10((1 + 0.01) / 2), abs=1e-3)
    with pytest.raises(fr.SweepError, match="no speckle"):
        reconstruct_power(sweep)


def test_the_spread_of_speckle_tells_the_compression():
    frames = 150 + 10 * np.log10(np.random.default_rng(0).exponential(size=(2, 100, 100))) * 255 / 45
    sweep = fr.Sweep(frames, simulate.straight_path(frames=2).probe_to_world @ np.diag([0.2, 0.2, 1, 1]))
    assert estimate_dynamic_range_db(sweep) == pytest.approx(45, rel=0.05)  # The brighter tiles have fewer deep nulls.


def test_the_verb_with_and_without_a_support_map(tmp_path, capsys):
    scan, bare, labels, table, plot = (tmp_path / name for name in ("a.nrrd", "b.nii", "c.nrrd", "d.csv", "e.png"))
    volume = volume_of(ball(0), 1 + (RADII_MM < 3))
    fr.write_volume(volume, scan, support=True)
    fr.write_volume(volume, bare)

    def measure(path, *more, seed=CENTRE):
        return main([str(word) for word in ("measure", path, "--seed", *seed, *more)])

    assert measure(scan, "-o", labels, "--table", table, "--profile", plot) == 0
    assert np.array_equal(fr.read_volume(labels).array, RADII_MM < 6) and plot.exists()
    (row,) = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    assert float(row["Volume (mL)"]) == pytest.approx(BALL_ML, rel=0.01)
    assert float(row["Interpolated (%)"]) == pytest.approx(87.5, abs=0.5)
    capsys.readouterr()
    assert measure(bare, "--level", 0, "--window", 10) == 0
    said = capsys.readouterr().out
    assert "share is unknown" in said and f"{int(row['Voxels']):,} voxels" in said
    assert measure(scan, "--level", 0, "--window", 200) == 0 and "border" in capsys.readouterr().err
    assert measure(scan, seed=(0, 0, 0)) == 1 and "outside the volume" in capsys.readouterr().err
    assert measure(scan, "-o", scan) == 1 and "overwrite" in capsys.readouterr().err


def test_the_smallest_balloon_of_the_benchmark_in_two_scans():
    found = [next(measurements(0.90, "bath", ["dw-0.5mm"], seed))[1] for seed in (20, 21)]
    volumes_ml = np.array([region.volume_ml for region in found])
    assert not any(region.warnings for region in found)
    assert np.sqrt(np.mean((volumes_ml / 0.90 - 1) ** 2)) < 0.011
    assert volumes_ml.std(ddof=1) / volumes_ml.mean() < 0.014


def test_the_shell_averages_power(tmp_path):
    """Grey levels 20 dB apart, in equal shares, lie 10 log(1.01 / 2) dB from the brighter."""
    frames = np.tile(np.array([100, 200], np.uint8), (12, 16, 8))
    poses = simulate.straight_path(length_mm=3, frames=12).probe_to_world @ np.diag([0.25, 0.25, 1, 1])
    scan = write_sequence(tmp_path / "scan.mha", frames, {"ImageToReference": poses})
    flags = ["--dynamic-range", "51", "--spacing", "0.5", "--radius-mm", "1.5", "--mask", "none"]
    assert main(["reconstruct", str(scan), "--power", *flags, "-o", str(tmp_path / "power.nrrd")]) == 0
    array = fr.read_volume(tmp_path / "power.nrrd").array
    assert np.median(array[array > 0]) == pytest.approx(200 + 5 * 10 * np.log10(1.01 / 2), abs=1.5)
