"""Images with a table of poses. The files are written here, from formulas that the readers do not share."""

import gzip
import io
import struct

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.io.readers import is_sweep
from FreehandReconLib.io.text_tables import read_text_table
from FreehandReconLib.sweep.plausibility import is_doubt
from FreehandReconLib.sweep.summary import summarise

N = 12
FRAMES = np.random.default_rng(7).integers(20, 250, (N, 10, 14), np.uint8)
RGB = np.random.default_rng(8).integers(20, 250, (N, 10, 14, 3), np.uint8)
STEP = np.arange(N, dtype=float)
TIMES = 5 + STEP / 20
SCALE = np.diag([0.5, 0.25, 1, 1])


def motion(steps):
    """Positions, yaw, pitch and roll in degrees, quaternions with w first, and matrices."""
    positions = np.column_stack([40 + 0.11 * steps, -20 - 0.07 * steps, 100 + 0.4 * steps])
    angles = np.column_stack([30 + 0.5 * steps, -10 + 0 * steps, 20 + 0 * steps])
    (cz, cy, cx), (sz, sy, sx) = np.cos(np.radians(angles.T) / 2), np.sin(np.radians(angles.T) / 2)
    w, x = cx * cy * cz + sx * sy * sz, sx * cy * cz - cx * sy * sz
    y, z = cx * sy * cz + sx * cy * sz, cx * cy * sz - sx * sy * cz
    matrices = np.tile(np.eye(4), (len(steps), 1, 1))
    matrices[:, 0, :3] = np.transpose([1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)])
    matrices[:, 1, :3] = np.transpose([2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)])
    matrices[:, 2, :3] = np.transpose([2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)])
    matrices[:, :3, 3] = positions
    return positions, angles, np.column_stack([w, x, y, z]), matrices


XYZ, YPR, WXYZ, RIGID = motion(STEP)
XYZW, FLAT, TRUTH = WXYZ[:, [1, 2, 3, 0]], RIGID.reshape(N, 16), RIGID @ SCALE
NAMES = [f"frame{n}.png" for n in range(N)]


def text(header, *columns, sep=","):
    rows = zip(*(np.reshape(column, (len(column), -1)).tolist() for column in columns), strict=True)
    return (
        "\n".join([*filter(None, [header]), *(sep.join(str(c) for part in row for c in part) for row in rows)]) + "\n"
    )


def blocks(matrices, label=""):
    return "".join(text(label.format(n=n, t=TIMES[n]), each, sep=" ") + "\n" for n, each in enumerate(matrices))


def pictures(folder, frames=FRAMES, names=NAMES):
    folder.mkdir(exist_ok=True)
    for name, frame in zip(names, frames, strict=True):
        Image.fromarray(frame).save(folder / name, quality=100)
    return folder


@pytest.fixture
def scan(tmp_path):
    return pictures(tmp_path / "étude 1")


def read(path, table=None, **options):
    if table is not None:
        (path / "poses.csv").write_text(table, encoding="utf-8")
    return fr.read_sweep(path, **{"mask": None, "pixel_size_mm": (0.5, 0.25), **options})


def assert_is_the_sweep(sweep, frames=FRAMES, kept=slice(None)):
    np.testing.assert_array_equal(sweep.frames, frames[kept])
    np.testing.assert_allclose(sweep.image_to_world[..., [0, 1, 3]], TRUTH[kept][..., [0, 1, 3]], atol=1e-5)


BY_COLUMNS = ",".join(f"m{row}{column}" for column in range(4) for row in range(4))
ROS = ",".join(["%time", *(f"pose.position.{a}" for a in "xyz"), *(f"pose.orientation.{a}" for a in "xyzw")])
TABLES = {
    "16": (text("", FLAT), {}),
    "12": (text("", FLAT[:, :12], sep=" "), {}),
    "counter, time, 12": (text("", STEP, TIMES, FLAT[:, :12], sep="\t"), {}),
    "time, 16, status": (text("", TIMES, FLAT, ["OK"] * N), {}),
    "names backwards": (text("", [f"C:\\scan\\{name.upper()}" for name in NAMES[::-1]], FLAT[::-1]), {}),
    "counter backwards": (text("frame," + ",".join(f"m{n}" for n in range(16)), STEP[::-1], FLAT[::-1]), {}),
    "named by columns": (text(BY_COLUMNS, RIGID.mT), {}),
    "r11 and tx": (text("r11,r12,r13,r21,r22,r23,r31,r32,r33,tx,ty,tz", RIGID[:, :3, :3], XYZ), {}),
    "4 lines": (blocks(RIGID), {}),
    "4 lines, labelled": (blocks(RIGID, "Frame {n}"), {}),
    "4 lines, timed": (blocks(RIGID, "{t}"), {}),
    "3 lines": (blocks(RIGID[:, :3]), {}),
    "4 lines, decimal commas": (text("", RIGID.reshape(-1, 4), sep=";").replace(".", ","), {}),
    "printed": (np.array2string(RIGID, separator=", ", max_line_width=200), {}),
    "qw first": (text("X (cm),Y (cm),Z (cm),Qw,Qx,Qy,Qz", XYZ / 10, WXYZ), {}),
    "comment header": (text("# timestamp tx ty tz qx qy qz qw", TIMES, XYZ / 1000, XYZW, sep=" "), {"units": "m"}),
    "q0, with an error": (text("Port,Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error", [1] * N, WXYZ, XYZ, 0 * STEP), {}),
    "dotted": (text(ROS, TIMES, XYZ / 1000, XYZW), {"units": "metres"}),
    "units row": (text("t,x,y,z,qw,qx,qy,qz\ns,m,m,m,-,-,-,-", TIMES, XYZ / 1000, WXYZ), {}),
    "empty status": (text("x,y,z,qw,qx,qy,qz,status", XYZ, WXYZ, [""] * N), {}),
    "title": (text("# units: m\n# quaternion order: xyzw", XYZ / 1000, XYZW), {}),
    "bare quaternion": (text("", TIMES, XYZ, XYZW), {"quaternion_order": "xyzw"}),
    "quaternion first": (text("", WXYZ, XYZ), {"quaternion_order": "wxyz"}),
    "named angles": (text("x_mm,y_mm,z_mm,roll_deg,pitch_deg,yaw_deg", XYZ, YPR[:, ::-1]), {"euler": "ZYX"}),
    "fixed axes": (text("", TIMES, XYZ, np.radians(YPR[:, ::-1])), {"euler": "xyz", "angle_unit": "rad"}),
    "sensor's angles": (text("x,y,z,azimuth,elevation,roll", XYZ, YPR), {}),
    "titled angles": (text("Euler angles: intrinsic ZYX\nx,y,z,a,b,c", XYZ, YPR), {}),
}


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


def write_nifti(path, frames):
    header = bytearray(352)
    struct.pack_into("<i", header, 0, 348)
    struct.pack_into("<8h", header, 40, 3, *frames.shape[::-1], 1, 1, 1, 1)
    struct.pack_into("<2h", header, 70, 2, 8)
    struct.pack_into("<9f", header, 76, 1, 0.5, 0.25, 1, 1, 1, 1, 1, 352)
    header[344:348] = b"n+1\0"
    path.write_bytes((gzip.compress if path.suffix == ".gz" else bytes)(bytes(header) + frames.tobytes()))


def write_nrrd(path, frames):
    sizes = " ".join(map(str, frames.shape[::-1]))
    header = f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: {sizes}\nspacings: 0.5 0.25 1\nencoding: raw\n\n"
    path.write_bytes(header.encode() + frames.tobytes())


def write_dicom(path, frames, count=N, syntax="1.2.840.10008.1.2.1"):
    def element(group, number, kind, value):
        value = struct.pack("<H", value) if kind == "US" else value.encode() + b" " * (len(value) % 2)
        return struct.pack("<HH2sH", group, number, kind.encode(), len(value)) + value

    is_colour = frames.ndim == 4
    fields = [(2, 0x10, "UI", syntax + "\0" * (len(syntax) % 2)), (0x18, 0x1063, "DS", "50")]
    fields += [(0x28, 2, "US", 1 + 2 * is_colour), (0x28, 4, "CS", "RGB" if is_colour else "MONOCHROME2")]
    fields += [(0x28, 6, "US", 0), (0x28, 8, "IS", str(count)), (0x28, 0x10, "US", 10), (0x28, 0x11, "US", 14)]
    fields += [(0x28, 0x30, "DS", "0.25\\0.5"), *((0x28, 0x100 + n, "US", v) for n, v in enumerate((8, 8, 7, 0)))]
    pixels = struct.pack("<HH2sHI", 0x7FE0, 0x10, b"OB", 0, frames.nbytes) + frames.tobytes()
    path.write_bytes(bytes(128) + b"DICM" + b"".join(element(*each) for each in fields) + pixels)


def write_tiff(path, frames):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest)


STACKS = {
    "us.npy": np.save,
    "us.tif": write_tiff,
    "us.nii": write_nifti,
    "us.nii.gz": write_nifti,
    "us.nrrd": write_nrrd,
    "us.dcm": write_dicom,
    "IM0001": write_dicom,
}


@pytest.mark.parametrize("name", STACKS)
def test_every_stack_reconstructs_to_the_same_volume(tmp_path, name):
    STACKS[name](tmp_path / name, FRAMES)
    assert not is_sweep(tmp_path / name)
    (tmp_path / "poses.txt").write_text(text("", FLAT))
    assert is_sweep(tmp_path / name)
    sweep = read(tmp_path / name, **({} if name in ("us.npy", "us.tif") else {"pixel_size_mm": None}))
    assert_is_the_sweep(sweep)
    volumes = [fr.reconstruct(each, backend="numpy").array for each in (sweep, fr.Sweep(FRAMES, TRUTH))]
    np.testing.assert_array_equal(*volumes)


@pytest.mark.parametrize(
    ("suffix", "frames"),
    [(".png", FRAMES.astype(np.uint16) * 200), (".TIF", FRAMES / np.float32(7)), (".png", RGB), (".bmp", FRAMES)],
)
def test_pixel_types_are_kept(tmp_path, suffix, frames):
    folder = pictures(tmp_path / "scan", frames, [f"{n}{suffix}" for n in range(N)])
    sweep = read(folder, text("", FLAT), colour=True)
    assert sweep.dtype == frames.dtype
    assert_is_the_sweep(sweep, frames)


@pytest.mark.parametrize("name", ["us.npy", "us.tif", "us.dcm"])
def test_colour_is_grey_unless_asked_for(tmp_path, name):
    STACKS[name](tmp_path / name, RGB)
    assert_is_the_sweep(read(tmp_path, text("", FLAT), colour=True), RGB)
    assert_is_the_sweep(read(tmp_path, grey="green"), RGB[..., 1])


@pytest.mark.parametrize("syntax", ["RLELossless", "JPEGBaseline8Bit"])
def test_compressed_dicom(tmp_path, syntax):
    write_dicom(tmp_path / "us.dcm", RGB)
    dataset = pydicom.dcmread(tmp_path / "us.dcm")
    if syntax == "RLELossless":
        dataset.compress(pydicom.uid.RLELossless)
    else:
        streams = [io.BytesIO() for _ in RGB]
        for stream, frame in zip(streams, RGB, strict=True):
            Image.fromarray(frame).save(stream, "JPEG", quality=100, subsampling=0)
        dataset.PixelData = pydicom.encaps.encapsulate([stream.getvalue() for stream in streams])
        dataset.PhotometricInterpretation = "YBR_FULL"
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGBaseline8Bit
    dataset.save_as(tmp_path / "us.dcm")
    difference = read(tmp_path, text("", FLAT), colour=True).frames - RGB.astype(int)
    assert np.abs(difference).max() <= (0 if syntax == "RLELossless" else 5)


def test_jpeg_frames_in_a_subfolder_amid_junk(tmp_path):
    folder = pictures(tmp_path / "images", names=[f"f_{n}.JPG" for n in range(N)])
    for name in ("Thumbs.db", "._f_1.JPG", ".DS_Store", "readme.txt", "mask.png"):
        (folder / name).write_bytes(b"Scan 2 of 3")
    (tmp_path / "forces.csv").write_text(text("", XYZ, YPR))
    assert np.abs(read(tmp_path, text("", FLAT)).frames - FRAMES.astype(int)).max() <= 2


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


@pytest.mark.parametrize(
    ("divisor", "options", "words"),
    [
        (1000, {"calibration": motion(np.array([50.0]))[3][0]}, "look like metres"),
        (1, {"pixel_size_mm": None}, "lacks the pixel size"),
        (1, {"pixel_size_mm": 0.08**2}, "applied twice"),
        (1, {"pixel_size_mm": 0.0002}, "in metres"),
    ],
)
def test_likely_mistakes_are_problems(scan, divisor, options, words):
    sweep = read(scan, text("x,y,z,qw,qx,qy,qz", XYZ / divisor, WXYZ), **options)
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


def test_the_command_line(scan, capsys):
    (scan / "poses.csv").write_text(text("", XYZ / 1000, XYZW))
    flags = [str(scan), "--pixel-size", "0.5,0.25", "--quaternion-order", "xyzw"]
    assert main(["info", *flags]) == 0
    assert "Problem: The poses look like metres" in capsys.readouterr().out
    flags += ["--units", "m", "--backend", "numpy", "-o", str(scan / "out.nrrd")]
    assert main(["reconstruct", *flags]) == 0
    assert main(["reconstruct", *flags, "--preview", str(scan / NAMES[0])]) == 1
    assert_is_the_sweep(read(scan, units="m", quaternion_order="xyzw"))


@pytest.mark.parametrize("dashes", ["-,-,-", "---,---,---", "[-],[-],[-]", "s,-,-", "–,–,–"])
def test_a_row_of_dashes_below_the_header(tmp_path, dashes):
    (tmp_path / "t.csv").write_text(f"a,b,c\n{dashes}\n1,2,3\n4,5,6\n", encoding="utf-8")
    table = read_text_table(tmp_path / "t.csv")
    assert (table.header, table.numbers(1).tolist(), table.unit(1)) == (("a", "b", "c"), [2, 5], None)


def test_claims_and_pickles_are_refused(tmp_path):
    (tmp_path / "poses.csv").write_text(text("", FLAT))
    write_dicom(tmp_path / "long.dcm", FRAMES, count=10**8)
    write_dicom(tmp_path / "deflated.dcm", FRAMES, syntax="1.2.840.10008.1.2.1.99")
    np.save(tmp_path / "pickled.npy", np.array([{}], object))
    with (tmp_path / "long.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "u1", "fortran_order": False, "shape": (10**5,) * 3})
    for name in ("long.dcm", "deflated.dcm", "pickled.npy", "long.npy"):
        with pytest.raises(fr.FileError, match=name):
            read(tmp_path / name)


def spoiled(raw, data):
    one, other = sorted(data.draw(st.integers(0, len(raw))) for _ in range(2))
    noise = data.draw(st.binary(min_size=1, max_size=4) | st.sampled_from([b"nan", b"1e308", b"\n", b",", b'"', b"0"]))
    cut, moved = raw[:one] + raw[other:], raw[:one] + raw[other:] + raw[one:other]
    return data.draw(st.sampled_from([raw[:other], cut, moved, raw[:one] + noise + raw[one + len(noise) :]]))


def reads_or_refuses(path, **options):
    try:
        assert 0 < len(read(path, **options)) <= N
    except fr.FreehandReconError as error:
        assert str(error)


@pytest.mark.parametrize("name", [*STACKS, "poses.npy", "3.png"])
def test_spoiled_files_meet_only_our_errors(tmp_path, name):
    path = source = tmp_path / name
    np.save(tmp_path / "poses.npy", RIGID)
    if name in STACKS:
        STACKS[name](path, FRAMES)
    else:
        source = pictures(tmp_path, names=[f"{n}.png" for n in range(N)])
    raw = path.read_bytes()

    @given(st.data())
    def check(data):
        path.write_bytes(spoiled(raw, data))
        reads_or_refuses(source)

    check()


@pytest.mark.parametrize("names", [list(TABLES)[n::3] for n in range(3)], ids="abc")
def test_spoiled_tables_meet_only_our_errors(tmp_path, names):
    np.save(tmp_path / "us.npy", FRAMES)

    @given(st.sampled_from(names), st.data())
    def check(name, data):
        table, options = TABLES[name]
        (tmp_path / "poses.csv").write_bytes(spoiled(table.encode(), data))
        reads_or_refuses(tmp_path / "us.npy", **options)

    check()
