"""A PLUS sequence file as it was recorded: before any choice of transforms, frames or mask."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..errors import FileError
from ..memory import require_memory
from ..sweep.grey import Grey, grey_or_colour
from .files import PathLike, damaged, excerpt, open_input
from .headers import Header, Settings
from .metaimage import read_metaimage_header
from .nrrd import SLICER_INDEX, read_nrrd_header
from .pixels import read_pixels
from .transform_graph import Transform, split_name

MAX_FRAMES = 1_000_000
MAX_FIELDS_PER_FRAME = 1000
_HEADER_READERS = {
    ".mha": read_metaimage_header,
    ".mhd": read_metaimage_header,
    ".nrrd": read_nrrd_header,
    ".nhdr": read_nrrd_header,
}
SEQUENCE_SUFFIXES = tuple(_HEADER_READERS)
_FRAME_FIELD = re.compile(r"Seq_Frame([0-9]{1,9})_(.+)", re.IGNORECASE)
_Column = dict[int, str]


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The N items of a sequence file, valid or not.

    Attributes
    ----------
    frames
        (N, rows, columns) grey values in the MF orientation, or None if the file holds only tracker data.
        Colour that was asked for is (N, rows, columns, 3).
    timestamps
        (N,) seconds, NaN where an item has none. None if no item has one.
    transforms
        By name, such as ``"ProbeToTracker"``. A matrix that is missing or unreadable holds NaN and is not valid.
    image_valid
        (N,) flags.
    frame_fields
        The other fields, such as ``"FrameNumber"``: the text for each item, empty where it has none.
    """

    path: Path
    frames: Array | None
    timestamps: FloatArray | None
    transforms: dict[str, Transform]
    image_valid: BoolArray
    frame_fields: dict[str, list[str]]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.image_valid)

    def __repr__(self) -> str:
        return f"<Recording of {len(self)} items with {', '.join(self.transforms) or 'no transform'}>"


def read_recording(path: PathLike, grey: Grey = "luma", colour: bool = False) -> Recording:
    """Read a PLUS sequence: .mha, .mhd, .nrrd or .nhdr. Colour frames become grey, unless `colour` keeps them."""
    path = Path(path)
    with open_input(path):
        if path.suffix.lower() not in _HEADER_READERS:
            raise FileError(f"{path} is not a PLUS sequence. Give a file that ends in {', '.join(SEQUENCE_SUFFIXES)}.")
    header = _HEADER_READERS[path.suffix.lower()](path)
    if SLICER_INDEX in header.fields:
        raise FileError(f"{path} is a sequence of Slicer's, not of PLUS's. Read it with read_sweep.")
    count, notes = header.shape[0], list[str]()
    if not 0 < count <= MAX_FRAMES:
        raise FileError(f"{path} states {count:,} frames. Give a recording of 1 to {MAX_FRAMES:,}.")
    frames = None if 0 in header.shape else _frames(path, header, notes, grey, colour)
    names, columns = _columns(path, header, notes)
    if frames is None and count > max(map(len, columns.values()), default=0):
        raise damaged(path, f"it has no images, and its header describes fewer than the {count} items that it states")
    require_memory(count * 128 * len(columns), f"The header of {path}", "Save the recording in parts.")

    transforms = {}
    for key, name in names.items():
        if key.endswith("transform") and (ends := split_name(name[: -len("transform")])):
            matrices, readable = _numbers(columns.pop(key), count, 16)
            valid = readable & _is_ok(columns.pop(f"{key}status", {}), count)
            transform = Transform(*ends, matrices.reshape(count, 4, 4), valid)
            transforms[transform.name] = transform
    image_valid = _is_ok(columns.pop("status", {}) | columns.pop("imagestatus", {}), count) & (frames is not None)
    timestamps = _numbers(columns.pop("timestamp"), count, 1)[0][:, 0] if "timestamp" in columns else None
    others = {names[key]: [column.get(n, "") for n in range(count)] for key, column in columns.items()}
    return Recording(path, frames, timestamps, transforms, image_valid, others, tuple(notes))


def _frames(path: Path, header: Header, notes: list[str], grey: Grey, colour: bool) -> Array:
    settings = Settings(path, header.fields)
    orientation = settings.text("UltrasoundImageOrientation", "XX").upper()[:2]
    kind = settings.text("UltrasoundImageType", "").upper()
    if orientation in ("FM", "NM", "FU", "NU") or kind.startswith("RF_"):
        raise FileError(
            f"{path} holds raw scan lines (orientation {excerpt(orientation)}, type {excerpt(kind)}). "
            "Convert them to B-mode images first, for instance with PLUS's RfProcessor."
        )
    if orientation in ("XX", ""):
        notes.append("The file does not state its image orientation, so it is taken as MF.")
    elif orientation not in ("MF", "MN", "UF", "UN"):
        raise damaged(path, f"its image orientation is {excerpt(orientation)}, and not MF, MN, UF or UN")
    elif orientation != "MF":
        notes.append(f"The frames were flipped from the orientation {orientation} to MF.")
    if header.shape[3] >= 3 and not colour:
        how = "" if isinstance(grey, str) and grey == "luma" else f" ({grey})"
        notes.append(f"The colour frames were converted to grey{how}.")
    frames = grey_or_colour(read_pixels(header), grey, colour)
    return frames[:, :: -1 if "N" in orientation else 1, :: -1 if "U" in orientation else 1]


def _columns(path: Path, header: Header, notes: list[str]) -> tuple[dict[str, str], dict[str, _Column]]:
    """Under each per-frame field's name in lower case: its name as written, and its text by frame number."""
    names: dict[str, str] = {}
    columns: dict[str, _Column] = {}
    surplus = set()
    for field, value in header.fields.items():
        if not (match := _FRAME_FIELD.fullmatch(field)):
            continue
        number, key = int(match[1]), match[2].lower()
        if number >= header.shape[0]:
            surplus.add(number)
            continue
        if key not in columns:
            if len(columns) == MAX_FIELDS_PER_FRAME:
                raise damaged(path, f"its frames have over {MAX_FIELDS_PER_FRAME} different fields")
            names[key], columns[key] = match[2], {}
        columns[key][number] = value
    if surplus:
        notes.append(f"The header describes {len(surplus)} frame(s) beyond the {header.shape[0]} that the file holds.")
    return names, columns


def _numbers(column: _Column, count: int, width: int) -> tuple[FloatArray, BoolArray]:
    values, readable = np.full((count, width), np.nan), np.zeros(count, bool)
    for number, text in column.items():
        if len(words := text.split()) == width:
            with contextlib.suppress(ValueError):
                values[number] = list(map(float, words))
                readable[number] = True
    return values, readable


def _is_ok(column: _Column, count: int) -> BoolArray:
    """Older files have no status, which PLUS takes as OK."""
    ok = np.ones(count, bool)
    ok[[number for number, status in column.items() if status.upper() != "OK"]] = False
    return ok
