"""The leave-out experiment, its statistics, and its verb."""

import csv

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates
from scipy.stats import ttest_rel

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.evaluation.trials import make_trial
from FreehandReconLib.io.table_files import write_csv
from FreehandReconLib.sweep.gaps import measure_gaps
from FreehandReconLib.sweep.poses import with_unit_normals
from FreehandReconLib.table import Table
from Library.sweeps import pixel_cloud, straight_poses, wobbly_sweep


def parallel(count=13):
    return fr.Sweep(np.random.default_rng(1).integers(0, 256, (count, 10, 12)).astype("u1"), straight_poses(count))


@pytest.mark.parametrize(("percent", "step"), [(100, 1), (300, 2), (700, 4)])
def test_between_parallel_frames_the_error_is_that_of_their_mean(percent, step):
    sweep = parallel()
    result = fr.compare_methods(sweep, ["between"], percents=[percent], frames=[4, 7], patch=None)
    frames = sweep.frames.astype(float)
    errors = np.array([(frames[n - step] + frames[n + step]) / 2 - frames[n] for n in (4, 7)])
    assert np.allclose(result.absolute.ravel(), np.abs(errors).mean(axis=(1, 2)))
    assert np.allclose(result.rms.ravel(), np.sqrt((errors**2).mean(axis=(1, 2))))
    assert (result.filled == 1).all()


@pytest.mark.parametrize(("percent", "removed"), [(0, 0), (25, 45), (75, 135), (100, 180), (500, 900)])
def test_removed_pixels_are_gone_from_the_trial(percent, removed):
    poses = wobbly_sweep(count=9).image_to_world
    sweep = fr.Sweep(np.arange(1, 9 * 180 + 1).reshape(9, 12, 15), poses)
    trial = make_trial(sweep, measure_gaps(sweep), 4, percent, np.s_[0:12, 0:15], sweep.mask, np.random.default_rng(0))
    visible = pixel_cloud(trial.sweep)[1]
    assert np.isin(sweep.frames[2:7], visible).sum() == 900 - removed
    assert np.isin(trial.truth[trial.scored], trial.sweep.store).any() == (percent == 0)


def test_the_statistics_are_paired_over_frames_and_seeded():
    def run(seed):
        methods = {"between": {}, "wide": {"method": "dw", "radius_mm": 3}}
        return fr.compare_methods(parallel(), methods, percents=[0, 50], frames=5, repeats=2, patch=8, seed=seed)

    result = run(3)
    between, wide = result.absolute[:, 1]
    rows = {tuple(row[:2]): row for row in result.table().rows}
    assert rows["wide", 50][2:4] == pytest.approx([wide.mean(), wide.std(ddof=1)])
    assert rows["wide", 50][6] == pytest.approx(ttest_rel(wide.mean(axis=1), between.mean(axis=1)).pvalue)
    assert result.error("between", 0) == pytest.approx(0, abs=1e-4)
    assert result.best == ("wide" if wide.mean() < between.mean() else "between")
    assert np.array_equal(result.absolute, run(3).absolute)
    assert not np.array_equal(result.absolute, run(4).absolute)


def test_a_method_that_fills_nothing_ranks_last():
    methods = {"bins": {"method": "pnn", "fill": "none"}, "between": {}}
    result = fr.compare_methods(parallel(), methods, percents=[100], frames=2)
    assert result.ranking == ["between", "bins"]
    assert result.summary().rows[0][1] == "-"
    assert any(note.startswith("bins gave no result") for note in result.notes)


def test_a_short_sweep_still_gets_a_recommendation():
    result = fr.recommend_method(parallel(4), backend="numpy")
    assert result.percents == (100,)
    assert result.error(result.best, 100) == np.nanmin(result.absolute.mean(axis=(1, 2, 3)))
    assert result.advice.startswith(result.best)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"percents": [200]}, "cannot be left out"),
        ({"percents": []}, "nothing to leave out"),
        ({"percents": [1300]}, "15 frames in a row"),
        ({"frames": [0]}, "from 4 to 8"),
        ({"frames": 0}, "No frame is chosen"),
        ({"echo_above": 255}, "No pixel of the mask"),
        ({"patch": 0}, "patch cannot be"),
        ({"methods": ["pnm"]}, "Did you mean 'pnn'"),
        ({"methods": ["pnn"], "reference": "dw"}, "is not compared"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(fr.FreehandReconError, match=words):
        fr.compare_methods(parallel(), **options)


def test_it_can_be_cancelled():
    def cancel(fraction):
        if fraction > 0.2:
            raise fr.Cancelled

    with pytest.raises(fr.Cancelled):
        fr.compare_methods(parallel(), ["between"], progress=cancel)


def test_between_on_the_liver_has_the_error_of_plain_resampling(liver):
    poses, (rows, columns) = with_unit_normals(liver.image_to_world), np.nonzero(liver.mask)
    values, weights = [], []
    for other in (68, 72):
        column, row, height, _ = np.linalg.solve(poses[other], poses[70]) @ [columns, rows, 0 * rows, 0 * rows + 1]
        values.append(map_coordinates(liver.frame(other), [row, column], float, order=1))
        weights.append(1 / np.abs(height))
    expected = np.abs(np.average(values, axis=0, weights=weights) - liver.frame(70)[rows, columns]).mean()
    result = fr.compare_methods(liver, ["between"], percents=[300], frames=[70], patch=None)
    assert result.error("between", 300) == pytest.approx(expected, rel=0.02)


def test_between_on_the_livers_echoes_has_the_error_that_another_program_found(liver):
    options = {"percents": [100, 300, 700], "frames": range(30, 111, 10), "patch": None, "echo_above": 10}
    result = fr.compare_methods(liver, ["between"], **options)
    assert [result.error("between", p) for p in result.percents] == pytest.approx([1.95, 3.23, 5.54], rel=0.1)


def test_the_verb_prints_a_table_and_writes_its_files(data, tmp_path, capsys):
    options = ["--methods", "pnn,between", "--percents", "50,100", "--frames", "60,70", "--patch", "24"]
    assert main(["compare-methods", str(data / "liver" / "Liver.igs.mha"), "-o", str(tmp_path / "new"), *options]) == 0
    assert "| between " in capsys.readouterr().out
    with (tmp_path / "new" / "methods.csv").open(encoding="utf-8-sig") as file:
        assert [row["Method"] for row in csv.DictReader(file)] == ["pnn", "pnn", "between", "between"]
    assert all(Image.open(tmp_path / "new" / f"method-{name}.png").width > 300 for name in ("errors", "frames"))


def test_a_label_stays_text_in_a_table_and_a_spreadsheet(tmp_path):
    table = Table(["Name", "Value"], [["=1+1", -2.5], ["a|b\nc", float("nan")]])
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-2.5"], ["a|b\nc", ""]]
    assert str(table).splitlines()[3] == r"| a\|b c | -     |"
