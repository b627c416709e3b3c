"""One sweep as TUS-REC, Stradwin and CustusX store it. Written from the formats' facts, apart from the readers."""

import numpy as np

COUNT, ROWS, COLUMNS = 8, 12, 16
PIXEL_MM = (0.2, 0.3)
FRAMES = np.random.default_rng(0).integers(1, 255, (COUNT, ROWS, COLUMNS), np.uint8)


def rigid(x, y, z, azimuth, elevation, roll):
    (ca, ce, cr), (sa, se, sr) = (turn(np.radians([azimuth, elevation, roll])) for turn in (np.cos, np.sin))
    about_z = np.array([[ca, -sa, 0, x], [sa, ca, 0, y], [0, 0, 1, z], [0, 0, 0, 1]])
    about_y = np.array([[ce, 0, se, 0], [0, 1, 0, 0], [-se, 0, ce, 0], [0, 0, 0, 1]])
    return about_z @ about_y @ np.array([[1, 0, 0, 0], [0, cr, -sr, 0], [0, sr, cr, 0], [0, 0, 0, 1]])


def six_numbers(matrix):
    sines, cosines = matrix[[1, 2], [0, 1]], matrix[[0, 2], [0, 2]]
    azimuth, roll = np.degrees(np.arctan2(sines, cosines))
    return [*matrix[:3, 3] / 10, azimuth, -np.degrees(np.arcsin(matrix[2, 0])), roll]


SCALE = np.diag([*PIXEL_MM, 1, 1])
PLANES = np.stack(
    [rigid(90, -40, 700, 20, -35, 50) @ rigid(0.03 * n, 0, 0.31 * n, n / 3, 0, n / 2) for n in range(COUNT)]
)
POSES = PLANES @ SCALE
IMAGE_TO_TOOL = rigid(12, -30, 7, 70, 10, -100)


def words(numbers, separator=" "):
    return separator.join(repr(float(each)) for each in np.ravel(numbers))


def write_tus_rec(folder, frames=FRAMES, calibration_in=None, **storage):
    import h5py

    folder.mkdir(parents=True, exist_ok=True)
    first_pixel = rigid(*PIXEL_MM, 0, 0, 0, 0)  # It has the indices 1, 1.
    with h5py.File(folder / "scan.h5", "w") as file:
        file.create_dataset("frames", data=frames, **storage)
        file["tforms"] = PLANES @ np.linalg.inv(IMAGE_TO_TOOL @ first_pixel)
    lines = ["scaling", *(words(row, ",") for row in SCALE), "rigid", *(words(row, ",") for row in IMAGE_TO_TOOL)]
    ((calibration_in or folder) / "calib_matrix.csv").write_text("\n".join(lines) + "\n")
    return folder / "scan.h5"


def write_stradwin(folder):
    isocentre, first_pixel = rigid(5, 6, -7, 15, 25, -5), rigid(PIXEL_MM[0] / 2, PIXEL_MM[1] / 2, 0, 0, 0, 0)
    lines = [f"RES_BUF_FRAMES {COUNT}", f"RES_BUF_WIDTH {COLUMNS}", f"RES_BUF_HEIGHT {ROWS}", "RES_END_HEADER"]
    lines += ["RES_BIN_IM_FILENAME scan é.sxi", f"RES_XSCALE {PIXEL_MM[0] / 10}", f"RES_YSCALE {PIXEL_MM[1] / 10}"]
    names = ("XTRANS", "YTRANS", "ZTRANS", "AZIMUTH", "ELEVATION", "ROLL")
    for prefix, matrix in (("RES_", IMAGE_TO_TOOL), ("RES_ISOCENTRE_", isocentre)):
        lines += [f"{prefix}{name} {words(value)}" for name, value in zip(names, six_numbers(matrix), strict=True)]
    sensor = np.linalg.inv(isocentre) @ PLANES @ np.linalg.inv(IMAGE_TO_TOOL @ first_pixel)
    lines += [f"IM {400000 * n} {words(six_numbers(each))}" for n, each in enumerate(sensor)]
    (folder / "scan é.sxi").write_bytes(FRAMES.tobytes())
    (folder / "scan é.sw").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "scan é.sw"


def write_custusx(folder, frames=FRAMES, planes=PLANES, mask=None, base="US-Acq_01"):
    import SimpleITK as sitk

    folder = folder / "acquisition"
    folder.mkdir(exist_ok=True)
    images = {f"_{n}": frame for n, frame in enumerate(frames)} | ({} if mask is None else {".mask": mask})
    for ending, pixels in images.items():
        image = sitk.GetImageFromArray(pixels[None], isVector=pixels.ndim == 3)
        image.SetSpacing([*PIXEL_MM, 1])
        sitk.WriteImage(image, folder / f"{base}{ending}.mhd", useCompression=ending == "_1")
    (folder / f"{base}.fp").write_text("".join(f"{words(row)} \n" for plane in planes for row in plane[:3]))
    (folder / f"{base}.fts").write_text("".join(f"{1_400_000_000_000 + 50 * n}\n" for n in range(len(frames))))
    return folder
