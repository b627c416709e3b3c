"""A Stradwin recording: keyword lines in a .sw file, and bytes in a .sxi file."""

from pathlib import Path

import numpy as np

from ..arrays import FloatArray
from ..errors import CalibrationError, FileError, PoseError
from .contents import Contents
from .files import damaged, excerpt, file_beside, open_input, read_text
from .headers import Header, Settings
from .pixels import read_pixels
from .text_numbers import parse_number

_MM_PER_CM = 10.0
_POSE_WORDS = ("XTRANS", "YTRANS", "ZTRANS", "AZIMUTH", "ELEVATION", "ROLL")


def is_stradwin(path: Path) -> bool:
    return path.suffix.lower() in (".sw", ".sxi")


def read_stradwin(path: Path) -> Contents:
    if path.suffix.lower() == ".sxi":
        path = path.with_suffix(".sw" if path.suffix.islower() else ".SW")
    fields, rows = _keywords(path)
    settings = Settings(path, fields)
    count, height, width = (settings.integers(f"RES_BUF_{name}", least=1)[0] for name in ("FRAMES", "HEIGHT", "WIDTH"))
    if settings.text("RES_BUF_RF", "false").lower() in ("true", "1"):
        raise FileError(f"{path} holds raw radio-frequency data. Save it from Stradwin as B-mode images.")
    if len(rows) != count:
        raise PoseError(f"{path} states {count} frames and has {len(rows)} IM lines. Copy or export it again.")
    image_to_world, notes = _poses(path, settings, rows)
    named = file_beside(path, settings.text("RES_BIN_IM_FILENAME", "") or path.with_suffix(".sxi").name)
    pixels_path = named
    with open_input(path):  # for its handling of names that the system refuses
        if not named.exists() and (renamed := file_beside(path, path.with_suffix(".sxi").name)).exists():
            pixels_path = renamed
            notes.append(f"{excerpt(named.name)} is not there, so the frames were read from {renamed.name}.")
    frames = read_pixels(Header({}, (count, height, width, 1), np.dtype("u1"), pixels_path, 0, False))
    if pixels_path.stat().st_size != frames.nbytes:
        raise FileError(
            f"{pixels_path} is larger than the {count} frames of {width} x {height} bytes that {path.name} states. "
            "Check that the two belong together, and hold B-mode images only."
        )
    notes.append("Stradwin's unit of time is not established, so the sweep has no timestamps.")
    return Contents(frames[..., 0], image_to_world, notes=tuple(notes))


def _keywords(path: Path) -> tuple[dict[str, str], list[list[float]]]:
    """The RES_ fields, and the position and angles of each IM line."""
    fields, rows = {}, []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        keyword, rest = [*line.split(maxsplit=1), "", ""][:2]
        if keyword.upper().startswith("RES_"):
            fields[keyword] = rest.strip()
        elif keyword.upper() == "IM":
            if len(words := rest.split()) == 1:
                raise PoseError(f"{path} has no position in line {number}. Give a recording made with a tracker.")
            if len(words) != 7:
                raise damaged(path, f"line {number} does not hold a time, a position and three angles")
            rows.append([_number(path, word, f"line {number}") for word in words[1:]])
    return fields, rows


def _poses(path: Path, settings: Settings, rows: list[list[float]]) -> tuple[FloatArray, list[str]]:
    def numbers(prefix: str, names: tuple[str, ...]) -> list[float]:
        return [_number(path, settings.text(prefix + name, "0"), prefix + name) for name in names]

    across, down = (_MM_PER_CM * size_cm for size_cm in numbers("RES_", ("XSCALE", "YSCALE")))
    if not (across and down):
        raise CalibrationError(f"{path} lacks the pixel size, RES_XSCALE and RES_YSCALE. Calibrate it in Stradwin.")
    lacking = [f"RES_{name}" for name in _POSE_WORDS if not settings.text(f"RES_{name}", "")]
    notes = [f"The calibration lacks {', '.join(lacking)}, which were taken as 0."] if lacking else []
    # Stradwin's origin is the corner of the first pixel.
    scale = np.array([[across, 0, 0, across / 2], [0, down, 0, down / 2], [0, 0, 1, 0], [0, 0, 0, 1]])
    fixed = [numbers(prefix, _POSE_WORDS) for prefix in ("RES_ISOCENTRE_", "RES_")]
    matrices = _matrices(np.array([*fixed, *rows]))
    return matrices[0] @ matrices[2:] @ matrices[1] @ scale, notes


def _matrices(rows: FloatArray) -> FloatArray:
    """From x, y, z in cm and azimuth, elevation and roll in degrees: Rz · Ry · Rx."""
    from scipy.spatial.transform import Rotation

    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3, :3] = Rotation.from_euler("ZYX", rows[:, 3:], degrees=True).as_matrix()
    matrices[:, :3, 3] = _MM_PER_CM * rows[:, :3]
    return matrices


def _number(path: Path, text: str, place: str) -> float:
    value = parse_number(text, "." if "." in text else ",")
    if value is None or not abs(value) < 1e9:
        raise damaged(path, f"{place} holds {excerpt(text)}, which is no position, angle or size")
    return value
