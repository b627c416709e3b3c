"""A ZIP of one JSON record and named .npy arrays. Nothing is unpickled, and sizes are checked before allocating."""

import json
import math
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..arrays import Array
from ..memory import require_memory
from .files import MAX_TEXT_BYTES
from .pixels import GREATEST_DEFLATE_RATIO

_CHUNK_BYTES = 1 << 22
_FASTEST = 1
# What zipfile, zlib, json and NumPy's header parser raise on bytes that they cannot make sense of.
_PARSING_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class BrokenArchive(Exception):
    """Its message is the cause, as a clause. The caller knows the name and the remedy."""


def write_archive(file: IO[bytes], record_name: str, record: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write the record first, so that the first bytes of even a cut-off file tell what it is."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_FASTEST) as archive:
        with archive.open(record_name, "w") as member:
            member.write(json.dumps(record, default=str).encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


class ArchiveReader:
    """Reads what `write_archive` wrote. Each member's checksum is verified as it is read."""

    def __init__(self, file: IO[bytes]) -> None:
        size = file.seek(0, 2)
        with _parsing("it is cut off, or its list of contents is broken"):
            self._zip = zipfile.ZipFile(file)
        self._members = {member.filename: member for member in self._zip.infolist()}
        if sum(member.file_size for member in self._members.values()) > size * GREATEST_DEFLATE_RATIO:
            raise BrokenArchive("it claims more data than it can hold")

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def record(self, name: str) -> Any:
        with self._open(name) as member:
            if self._members[name].file_size > MAX_TEXT_BYTES:
                raise BrokenArchive(f"its {name} is over {MAX_TEXT_BYTES // 10**6} MB")
            return json.loads(member.read(MAX_TEXT_BYTES))

    def arrays(self, names: list[str], what: str) -> dict[str, Array]:
        """The named arrays, in this machine's byte order. `what` starts the refusal if they would not fit."""
        needed = sum(self._member(f"{name}.npy").file_size for name in names)
        require_memory(needed, what, "Close other programs, or reconstruct it at a larger spacing.")
        return {name: self._array(f"{name}.npy") for name in names}

    def _member(self, name: str) -> zipfile.ZipInfo:
        if name not in self._members:
            raise BrokenArchive(f"it lacks {name[:60]!r}")
        return self._members[name]

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        info = self._member(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BrokenArchive(f"its {name[:60]!r} is packed by another method than deflate")
        with _parsing(f"its {name[:60]!r} cannot be unpacked"), self._zip.open(info) as member:
            yield member

    def _array(self, name: str) -> Array:
        with self._open(name) as member:
            if npy.read_magic(member) != (1, 0):
                raise BrokenArchive(f"its {name[:60]!r} is not a version 1.0 .npy array")
            with warnings.catch_warnings(action="ignore"):  # NumPy warns of odd headers before it refuses them.
                shape, is_fortran, dtype = npy.read_array_header_1_0(member)
            size = self._members[name].file_size - member.tell()
            if is_fortran or dtype.kind not in "buif" or math.prod(shape) * dtype.itemsize != size:
                raise BrokenArchive(f"its {name[:60]!r} is not an array of numbers of the size that it states")
            array = np.empty(shape, dtype)
            target = array.reshape(-1).view(np.uint8)
            for start in range(0, size, _CHUNK_BYTES):
                piece = target[start : start + _CHUNK_BYTES]
                piece[:] = np.frombuffer(member.read(len(piece)), np.uint8, len(piece))
        return array.astype(dtype.newbyteorder("="), copy=False)


@contextmanager
def _parsing(cause: str) -> Iterator[None]:
    try:
        yield
    except _PARSING_ERRORS:
        raise BrokenArchive(cause) from None
