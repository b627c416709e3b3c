"""The pixels of a sequence file, without a second copy in memory."""

import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array
from ..errors import FileError
from ..memory import require_memory
from .files import damaged, open_input
from .headers import Header

MAP_FROM_BYTES = 64_000_000
"""Smaller files are read whole, so that they are not held open."""
_CHUNK_BYTES = 1 << 20
GREATEST_DEFLATE_RATIO = 1032
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32


def read_pixels(header: Header) -> Array:
    """(frames, rows, columns, channels), in this machine's byte order."""
    path, needed = header.data_path, math.prod(header.shape) * header.dtype.itemsize
    with open_input(path) as file:
        size = path.stat().st_size
        offset = header.offset
        if offset < 0:
            offset = 0 if header.compressed else max(size - needed, 0)
        if needed > (size - offset) * (GREATEST_DEFLATE_RATIO if header.compressed else 1):
            raise _cut_off(header, f"{max(size - offset, 0):,} bytes follow it")
        if not header.compressed and needed >= MAP_FROM_BYTES and header.dtype.isnative:
            return np.memmap(file, header.dtype, "r", offset, header.shape)
        require_memory(needed, f"Reading {path}", "Save it uncompressed, so that it can stay on disk, or in parts.")
        pixels = np.empty(header.shape, header.dtype)
        target = pixels.reshape(-1).view(np.uint8)
        file.seek(offset)
        filled = _inflate(file, target, header) if header.compressed else file.readinto(target)  # type: ignore[attr-defined]
    if filled < needed:
        raise _cut_off(header, f"it holds {filled * header.shape[0] // needed} whole frame(s)")
    return pixels if pixels.dtype.isnative else pixels.byteswap(inplace=True).view(pixels.dtype.newbyteorder("="))


def inflated(read: Callable[[int], bytes], path: Path, stated_bytes: int) -> Iterator[bytes]:
    """The pieces of one zlib or gzip stream, or of several in a row. They may fall short of `stated_bytes`."""
    stream, filled, pending = zlib.decompressobj(_ZLIB_OR_GZIP), 0, b""
    while not (stream.eof and filled == stated_bytes):
        if stream.eof:
            stream, pending = zlib.decompressobj(_ZLIB_OR_GZIP), stream.unused_data
        pending = pending or read(_CHUNK_BYTES // 16)
        try:
            chunk = stream.decompress(pending, _CHUNK_BYTES)
        except zlib.error:
            raise damaged(path, "its compressed pixels cannot be unpacked") from None
        if not chunk and not pending:
            return
        if filled + len(chunk) > stated_bytes:
            raise damaged(path, "its compressed pixels outgrow the size that the header states")
        yield chunk
        filled, pending = filled + len(chunk), stream.unconsumed_tail


def _inflate(file: BinaryIO, target: Array, header: Header) -> int:
    """Fill `target`, and return the number of bytes."""
    filled = 0
    for chunk in inflated(file.read, header.data_path, len(target)):
        target[filled : filled + len(chunk)] = np.frombuffer(chunk, np.uint8)
        filled += len(chunk)
    return filled


def _cut_off(header: Header, found: str) -> FileError:
    count, rows, columns, _ = header.shape
    return FileError(
        f"{header.data_path} is cut off: the header states {count} frame(s) of {columns} x {rows} pixels, "
        f"but {found}. Copy or export it again."
    )
