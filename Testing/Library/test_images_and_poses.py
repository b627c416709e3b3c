"""Tables of poses: their forms, and which frame and calibration go with them."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.sweep.summary import summarise
from Library.posed_images import (
    FLAT,
    FRAMES,
    NAMES,
    RIGID,
    SCALE,
    STEP,
    TABLES,
    TIMES,
    TRUTH,
    WXYZ,
    XYZ,
    XYZW,
    YPR,
    N,
    assert_is_the_sweep,
    blocks,
    motion,
    pictures,
    read,
    text,
    write_dicom,
)


@pytest.fixture
def scan(tmp_path):
    return pictures(tmp_path / "étude 1")


@pytest.mark.parametrize("name", TABLES)
def test_every_form_of_table_gives_the_same_sweep(scan, name):
    table, options = TABLES[name]
    sweep = read(scan, table, **options)
    assert_is_the_sweep(sweep)
    assert not summarise(sweep).problems


@pytest.mark.parametrize("poses", [RIGID, RIGID[:, :3], FLAT, RIGID.reshape(-1, 4), np.column_stack([TIMES, FLAT])])
def test_poses_in_npy(scan, poses):
    np.save(scan.parent / "tracking.npy", poses)
    assert_is_the_sweep(read(scan))


def test_another_scan_s_table_is_not_taken(tmp_path):
    first, tenth = pictures(tmp_path / "scan1"), pictures(tmp_path / "scan10")
    (tmp_path / "scan10_poses.csv").write_text(text("", FLAT))
    assert_is_the_sweep(read(tenth))
    with pytest.raises(fr.PoseError, match="no poses"):
        read(first)
    (tmp_path / "scan10.csv").write_text(text("", FLAT))
    with pytest.raises(fr.PoseError, match="Several tables"):
        read(tenth)


def test_lost_poses_drop_their_frames(scan):
    quaternions, status = WXYZ.copy(), ["OK"] * N
    quaternions[2], quaternions[3], status[5] = np.nan, 0, "MISSING"
    table = text("file,x,y,z,qw,qx,qy,qz,status", NAMES[:-1], XYZ[:-1], quaternions[:-1], status[:-1])
    sweep = read(scan, table)
    assert sorted(n for numbers in sweep.dropped.values() for n in numbers) == [2, 3, 5, 11]
    assert_is_the_sweep(sweep, kept=[0, 1, 4, 6, 7, 8, 9, 10])


def test_poses_on_their_own_clock(tmp_path, scan):
    steps = np.arange(-1.1, N + 1, 0.37)
    positions, _, quaternions, _ = motion(steps)
    table = text("time_ms,x,y,z,qw,qx,qy,qz", 5000 + 50 * steps, positions, quaternions)
    with pytest.raises(fr.PoseError, match=rf"12 frames but {len(steps)} poses.*--frame-times"):
        read(scan, table)
    assert_is_the_sweep(read(scan, frame_times=TIMES))
    assert_is_the_sweep(read(scan, frame_times=TIMES + 0.1, lag_s=-0.1))
    assert_is_the_sweep(read(scan, frame_rate_hz=20, lag_s=0.055))
    assert_is_the_sweep(read(pictures(tmp_path / "timed", names=[f"{t:.6g}.png" for t in TIMES]), table))
    write_dicom(tmp_path / "us.dcm", FRAMES)
    assert_is_the_sweep(read(tmp_path / "us.dcm", poses=scan / "poses.csv", lag_s=0.055))
    (scan / "timestamps.txt").write_text(text("", TIMES))
    sweep = read(scan)
    assert_is_the_sweep(sweep)
    np.testing.assert_allclose(sweep.timestamps, TIMES)


def test_each_source_of_the_calibration(tmp_path, scan):
    mount = motion(np.array([50.0]))[3][0]
    numbers = text("", mount @ SCALE, sep=" ")
    (tmp_path / "m.txt").write_text(numbers)
    transform = f'<Transform From="Image" To="Probe" Matrix="{numbers}"/>'
    (tmp_path / "c.xml").write_text(f"<P><CoordinateDefinitions>{transform}</CoordinateDefinitions></P>")
    assert_is_the_sweep(read(scan, text("", RIGID @ np.linalg.inv(mount)), calibration=mount))
    for options in ({"calibration": tmp_path / "m.txt"}, {"config": tmp_path / "c.xml"}):
        assert_is_the_sweep(read(scan, pixel_size_mm=None, **options))
    (scan / "calibration.txt").write_text(numbers)
    assert_is_the_sweep(read(scan, pixel_size_mm=None))
    assert_is_the_sweep(read(scan, text("", TRUTH), pixel_size_mm=None))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (text("", XYZ, WXYZ), {}, "quaternion_order="),
        (text("x,y,z,q0,q1,q2,q3", XYZ, WXYZ), {}, "quaternion_order="),
        (text("x,y,z,qw,qx,qy,qz", XYZ, WXYZ), {"quaternion_order": "xyzw"}, "states the quaternion order"),
        (text("x,y,z,rx,ry,rz", XYZ, YPR), {}, "euler="),
        (text("", XYZ, np.radians(YPR)), {"euler": "ZYX"}, "angle_unit="),
        (text("", RIGID.mT), {}, "transposed"),
        (text("", RIGID[:, :3].mT), {}, "transposed"),
        (blocks(RIGID.mT), {}, "transposed"),
        (text("", FLAT), {"calibration": RIGID[0].T}, "transposed"),
        (text("", FLAT[1:]), {}, "12 frames but 11 poses"),
        (text("", STEP[1:], FLAT[1:]), {}, "12 frames but 11 poses"),
        (text("", TRUTH), {}, "applied twice"),
        (text("", FLAT), {"calibration": SCALE}, "applied twice"),
        (text("", FLAT), {"units": "yards"}, "Choose one of"),
        (text("", FLAT), {"image_frame": "Image"}, "cannot apply"),
        (text("", TIMES, XYZ), {}, "do not make whole matrices"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_mistake(scan, table, options, words):
    with pytest.raises(fr.FreehandReconError, match=words):
        read(scan, table, **options)


def test_the_command_line(scan, capsys):
    (scan / "poses.csv").write_text(text("", XYZ / 1000, XYZW))
    flags = [str(scan), "--pixel-size", "0.5,0.25", "--quaternion-order", "xyzw"]
    assert main(["info", *flags]) == 0
    assert "Problem: The poses look like metres" in capsys.readouterr().out
    flags += ["--units", "m", "--backend", "numpy", "-o", str(scan / "out.nrrd")]
    assert main(["reconstruct", *flags]) == 0
    assert main(["reconstruct", *flags, "--preview", str(scan / NAMES[0])]) == 1
    assert_is_the_sweep(read(scan, units="m", quaternion_order="xyzw"))
