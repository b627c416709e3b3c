"""A CustusX acquisition: a folder of one MetaImage for each frame, with their poses, times and mask."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import CalibrationError, FileError, PoseError
from ..memory import require_memory
from .contents import Contents
from .files import file_beside, open_input
from .headers import Settings
from .metaimage import read_metaimage_header
from .pixels import read_pixels
from .text_tables import read_text_table


def is_custusx(path: Path) -> bool:
    return path.suffix.lower() in (".fp", ".fts") or bool(_pose_files(path))


def read_custusx(path: Path) -> Contents:
    """`path` is the folder, or the .fp or .fts file of one acquisition in it."""
    found = _pose_files(path) or [path if path.suffix.lower() == ".fp" else path.with_suffix(".fp")]
    if len(found) > 1:
        listed = ", ".join(each.name for each in found[:6])
        raise FileError(f"{path} holds {len(found)} acquisitions: {listed}. Give the .fp file of one of them.")
    poses_path, base = found[0], found[0].stem
    rows = _numbers(poses_path, 4)
    with open_input(poses_path):
        names = {each.name.lower(): each.name for each in poses_path.parent.iterdir()}

    def beside(ending: str) -> Path | None:
        name = names.get((base + ending).lower())
        return file_beside(poses_path, name) if name else None

    frame_name = re.compile(rf"{re.escape(base.lower())}_(0|[1-9][0-9]*)\.mhd")
    count = sum(bool(frame_name.fullmatch(name)) for name in names)
    files = [file for n in range(count) if (file := beside(f"_{n}.mhd"))]
    if not files or len(files) < count:
        lacking = next(n for n in range(count + 1) if not beside(f"_{n}.mhd"))
        raise FileError(f"{base}_{lacking}.mhd is missing beside {poses_path}. Copy the whole folder again.")
    if len(rows) != 3 * count:
        raise PoseError(
            f"There are {count} frames, which need {3 * count} rows, and {poses_path} has {len(rows)}. "
            "Copy the whole folder again."
        )
    frames, pixel_sizes_mm = _frames(files)
    image_to_world = np.tile(np.eye(4), (count, 1, 1))
    image_to_world[:, :3] = rows.reshape(count, 3, 4)
    with np.errstate(all="ignore"):  # The sweep drops and reports poses that are not finite.
        image_to_world[:, :3, :2] *= pixel_sizes_mm[:, None]

    times_s = mask = None
    if times_path := beside(".fts"):
        times_s = _numbers(times_path, 1)[:, 0] / 1000
        if len(times_s) != count:
            raise FileError(f"{times_path} has {len(times_s)} times for {count} frames. Copy the whole folder again.")
    if mask_path := beside(".mask.mhd"):
        mask = read_pixels(read_metaimage_header(mask_path))[0, ..., 0] != 0 if _has_pixels(mask_path) else None
    return Contents(frames[..., 0] if frames.shape[3] < 3 else frames[..., :3], image_to_world, times_s, mask)


def _pose_files(folder: Path) -> list[Path]:
    try:
        return sorted(each for each in folder.iterdir() if each.suffix.lower() == ".fp" and each.name[0] != ".")
    except (OSError, ValueError):
        return []


def _numbers(path: Path, width: int) -> FloatArray:
    table = read_text_table(path)
    if table.width != width:
        raise FileError(f"{path} has {table.width} numbers in a row, and not {width}. Copy or export it again.")
    return np.column_stack([table.numbers(column, allow_missing=width > 1) for column in range(width)])


def _has_pixels(path: Path) -> bool:
    return 0 not in read_metaimage_header(path).shape


def _frames(files: list[Path]) -> tuple[Array, FloatArray]:
    """(N, rows, columns, channels), and each frame's pixel size."""
    frames, sizes_mm = np.empty(0), np.empty((len(files), 2))
    for n, file in enumerate(files):
        header = read_metaimage_header(file)
        if header.shape[0] != 1 or 0 in header.shape:
            raise FileError(f"{file} is not one 2-D frame. Give an acquisition from a 2-D probe.")
        pixels = read_pixels(header)[0]
        if not n:
            require_memory(len(files) * pixels.nbytes, f"Reading {file.parent}", "Record shorter sweeps.")
            frames = np.empty((len(files), *pixels.shape), pixels.dtype)
        if (pixels.shape, pixels.dtype) != (frames.shape[1:], frames.dtype):
            raise FileError(
                f"{file} differs in size or type from the frames before it. Keep the scanner's settings during a sweep."
            )
        frames[n] = pixels
        try:
            across, down, *_ = map(float, Settings(file, header.fields).text("ElementSpacing", "").split())
        except ValueError:
            raise CalibrationError(f"{file} lacks the pixel size, ElementSpacing. Export it again.") from None
        sizes_mm[n] = across, down
    return frames, sizes_mm
