"""Tables of marks in, a PLUS configuration out, and the verb `calibrate`."""

from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from cross_wire import error_mm, mounting, sightings
from FreehandReconLib.cli import main
from FreehandReconLib.io.mark_tables import read_marks
from FreehandReconLib.io.plus_config import read_config, write_config
from plus_files import edit, write_sequence

TRUTH = mounting(np.random.default_rng(0))
PIXELS, POSES = sightings(np.random.default_rng(1), TRUTH, 20, noise_mm=0)
ROWS = np.c_[np.arange(20), PIXELS]


def save(path, header, rows):
    np.savetxt(path, rows, "%.10g", ",", header=header, comments="")
    return path


@pytest.fixture
def recording(tmp_path):
    """The tank moves, with its reference, and the probe is hidden in frame 3."""
    tank = sightings(np.random.default_rng(2), TRUTH, 20)[1]
    return write_sequence(
        tmp_path / "wire.mha",
        np.ones((20, 500, 400), np.uint8),
        {"ProbeToTracker": tank @ POSES, "ReferenceToTracker": tank},
        fields={"Seq_Frame0003_ProbeToTrackerTransformStatus": "MISSING"},
    )


def test_the_verb_flags_a_wrong_click_and_writes_what_read_sweep_takes(tmp_path, recording, capsys):
    rows, config, residuals = ROWS.copy(), tmp_path / "probe.xml", tmp_path / "residuals.csv"
    rows[7, 1] += 30
    marks = save(tmp_path / "m.csv", "frame,column,row", rows)
    command = ["calibrate", str(marks), "--recording", str(recording)]
    assert main(command) == 0
    assert "pose: frame 3.\nProbably clicked wrongly: frame 7." in capsys.readouterr().out
    assert main([*command, "--leave-out", "7", "-o", str(config), "--residuals", str(residuals)]) == 0
    assert residuals.read_text("utf-8-sig").splitlines()[8].endswith(",left out")
    sweep = fr.read_sweep(recording, config, mask=None)
    assert error_mm(sweep.image_to_world[-1], POSES[-1] @ TRUTH) < 1e-5
    for extra, cause in [
        (["--residuals", str(marks)], "overwrite"),
        (["--weights", "1", "2"], "one for each"),
        (["--leave-out", "77"], "no mark to leave out"),
        (["--probe-frame", "Stylus"], "has ProbeToTracker"),
    ]:
        assert main([*command, *extra]) == 1
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "poses"),
    [
        (None, POSES.reshape(20, 16)),
        (",".join(f"M{i}{j}" for i in range(3) for j in range(4)), POSES[:, :3].reshape(20, 12)),
        (
            ",".join(f"r{i}{j}" for i in "123" for j in "123") + ",tx,ty,tz",
            np.c_[POSES[:, :3, :3].reshape(20, 9), POSES[:, :3, 3]],
        ),
        (
            "x (m),y (m),z (m),qx,qy,qz,qw",
            np.c_[POSES[:, :3, 3] / 1000, Rotation.from_matrix(POSES[:, :3, :3]).as_quat()],
        ),
    ],
)
def test_poses_in_the_table(tmp_path, header, poses):
    (marks,) = read_marks(save(tmp_path / "m.csv", f"Frame,Column,Row,{header}" if header else "", np.c_[ROWS, poses]))
    assert marks.pixels == pytest.approx(PIXELS) and marks.probe_to_world == pytest.approx(POSES, abs=1e-5)


def test_sets_and_weights_as_a_spreadsheet_saves_them(tmp_path, recording):
    text = "Wires\r\nSet;Row;Column;Frame;Weight\r\nA;1,5;2;0;1\r\nÖ;3;4;1;0,5\r\nA;5;6;2;1\r\n"
    (tmp_path / "m.csv").write_text(text, "utf-16", newline="")
    first, second = read_marks(tmp_path / "m.csv", recording)
    assert first.pixels.tolist() == [[2, 1.5], [6, 5]] and first.frames.tolist() == [0, 2]
    assert (second.name, second.weight) == ("m Ö", 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,column,row\n1,2,3\n20,2,3", "line 3.*no such frame"),
        ("frame,column,row\n1,450,3", "outside the 400 x 500"),
        ("frame,column,row\n1.5,2,3", "whole number"),
        ("frame,x (mm),y (mm)\n1,2,3", "in pixels"),
        ("column,row\n2,3", "which frame"),
        ("frame,u,v,weight\n1,2,3,1\n2,2,3,2", "weight changes"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, recording, text, cause):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(fr.FileError, match=cause):
        read_marks(tmp_path / "m.csv", recording)


def test_a_configuration_is_exact_keeps_text_as_text_and_has_a_version(tmp_path):
    path, text = tmp_path / "probe.xml", '"/><Transform From="Image"/> & ü --> '
    write_config(TRUTH, path, probe_frame="Sensor", description=text + "\x01\udc80")
    assert np.array_equal(read_config(path).transforms["ImageToSensor"].matrices, TRUTH)
    assert ElementTree.parse(path).find("FreehandRecon").get("Description") == text + "\ufffd\ufffd"
    with pytest.raises(fr.FileError, match="Update"):
        read_config(edit(path, b'FormatVersion="1"', b'FormatVersion="2"'))
