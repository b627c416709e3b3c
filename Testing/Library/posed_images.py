"""One sweep as images with a table of poses, written from formulas that the readers do not share."""

import gzip
import struct

import numpy as np
from PIL import Image

import FreehandReconLib as fr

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
