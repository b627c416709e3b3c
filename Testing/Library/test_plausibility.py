"""Poses and calibrations that are probably mistaken."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.sweep.plausibility import is_doubt
from FreehandReconLib.sweep.summary import summarise
from Library.posed_images import FRAMES, RIGID, SCALE, WXYZ, XYZ, N, motion, pictures, read, text


@pytest.mark.parametrize(
    ("divisor", "options", "words"),
    [
        (1000, {"calibration": motion(np.array([50.0]))[3][0]}, "look like metres"),
        (1, {"pixel_size_mm": None}, "lacks the pixel size"),
        (1, {"pixel_size_mm": 0.08**2}, "applied twice"),
        (1, {"pixel_size_mm": 0.0002}, "in metres"),
    ],
)
def test_likely_mistakes_are_problems(tmp_path, divisor, options, words):
    sweep = read(pictures(tmp_path / "étude 1"), text("x,y,z,qw,qx,qy,qz", XYZ / divisor, WXYZ), **options)
    assert words in summarise(sweep).problems[0]


@pytest.mark.parametrize(("poses", "words"), [(RIGID.mT, "transposed"), (RIGID * [1, 1, 1, 1e-3], "like metres")])
def test_plus_sequences_are_judged_too(tmp_path, poses, words):
    poses = poses.copy()
    poses[:, 3, 3] = 1
    fields = [f"Seq_Frame{n:04}_ProbeToTrackerTransform = {text('', [m], sep=' ')}" for n, m in enumerate(poses)]
    header = f"NDims = 3\nDimSize = 14 10 {N}\nElementType = MET_UCHAR\n{''.join(fields)}ElementDataFile = LOCAL\n"
    (tmp_path / "s.mha").write_bytes(header.encode() + FRAMES.tobytes())
    try:
        said = fr.read_sweep(tmp_path / "s.mha", calibration=RIGID[0] @ SCALE).notes[-1]
    except fr.PoseError as error:
        said = str(error)
    assert words in said


def test_no_false_alarm_on_real_sweeps(spine, liver):
    assert not any(map(is_doubt, (*spine.notes, *liver.notes)))
