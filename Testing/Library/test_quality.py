"""The figures of Barry's Table 3."""

import math

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.cli import main
from FreehandReconLib.measure import coherence_number, image_quality
from FreehandReconLib.measure.boundary import Boundary


def test_the_coherence_number_of_a_chessboard():
    board = np.where(np.indices((10, 10)).sum(axis=0) % 2, 110, 100)
    assert coherence_number(board) == pytest.approx(1 / np.mean(4 * 10 / 6.8 / np.array([100, 110])))
    assert coherence_number(np.full((5, 5), 7)) == math.inf and math.isnan(coherence_number(np.zeros((5, 5))))


def test_a_pixel_that_is_black_but_for_rounding_does_not_ruin_the_coherence_number():
    image = np.random.default_rng(0).uniform(90, 110, (20, 20))
    image[5, 5] = 0
    assert coherence_number(image + 1e-12) == pytest.approx(coherence_number(image))


def test_the_worst_place_on_the_boundary_sets_the_window():
    image = np.full((60, 60), 10.0)
    image[15:45, 15:45], image[16:44, 16:44] = 40, 70
    boundary = Boundary(image, 40, np.array([0.2, 0.2]))
    assert (boundary.closing_window(image), boundary.pixel_count(image, 2)) == (0, 116)
    image[15, 30], image[30, 15] = 47, 37
    assert (boundary.closing_window(image), boundary.pixel_count(image, 2)) == (7, 114)


def test_points_and_cov_of_alternating_frames():
    poses = np.tile(np.eye(4), (3, 1, 1))
    poses[:, 2, 3] = -0.2, 0, 0.2
    sweep = fr.Sweep(np.array([120.0, 80, 120])[:, None, None] * np.ones((3, 80, 80)), poses)
    quality = image_quality(sweep, radius_mm=0.8)
    share = 1 / (1 + 2 * math.sqrt(0.5 / 0.54))  # the middle frame's weight
    assert quality.plane.points_per_voxel == pytest.approx(12, rel=0.02)
    assert quality.plane.cov_percent == pytest.approx(4000 * math.sqrt(share * (1 - share)) / (120 - 40 * share), 1e-4)
    assert math.isnan(quality.plane.boundary_pixels) and "outlines no structure" in quality.notes[-1]
    with pytest.raises(fr.ParameterError, match="from 0 to 2"):
        image_quality(sweep, key_frame=3)


def test_compounding_improves_on_the_frame():
    sweep = simulate.balloon_scan(simulate.balloon_phantom(0.9), frames=150).sweep
    quality = image_quality(sweep, key_frame=82, level=70, radius_mm=0.5)
    assert quality.plane.coherence_number > 2 * quality.frame.coherence_number
    assert quality.plane.segmentation_window < quality.frame.segmentation_window
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=0.6), "pnn")
    other = image_quality(sweep, volume, key_frame=82)
    assert math.isnan(other.plane.points_per_voxel)
    assert np.nanmean(np.abs(other.plane_image - quality.plane_image)) < 8


def test_the_ranges_of_angles():
    path = simulate.fan_path(24, 5, length_mm=2)
    quality = image_quality(fr.Sweep(np.ones((5, 8, 8)), path.probe_to_world))
    assert quality.angle_ranges_deg == pytest.approx((0, 24, 0), abs=1e-6)


def test_the_verb(tmp_path, capsys):
    from plus_files import write_sequence

    write_sequence(path := tmp_path / "sweep.mha")
    assert main(["quality", str(path), "--mask", "none", "-o", str(tmp_path / "out")]) == 0
    assert "Coherence number" in capsys.readouterr().out
    assert {each.name for each in (tmp_path / "out").iterdir()} == {"quality.csv", "quality.png"}
