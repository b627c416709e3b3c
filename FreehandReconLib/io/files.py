"""Opening users' files, and the one place where their text is decoded."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import FileError

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 64_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """A regular file, open for reading. What the system refuses becomes a `FileError`."""
    try:
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise FileError(f"{path} {cause}. Check the name and the folder.")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the file and its permissions.") from None


def wide_encoding(start: bytes) -> str | None:
    """The encoding of text that starts so, if it takes more than one byte for a Latin letter."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    pattern = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern)


def decode_text(raw: bytes) -> str:
    """UTF-8, -16 or -32, with or without a mark, or else Windows-1252. Every kind of line end becomes a newline."""
    try:
        text = raw.decode(wide_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    with open_input(path) as file:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise FileError(f"{path} is over {MAX_TEXT_BYTES // 10**6} MB, too large for text. Check the file's name.")
        return decode_text(file.read())


def file_beside(header: Path, name: str) -> Path:
    """The file that `header` names, which must lie in or below the header's folder."""
    try:
        path = (header.parent / name.replace("\\", "/")).resolve()
        inside = path.is_relative_to(header.parent.resolve())
    except (OSError, ValueError, RuntimeError):
        inside = False
    if not inside:
        raise FileError(
            f"{header} names the data file {excerpt(name)}, which is outside its folder. "
            "Put the data beside the header, and name it without a folder."
        )
    return path


def excerpt(text: str) -> str:
    """A file's words, made short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def damaged(path: Path, cause: str) -> FileError:
    return FileError(f"{path} is damaged: {cause}. Copy or export it again.")
