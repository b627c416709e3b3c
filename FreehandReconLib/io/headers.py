"""What MetaImage and NRRD share: lines of text, then pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError
from .files import damaged, decode_text, excerpt, open_input, read_text, wide_encoding

MAX_HEADER_BYTES = 256_000_000
_MAX_LINE_BYTES = 64_000_000  # A saved scene keeps its record of all frames in one line.


@dataclass(frozen=True)
class Header:
    """A sequence file's fields as written, and where its pixels are.

    `shape` is (frames, rows, columns, channels). An `offset` of -1 puts the pixels at the end of `data_path`.
    """

    fields: dict[str, str]
    shape: tuple[int, int, int, int]
    dtype: np.dtype[Any]
    data_path: Path
    offset: int
    compressed: bool


def read_lines(path: Path, is_last: Callable[[bytes], bool]) -> tuple[list[str], int]:
    """The header's lines that hold something, and the offset of the byte after them."""
    with open_input(path) as file:
        if wide_encoding(file.read(4)):  # only a header without pixels survives an editor that saves it so
            text, size = read_text(path), path.stat().st_size
        else:
            file.seek(0)
            raw = bytearray()
            while line := file.readline(_MAX_LINE_BYTES):
                raw += line
                if len(line) == _MAX_LINE_BYTES or len(raw) > MAX_HEADER_BYTES or 0 in line:
                    raise damaged(path, "its header does not end, or is not text")
                if is_last(line):
                    break
            text, size = decode_text(bytes(raw)), len(raw)
    return list(filter(None, map(str.strip, text.split("\n")))), size


def plain_key(name: str) -> str:
    """One spelling for ``UltrasoundImageType`` and ``ultrasound image type``."""
    return name.replace(" ", "").lower()


class Settings:
    """A header's fields in any letter case, with refusals that name the field."""

    def __init__(self, path: Path, fields: dict[str, str]) -> None:
        self._path = path
        self._values = {plain_key(name): value for name, value in fields.items() if not name.startswith("Seq_")}

    def text(self, name: str, default: str | None = None) -> str:
        if (value := self._values.get(plain_key(name), default)) is None:
            raise damaged(self._path, f"its header is cut off or lacks the field {name}")
        return value

    def integers(self, name: str, default: str | None = None, least: int = 0) -> list[int]:
        text = self.text(name, default)
        try:
            numbers = [int(word) for word in text.split()]
        except ValueError:
            numbers = []
        if not numbers or min(numbers) < least or max(numbers) >= 2**31:
            raise damaged(self._path, f"its {name} is {excerpt(text)}")
        return numbers

    def choice(self, name: str, meanings: dict[str, Any], default: str | None = None) -> Any:
        text = self.text(name, default)
        if text.lower() not in meanings:
            raise damaged(self._path, f"its {name} is {excerpt(text)}, and not one of {', '.join(meanings)}")
        return meanings[text.lower()]


def sequence_shape(path: Path, sizes: list[int], channels: int) -> tuple[int, int, int, int]:
    """(frames, rows, columns, channels) from sizes that run columns, rows, perhaps one slice, and frames."""
    if len(sizes) == 4 and sizes[2] <= 1:
        sizes = [*sizes[:2], sizes[3]]
    if len(sizes) not in (2, 3) or not 1 <= channels <= 4:
        raise FileError(
            f"{path} has the sizes {sizes[:8]} and {channels} channel(s), so it is not a series of 2-D frames. "
            "Export the sweep as grey or colour 2-D images."
        )
    return (sizes[2] if len(sizes) == 3 else 1), sizes[1], sizes[0], channels
