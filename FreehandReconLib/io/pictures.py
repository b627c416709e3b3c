"""Frames from a folder of pictures, or from the pages of a TIFF file."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import FileError
from ..memory import require_memory
from ..sweep.grey import Grey, grey_or_colour
from .files import open_input
from .recording import MAX_FRAMES
from .stacks import Stack, decoding, grey_note

TIFF_SUFFIXES = (".tif", ".tiff")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", *TIFF_SUFFIXES)
MAX_PIXELS_PER_FRAME = 64_000_000
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP")
_UNREADABLE = "it is cut off, or is not a PNG, JPEG, BMP or TIFF picture of 8 or 16 bits or 32-bit floats"
_LAST_NUMBER = re.compile(r"(.*?)(?<![0-9])([0-9]{1,20}(?:\.[0-9]{1,20})?)[^0-9]*")


def entries(folder: Path) -> list[Path]:
    """What a folder holds, without the hidden files and the lock files that systems and editors leave."""
    try:
        return [folder / name for name in sorted(os.listdir(folder)) if not name.startswith((".", "~$", "__MACOSX"))]  # noqa: PTH208
    except OSError as error:
        raise FileError(f"Cannot read {folder}: {error.strerror}. Check the folder and its permissions.") from None


def pictures_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() in PICTURE_SUFFIXES]


def name_numbers(names: Sequence[str]) -> FloatArray | None:
    """The last number in each file's name, if every name has one and nothing before it differs."""
    matches = [match for name in names if (match := _LAST_NUMBER.fullmatch(name.rpartition(".")[0]))]
    if len(matches) < len(names) or len({match[1].casefold() for match in matches}) != 1:
        return None
    return np.array([float(match[2]) for match in matches])


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 comes before 10, and the time 1.25 before 1.5."""

    def key(path: Path) -> list[Any]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", path.stem.casefold()))]

    ordered = sorted(paths, key=key)
    numbers = name_numbers([path.name for path in ordered])
    return ordered if numbers is None else [ordered[n] for n in np.argsort(numbers, kind="stable")]


def read_picture_folder(folder: Path, grey: Grey, colour: bool) -> Stack:
    found = pictures_in(folder)
    paths = in_natural_order([path for path in found if re.search("[0-9]", path.stem)] or found)
    notes = []
    if others := sorted({*found} - {*paths}):
        notes.append(f"{len(others)} picture(s) without a number, such as {others[0].name}, are not taken as frames.")
    if twins := [(one, other) for one, other in itertools.pairwise(paths) if one.stem == other.stem]:
        raise FileError(f"{folder} holds both {twins[0][0].name} and {twins[0][1].name}. Keep each frame once.")

    def frames() -> Iterator[tuple[str, Array]]:
        for path in paths:
            with open_input(path) as file, decoding(path, _UNREADABLE), _opened(file) as picture:
                if picture.format == "TIFF" and picture.is_animated:
                    raise FileError(f"{path} has several pages. Give that file alone, in place of its folder.")
                pixels = _pixels(path, picture)
            yield str(path), pixels

    store = _gathered(folder, frames(), len(paths), grey, colour, notes)
    return Stack(store, names=tuple(path.name for path in paths), notes=tuple(notes))


def read_tiff_stack(path: Path, grey: Grey, colour: bool) -> Stack:
    notes: list[str] = []
    with open_input(path) as file, decoding(path, _UNREADABLE), _opened(file) as picture:

        def frames() -> Iterator[tuple[str, Array]]:
            for page in range(count):
                picture.seek(page)
                yield f"Page {page + 1} of {path}", _pixels(path, picture)

        if isinstance(offsets := getattr(picture, "_frame_pos", None), list):
            picture._frame_pos = _Offsets(offsets)
        count = getattr(picture, "n_frames", 1)
        store = _gathered(path, frames(), count, grey, colour, notes)
    return Stack(store, notes=tuple(notes))


class _Offsets(list[int]):
    """Pillow looks for loops by searching its list of the pages' offsets at each page, which takes quadratic time."""

    def __init__(self, offsets: list[int]) -> None:
        super().__init__(offsets)
        self._known: set[int] = set()
        self._copied = 0

    def __contains__(self, offset: object) -> bool:
        self._known.update(self[self._copied :])
        self._copied = len(self)
        return offset in self._known


def _opened(file: Any) -> Any:
    from PIL import Image

    return Image.open(file, formats=_FORMATS)


def _pixels(path: Path, picture: Any) -> Array:
    """(rows, columns, 1 or 3), as stored: a calibration knows nothing of an orientation in EXIF."""
    if picture.width * picture.height > MAX_PIXELS_PER_FRAME:
        raise FileError(
            f"{path} states {picture.width} x {picture.height} pixels. Give frames of at most {MAX_PIXELS_PER_FRAME:,}."
        )
    if picture.mode in ("1", "LA"):
        picture = picture.convert("L")
    elif not picture.mode.startswith(("I", "F")) and picture.mode not in ("L", "RGB"):
        picture = picture.convert("RGB")
    pixels = np.atleast_3d(np.asarray(picture))
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def _gathered(
    source: Path, frames: Iterable[tuple[str, Array]], count: int, grey: Grey, colour: bool, notes: list[str]
) -> Array:
    """One array, filled frame by frame. Programs that shrink PNG files save grey frames amid colour ones."""
    if not 0 < count <= MAX_FRAMES:
        raise FileError(f"{source} holds {count:,} pictures. Give 1 to {MAX_FRAMES:,} frames as PNG, JPEG or TIFF.")

    def allocated(like: Array) -> Array:
        require_memory(count * like.nbytes, f"Reading {source}", "Save the frames as .npy, which stays on disk.")
        return np.empty((count, *like.shape), like.dtype)

    store: Array = np.empty(0)
    lost_colour = False
    for n, (name, pixels) in enumerate(frames):
        lost_colour |= pixels.shape[2] == 3 and not colour
        frame = np.atleast_3d(grey_or_colour(pixels[None], grey, colour)[0])
        if n == 0:
            store = allocated(frame)
        if frame.shape[:2] != store.shape[1:3] or frame.dtype != store.dtype:
            raise FileError(
                f"{name} has {frame.shape[1]} x {frame.shape[0]} pixels of {frame.dtype}, but the first frame has "
                f"{store.shape[2]} x {store.shape[1]} of {store.dtype}. Keep only the frames of one scan together."
            )
        if frame.shape[2] > store.shape[3]:
            earlier, store = store[:n], allocated(frame)
            store[:n] = earlier
        store[n] = frame
    if lost_colour:
        notes.append(grey_note(grey))
    return store if store.shape[3] == 3 else store[..., 0]
