import csv
import gzip
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib import cli
from FreehandReconLib.evaluation.reprojection import compare_reprojection
from FreehandReconLib.io import read_field, read_sweep, read_volume
from Library.sweeps import rigid
from plus_files import straight_poses, write_sequence


@pytest.fixture(autouse=True)
def a_sweep_in_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sequence(tmp_path / "in.mha")


@pytest.fixture
def refusal(tmp_path, capfd):
    def run(command):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert cli.main(command.split()) != 0
        out, err = capfd.readouterr()
        assert (out, err.count("\n")) == ("", 1)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return err

    return run


def test_reconstruct_gives_the_library_s_volume(capsys):
    options = "--spacing 0.5,0.5,1 --axes tracker --mask none --compounding max --fill-radius-mm 2 --dtype float32"
    assert cli.main(f"reconstruct in.mha -o v.nrrd --support s.mha --preview p.png {options}".split()) == 0
    sweep = read_sweep("in.mha", mask=None)
    grid = fr.fit_grid(sweep, "tracker", spacing=(0.5, 0.5, 1))
    expected, written = fr.reconstruct(sweep, grid, compounding="max", fill_radius_mm=2), read_volume("v.nrrd")
    assert written.array.dtype == np.float32
    assert np.array_equal(np.rint(written.array), expected.array)
    assert np.array_equal(written.support, expected.support)
    assert Image.open("p.png").format == "PNG"
    assert set(expected.provenance["notes"]) <= set(capsys.readouterr().out.splitlines())


def test_a_mask_and_a_calibration_from_files(tmp_path, capsys):
    write_sequence(tmp_path / "in.mha", None, {"ProbeToTracker": straight_poses(pixel_mm=1)})
    (tmp_path / "probe.csv").write_text("Probe 2\n0,25;0;0;0\n0;0,25;0;0\n\n0;0;0;0\n0;0;0;1\n", "utf-16")
    Image.fromarray(np.pad(np.full((10, 10), 255, "u1"), ((5, 5), (10, 10)))).save("mask.png")
    command = "reconstruct in.mha -o v.mha -q --image-to-probe probe.csv --mask mask.png --spacing 0.25 --axes tracker"
    assert cli.main(command.split()) == 0
    assert read_volume("v.mha").grid.shape[1:] == (10, 10)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("info in.mha", "Frames: 6 used"),
        ("methods", "--fill-radius-mm"),
        ("reconstruct --help", "--max-gap-mm"),
        ("--version", fr.__version__),
        ("", "reconstruct"),
    ],
)
def test_verbs_that_only_print(capsys, command, expected):
    assert cli.main(command.split()) == 0
    assert expected in capsys.readouterr().out


def test_demo(capsys):
    assert cli.main(["demo"]) == 0
    assert read_volume("demo/demo.nrrd").array.std() > 10
    assert Image.open("demo/demo.png").width > 480
    assert "#" * 30 in capsys.readouterr().err


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        ({"transforms": {"ProbeToTracker": straight_poses()}}, "has ProbeToTracker. Give the PLUS configuration"),
        ({"fields": {f"Seq_Frame{n:04}_ImageToReferenceTransformStatus": "INVALID" for n in range(6)}}, "not OK"),
        ({"transforms": {"ImageToReference": straight_poses()[[0] * 6]}}, "same position"),
        ({"transforms": {"ImageToReference": straight_poses() * np.nan}}, "NaN"),
    ],
)
def test_unusable_poses(tmp_path, refusal, recording, message):
    write_sequence(tmp_path / "in.mha", **recording)
    assert message in refusal("reconstruct in.mha -o v.nrrd")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("length", [0, 300, -500])
def test_a_cut_off_file(tmp_path, refusal, compressed, length):
    path = write_sequence(tmp_path / "in.mha", compressed=compressed)
    path.write_bytes(path.read_bytes()[:length])
    assert "cut off" in refusal("reconstruct in.mha -o v.nrrd")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("in.mha -o v.nrrd --spacing 0.001", "spacing"),
        ("in.mha -o v.nrrd --spacing 0,5", "not a spacing"),
        ("missing.mha -o v.nrrd", "does not exist"),
        ("missing.mha -o v.png", ".nii.gz"),
        ("missing.mha -o nowhere/v.nrrd", "folder nowhere"),
        ("in.mha -o ./in.mha", "overwrite"),
        ("in.mha -o v.nrrd --support v.nrrd", "overwrite"),
        ("in.mha -o v.nrrd --method pn", "'pnn'"),
        ("in.mha -o v.nrrd --method dw --compounding max", "does not take --compounding"),
        ("in.mha -o v.nrrd --fill-radius-mm wide", "must be a number"),
        ("in.mha -o v.nrrd --mask in.mha", "picture"),
        ("in.mha", "--output"),
    ],
)
def test_bad_options(refusal, options, message):
    assert message in refusal(f"reconstruct {options}")


def test_ctrl_c_while_writing_leaves_nothing(refusal, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("shutil.copyfileobj", interrupt)
    assert "Cancelled" in refusal("reconstruct in.mha -q -o v.nrrd --support s.nii.gz --preview p.png")


def save_field(method):
    assert cli.main(f"reconstruct in.mha -q -o f.frfield --method {method} --backend numpy".split()) == 0


@pytest.mark.parametrize("method", ["tensor", "spherical"])
def test_two_sweeps_give_a_field_and_its_views(tmp_path, capsys, method):
    write_sequence(tmp_path / "turned.mha", None, {"ImageToReference": rigid((0, 0, 0.5)) @ straight_poses()})
    start = f"reconstruct in.mha turned.mha --method {method} --backend numpy"
    assert cli.main(f"{start} -o f.frfield --support s.nii.gz --preview p.png".split()) == 0
    field = fr.reconstruct(
        fr.join_sweeps(read_sweep("in.mha"), read_sweep("turned.mha")), None, method, backend="numpy"
    )
    assert np.array_equal(read_volume("s.nii.gz").array, field.support)
    for command, expected in {
        "view f.frfield --direction -0.5 1 0": field.view_from((-0.5, 1, 0)),
        "view f.frfield --view direction --preview p.png": field.direction_colours(),
        "view f.frfield": field.mean(),
        f"{start} --view max": field.maximum(),
        start: field.mean(),
    }.items():
        assert cli.main(f"{command} -o v.nrrd --support s.nrrd".split()) == 0
        assert np.array_equal(read_volume("v.nrrd").array, expected.array)
        assert np.array_equal(read_volume("v.nrrd").support, expected.support)
    assert capsys.readouterr().out.endswith("end the output's name in .frfield.\n")
    assert cli.main(["info", "f.frfield"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in (f"Field: {method}", "Frames: 12 used", field.grid.description))


def test_tensors_are_exported():
    save_field("tensor")
    assert cli.main(["view", "f.frfield", "--tensor", "-o", "t.nrrd"]) == 0
    header, data = Path("t.nrrd").read_bytes().split(b"\n\n", 1)
    assert b"3D-symmetric-matrix" in header
    assert gzip.decompress(data) == read_field("f.frfield").coefficients.tobytes()


def test_compare_reprojection_prints_and_writes(capsys):
    pytest.importorskip("matplotlib")
    options = "--models tensor,icosahedral --held-out-frames 2-3 --axial-mm 0.7 --backend numpy"
    assert cli.main(f"compare-reprojection in.mha -o out {options}".split()) == 0
    models = ["tensor", "icosahedral"]
    expected = compare_reprojection(read_sweep("in.mha"), None, models, [2, 3], axial_mm=0.7, backend="numpy")
    assert str(expected.summary()) in capsys.readouterr().out
    with Path("out/reprojection.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["MSE"]) for row in csv.DictReader(file)] == expected.table().column("MSE")
    assert [np.std(Image.open(path).convert("L")) > 10 for path in Path("out").glob("*.png")] == [True] * 3


def test_a_saved_field_is_scored(capsys):
    save_field("spherical")
    assert cli.main(["compare-reprojection", "in.mha", "--field", "f.frfield", "--backend", "numpy"]) == 0
    expected = compare_reprojection(read_sweep("in.mha"), None, ["fibonacci"], 0, backend="numpy")
    assert expected.summary().rows[0][2] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reconstruct in.mha -o g.frfield", "keeps no directions"),
        ("reconstruct in.mha -o v.nrrd --view max", "keeps no directions"),
        ("reconstruct in.mha -o g.frfield --method tensor --view max", "holds every view"),
        ("reconstruct in.mha -o v.nrrd --method tensor --direction 0 0 0", "zero length"),
        ("reconstruct f.frfield -o v.nrrd", "is a field"),
        ("view f.frfield -o v.nrrd --direction 0 0 0", "zero length"),
        ("view f.frfield -o v.nrrd --view conditioning", "no view called"),
        ("view f.frfield -o v.nrrd --tensor", "holds no tensors"),
        ("view in.mha -o v.nrrd", "not a FreehandRecon field"),
        ("view cut.frfield -o v.nrrd", "damaged"),
        ("info cut.frfield", "damaged"),
        ("info in.mha f.frfield", "alone"),
        ("compare-reprojection in.mha --field f.frfield --spacing 1", "as it was saved"),
        ("compare-reprojection in.mha --held-out-frames 4-2", "not a list of frames"),
        ("compare-reprojection in.mha --held-out-frames 3-999999999", "from 0 to 5"),
    ],
)
def test_bad_uses_of_fields(refusal, command, message):
    save_field("spherical")
    Path("cut.frfield").write_bytes(Path("f.frfield").read_bytes()[:-200])
    assert message in refusal(command)
