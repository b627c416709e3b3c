"""Reading time and peak memory at 1,000 and 10,000 frames: python Testing/Benchmarks/reading.py [FORMAT...]

Time is the CPU's, the best of three. Memory is the peak that Python and NumPy allocate, so a memory map counts as 0.
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import FreehandReconLib as fr
from FreehandReconLib.table import Table
from plus_files import straight_poses, write_sequence

COUNTS = 1000, 10_000
FRAME_SHAPE = 64, 96  # 10,000 of them stay under the size from which a file is mapped, so both counts are read alike.
PIXEL_MM = 0.5
GREATEST_GROWTH = 15
"""Ten is proportion, and the rest allows for noise. Growth with the square would be 100."""


def plus(name, compressed, folder, frames):
    return write_sequence(folder / name, frames, compressed=compressed), {}


def pose_table(folder, count):
    header = ",".join(f"m{row}{column}" for row in range(4) for column in range(4))
    np.savetxt(folder / "poses.csv", straight_poses(count).reshape(-1, 16), "%g", ",", header=header, comments="")
    return {"poses": folder / "poses.csv", "units": "mm"}


def png_folder(folder, frames):
    for n, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"frame{n}.png", compress_level=1)
    return folder, pose_table(folder, len(frames))


def npy_stack(folder, frames):
    np.save(folder / "frames.npy", frames)
    return folder / "frames.npy", pose_table(folder, len(frames))


def tiff_stack(folder, frames):
    """Written here, as Pillow's writer takes time with the square of the pages."""
    rows, columns = FRAME_SHAPE
    with (folder / "frames.tif").open("wb") as file:
        file.write(b"II*\0\x08\0\0\0")
        for n, frame in enumerate(frames, 1):
            start = file.tell() + 2 + 8 * 12 + 4
            tags = {256: columns, 257: rows, 258: 8, 259: 1, 262: 1, 273: start, 278: rows, 279: frame.size}
            entries = [word for tag, value in tags.items() for word in (tag | 4 << 16, 1, value)]
            following = (start + frame.size) * (n < len(frames))
            file.write(b"\x08\0" + np.array([*entries, following], "<u4").tobytes() + frame.tobytes())
    return folder / "frames.tif", pose_table(folder, len(frames))


def tus_rec(folder, frames):
    import h5py

    with h5py.File(folder / "scan.h5", "w") as file:
        file["frames"], file["tforms"] = frames, straight_poses(len(frames), 1)
    np.savetxt(folder / "calib_matrix.csv", np.vstack([np.diag([PIXEL_MM, PIXEL_MM, 1, 1]), np.eye(4)]), "%g", ",")
    return folder / "scan.h5", {}


def stradwin(folder, frames):
    fields = dict(zip(("BUF_FRAMES", "BUF_HEIGHT", "BUF_WIDTH"), frames.shape, strict=True))
    fields |= dict.fromkeys(("XSCALE", "YSCALE"), PIXEL_MM / 10)
    lines = [f"RES_{name} {value}" for name, value in fields.items()]
    (folder / "a.sw").write_text("\n".join(lines + [f"IM {n} 0 0 {0.07 * n} 0 0 0" for n in range(len(frames))]))
    frames.tofile(folder / "a.sxi")
    return folder / "a.sw", {}


def custusx(folder, frames):
    header = f"NDims = 2\nDimSize = {FRAME_SHAPE[1]} {FRAME_SHAPE[0]}\nElementSpacing = {PIXEL_MM} {PIXEL_MM}\n"
    for n, frame in enumerate(frames):
        (folder / f"a_{n}.mhd").write_text(f"{header}ElementType = MET_UCHAR\nElementDataFile = a_{n}.raw\n")
        frame.tofile(folder / f"a_{n}.raw")
    np.savetxt(folder / "a.fp", straight_poses(len(frames), 1)[:, :3].reshape(-1, 4), "%g")
    np.savetxt(folder / "a.fts", 100 * np.arange(len(frames)), "%d")
    return folder, {}


def slicer_sequence(folder, frames):
    count, rows, columns = frames.shape
    header = (
        f"NRRD0005\ntype: uint8\ndimension: 4\nspace: right-anterior-superior\nsizes: {count} {columns} {rows} 1\n"
        "space directions: none (1,0,0) (0,1,0) (0,0,1)\nkinds: list domain domain domain\nencoding: raw\n"
        "space origin: (0,0,0)\naxis 0 index type:=numeric\n"
        f"axis 0 index values:={' '.join(str(n / 10) for n in range(count))}\n\n"
    )
    (folder / "a.seq.nrrd").write_bytes(header.encode() + np.moveaxis(frames, 0, -1).tobytes())
    return folder / "a.seq.nrrd", pose_table(folder, count)


WRITERS = {
    "PLUS .mha": partial(plus, "a.igs.mha", False),
    "PLUS .mha, compressed": partial(plus, "a.igs.mha", True),
    "PLUS .nrrd": partial(plus, "a.igs.nrrd", False),
    "PLUS .nrrd, compressed": partial(plus, "a.igs.nrrd", True),
    "PNG folder and CSV": png_folder,
    "TIFF stack and CSV": tiff_stack,
    ".npy stack and CSV": npy_stack,
    "TUS-REC": tus_rec,
    "Stradwin": stradwin,
    "CustusX": custusx,
    "Slicer .seq.nrrd and CSV": slicer_sequence,
}


def measured(write, count):
    """Seconds and megabytes."""
    frames = np.random.default_rng(0).integers(1, 120, (count, *FRAME_SHAPE), np.uint8)
    with tempfile.TemporaryDirectory() as folder:
        path, options = write(Path(folder), frames)
        read, times_s = partial(fr.read_sweep, path, mask=None, **options), []
        for _ in range(3):
            start = time.process_time()
            read()
            times_s.append(time.process_time() - start)
        tracemalloc.start()
        sweep = read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if not np.array_equal(sweep.frames, frames):
            raise SystemExit(f"{path.name} was misread.")
        del sweep  # Windows cannot remove a file that is mapped.
    return min(times_s), peak / 1e6


def main(words):
    rows, steep = [], []
    for name, write in WRITERS.items():
        if words and not any(word.lower() in name.lower() for word in words):
            continue
        (few_s, few_mb), (many_s, many_mb) = (measured(write, count) for count in COUNTS)
        times = f"{few_s:.3f}", f"{many_s:.3f}", f"{many_s / few_s:.1f}"
        rows.append([name, *times, f"{few_mb:.1f}", f"{many_mb:.1f}", f"{many_mb / few_mb:.1f}"])
        steep += [name] * (max(many_s / few_s, many_mb / few_mb) > GREATEST_GROWTH)
    print(Table(["Format", "1,000 (s)", "10,000 (s)", "Growth", "1,000 (MB)", "10,000 (MB)", "Growth"], rows))
    if steep:
        raise SystemExit(f"Faster than in proportion: {', '.join(steep)}")


if __name__ == "__main__":
    main(sys.argv[1:])
