import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib import cli, simulate
from FreehandReconLib.evaluation.grids import compare_grids
from FreehandReconLib.grid import Box, Roi, fit_box
from Library.sweeps import rigid, straight_poses, to_ijk, voxel_centres
from plus_files import write_sequence


def ball(centre_mm, radius_mm):
    grid = Box.around(centre_mm, [2.2 * radius_mm] * 3).to_grid(np.full(3, radius_mm / 6))
    labels = (np.linalg.norm(voxel_centres(grid) - centre_mm, axis=-1) < radius_mm).astype(np.uint8)
    return fr.Volume(labels, grid, labels)


def share(roi, box):
    points = voxel_centres(roi.grid)[roi.array > 0] @ box.axes
    return ((points >= box.lower_mm - 1e-6) & (points <= box.upper_mm + 1e-6)).all(axis=1).mean()


def holds(grid, roi):
    voxels = to_ijk(grid, voxel_centres(roi.grid)[roi.array > 0])
    return ((voxels > -0.501) & (voxels < np.array(grid.shape[::-1]) - 0.499)).all()


@pytest.fixture(scope="module")
def crossing():
    probe, path = (
        simulate.LinearProbe(pixel_mm=1),
        simulate.crossing_path(60, 20, crossing_deg=50, hand=simulate.Hand()),
    )
    return fr.Sweep(np.ones((40, *probe.frame_shape), np.uint8), path.probe_to_world @ probe.image_to_probe)


def test_each_setting_is_the_smallest_that_holds_the_roi(crossing):
    roi = ball((3, -2, 15), 6)
    result = compare_grids(crossing, roi)
    assert len(result.trials) == 8
    for trial, row in zip(result.trials.values(), result.summary().rows, strict=True):
        box, less = (fit_box(crossing, **trial.options, **{trial.setting: trial.smallest * x}) for x in (1, 0.999))
        assert share(roi, less) < share(roi, box) == 1
        assert row[1:3] == pytest.approx((fit_box(crossing, **trial.options).volume_ml, np.prod(box.size_mm) / 1000))
        assert result.best.box.volume_ml <= trial.box.volume_ml
        for value, _, ratio, _, captured in trial.curve.rows[::9]:
            box = trial.extent.box(**{trial.setting: value})
            assert captured == share(roi, box)
            assert ratio == pytest.approx(np.prod(box.size_mm) / roi.array.sum())
    assert holds(fr.fit_grid(crossing, box=result.best.box, spacing=0.7), roi)


def test_a_centred_cube_in_an_even_sweep_has_a_closed_form():
    sweep = fr.Sweep(np.ones((21, 41, 61)), straight_poses(21, 1, 1))
    trial = compare_grids(sweep, Roi(np.ones((7, 7, 7)), fr.Grid((7, 7, 7), rigid(shift=(27, 17, 7))))).trials[
        "Tracker"
    ]
    assert trial.smallest == pytest.approx(6 / 20 / 0.75)
    assert trial.box.size_mm == pytest.approx([18, 12, 6])


def test_an_roi_that_leaves_the_sweep_is_scored_on_the_rest(crossing):
    result = compare_grids(crossing, ball((0, 0, 40), 8))
    assert any("outside" in note for note in result.notes)
    assert result.roi.volume_ml == pytest.approx(2 / 3 * np.pi * 0.8**3, rel=0.2)
    assert all(result.roi.share_in(trial.box) == 1 for trial in result.trials.values())


def test_on_the_liver(liver):
    roi = ball(fit_box(liver, r=0.1).centre_mm + 5, 15)
    best = compare_grids(liver, roi).best
    assert share(roi, best.box) == 1
    assert best.box.volume_ml < best.extent.bounds.volume_ml / 2


def test_refusals(crossing):
    sliding = fr.Sweep(np.ones((3, 9, 9)), [rigid((1, 2, 3)) @ rigid(shift=(n, 0, 0)) for n in range(3)])
    for sweep, message in ((crossing.select([9]), "only one frame"), (sliding, "one plane"), (crossing, "No frame")):
        with pytest.raises(fr.GridError, match=message):
            compare_grids(sweep, ball((0, 0, 300), 5))


@pytest.fixture
def roi_on_disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sequence(tmp_path / "in.mha")
    fr.write_volume(roi := ball((6, 4, 1.7), 1.2), "roi.nrrd")
    return roi


def reconstructed(flags):
    assert cli.main(f"reconstruct in.mha --mask none -o out.nrrd -q --backend numpy {flags}".split()) == 0
    return fr.read_volume("out.nrrd").grid


def test_the_verb_writes_its_files_and_names_flags_that_hold_the_roi(roi_on_disk, capsys):
    assert (
        cli.main(["compare-grids", "in.mha", "--mask", "none", "--roi", "roi.nrrd", "--label", "1", "-o", "out"]) == 0
    )
    printed = capsys.readouterr().out
    expected = compare_grids(fr.read_sweep("in.mha", mask=None), roi_on_disk)
    assert str(expected.summary()) in printed
    with Path("out/grid-curves.csv").open(encoding="utf-8-sig") as file:
        captured = [float(row["Captured ROI"]) for row in csv.DictReader(file)]
    assert captured == pytest.approx(expected.curves().column("Captured ROI"))
    with Image.open("out/grids.png") as picture:
        assert np.std(picture) > 10
    grid = reconstructed(printed.split("Reconstruct with:")[1].splitlines()[0] + " --spacing 0.05")
    assert holds(grid, roi_on_disk)
    assert grid.size_mm == pytest.approx(expected.best.box.size_mm, rel=0.02, abs=0.08)


def test_the_grid_flags_of_reconstruct(roi_on_disk):
    sweep, turn = fr.read_sweep("in.mha", mask=None), rigid((0, 0, np.radians(-30)))[:3, :3]
    for flags, options in {
        "--like roi.nrrd": {"like": roi_on_disk},
        "--key-frame 1 -p 0.8": {"axes": "key-frame", "key_frame": 1, "p": 0.8},
        "--prior roi.nrrd -r 0.7": {"prior": roi_on_disk, "r": 0.7},
        "--box 6 4 -1 5 4 8 --box-turn 0 0 -30": {"box": Box.around((6, 4, -1), (5, 4, 8), turn)},
    }.items():
        grid, expected = reconstructed(flags), fr.fit_grid(sweep, **options)
        assert grid.shape == expected.shape
        assert np.allclose(grid.ijk_to_world, expected.ijk_to_world)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare-grids in.mha --roi roi.nrrd --label 2 -o out", "no voxel has the label 2"),
        ("reconstruct in.mha -o roi.nrrd --like roi.nrrd", "would overwrite"),
        ("reconstruct in.mha -o out.nrrd --like roi.nrrd -r 0.8", "Leave out r"),
        ("reconstruct in.mha -o out.nrrd --label 1", "--prior"),
        ("reconstruct in.mha -o out.nrrd --box-turn 0 0 9", "--box"),
        ("reconstruct in.mha -o out.nrrd --box 0 0 0 1 1 1 --box-turn 0 0 nan", "angles"),
    ],
)
def test_the_command_refuses_and_writes_nothing(roi_on_disk, tmp_path, capsys, command, message):
    assert cli.main(command.split()) == 1
    assert message in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"in.mha", "roi.nrrd"}
