import numpy as np
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib import cli
from FreehandReconLib.io import read_sweep, read_volume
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
