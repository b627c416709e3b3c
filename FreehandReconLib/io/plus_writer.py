"""MetaImage and NRRD files as PLUS writes them, streamed plane by plane. Coordinates are written unflipped."""

import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import FileError
from .atomic import atomic_write, known_suffix
from .files import PathLike

PLUS_SUFFIXES = ".mha", ".mhd", ".nrrd", ".nhdr"
_TYPES = {
    "u1": ("MET_UCHAR", "uint8"),
    "i1": ("MET_CHAR", "int8"),
    "u2": ("MET_USHORT", "uint16"),
    "i2": ("MET_SHORT", "int16"),
    "u4": ("MET_UINT", "uint32"),
    "i4": ("MET_INT", "int32"),
    "f4": ("MET_FLOAT", "float"),
    "f8": ("MET_DOUBLE", "double"),
}
_BREAKS = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_SIZE_FIELD, _SIZE_DIGITS = "CompressedDataSize = ", 20
_FASTEST = 1


@dataclass(frozen=True, eq=False)
class PlusImage:
    """`planes` yields the ``shape[0]`` arrays of ``shape[1:]``: (rows, columns), or (rows, columns, 3) in colour.

    They are the slices of a volume at `ijk_to_world`, or without it the frames of a sequence.
    """

    planes: Iterable[Array]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ijk_to_world: FloatArray | None = None
    fields: Iterable[tuple[str, str]] = ()

    @property
    def code(self) -> str:
        """The type on disk. PLUS and Slicer read no 64-bit integers."""
        code = f"{self.dtype.kind}{self.dtype.itemsize}"
        return code if code in _TYPES else "f8"

    @property
    def channels(self) -> int:
        return self.shape[3] if len(self.shape) == 4 else 1


def written_paths(path: PathLike, compress: bool) -> list[Path]:
    """The header's path, and that of its data if they are apart."""
    path, suffix = Path(path), known_suffix(path, PLUS_SUFFIXES)
    if suffix in (".mha", ".nrrd"):
        return [path]
    if _BREAKS.search(path.name) or re.search(r"[%\\]|^\s", path.name):
        raise FileError(
            f"A header cannot name data after {path.name!r}: readers take %, \\, line breaks and leading spaces for "
            "instructions. Choose another name, or end it in .mha or .nrrd."
        )
    return [path, path.with_suffix(".raw" if not compress else ".zraw" if suffix == ".mhd" else ".raw.gz")]


def write_plus_image(image: PlusImage, path: PathLike, compress: bool, renames: ExitStack) -> None:
    """The files take their names when `renames` closes without an error."""
    paths, is_nrrd = written_paths(path, compress), known_suffix(path, PLUS_SUFFIXES) in (".nrrd", ".nhdr")
    temporaries = [renames.enter_context(atomic_write(each)) for each in paths]
    data_name = None
    if len(paths) > 1:  # to both formats, a name that starts with LIST announces a list of files
        data_name = "./" * paths[1].name.upper().startswith("LIST") + paths[1].name
    with temporaries[0].open("wb") as header:
        size_at = None
        for line in (_nrrd_lines if is_nrrd else _metaimage_lines)(image, compress, data_name):
            if line.startswith(_SIZE_FIELD):
                size_at = header.tell() + len(_SIZE_FIELD)
            header.write(_BREAKS.sub(" ", line).encode() + b"\n")
        if data_name:
            with temporaries[1].open("wb") as data:
                size = _write_planes(data, image, compress, is_nrrd)
        else:
            size = _write_planes(header, image, compress, is_nrrd)
        if size_at is not None:
            header.seek(size_at)
            header.write(str(size).encode())


def numbers_text(numbers: Any, separator: str = " ") -> str:
    """With every digit that is needed to read them back exactly."""
    return separator.join(repr(number).removesuffix(".0") for number in (np.ravel(numbers) + 0.0).tolist())


def _write_planes(file: BinaryIO, image: PlusImage, compress: bool, gzip: bool) -> int:
    start, packer = file.tell(), zlib.compressobj(_FASTEST, wbits=zlib.MAX_WBITS + 16 * gzip)
    for plane in image.planes:
        raw = np.asarray(plane, f"<{image.code}").tobytes()
        file.write(packer.compress(raw) if compress else raw)
    if compress:
        file.write(packer.flush())
    return file.tell() - start


def _own_fields(image: PlusImage) -> Iterator[tuple[str, str]]:
    for name, value in image.fields:
        yield re.sub(r"[^\w.-]", "_", name), value


def _metaimage_lines(image: PlusImage, compress: bool, data_name: str | None) -> Iterator[str]:
    placed = np.eye(4) if image.ijk_to_world is None else image.ijk_to_world
    spacing = np.linalg.norm(placed[:3, :3], axis=0)
    directions = placed[:3, :3] / spacing
    yield from ("ObjectType = Image", "NDims = 3")
    if np.array_equal(directions, np.eye(3)):
        yield "AnatomicalOrientation = RAI"
    yield from ("BinaryData = True", "BinaryDataByteOrderMSB = False", "CenterOfRotation = 0 0 0")
    yield f"CompressedData = {compress}"
    if compress:
        yield _SIZE_FIELD + " " * _SIZE_DIGITS
    yield f"DimSize = {numbers_text(image.shape[2::-1])}"
    yield f"Kinds = domain domain {'list' if image.ijk_to_world is None else 'domain'}"
    yield f"ElementNumberOfChannels = {image.channels}"
    yield f"ElementSpacing = {numbers_text(spacing)}"
    yield f"ElementType = {_TYPES[image.code][0]}"
    yield f"Offset = {numbers_text(placed[:3, 3])}"
    yield f"TransformMatrix = {numbers_text(directions.T)}"
    yield "UltrasoundImageOrientation = MFA"
    yield f"UltrasoundImageType = {'RGB_COLOR' if image.channels > 1 else 'BRIGHTNESS'}"
    # After an empty value, MetaIO would take the next line for it.
    yield from (f"{name} = {value}" for name, value in _own_fields(image) if _BREAKS.sub("", value).strip(" =:"))
    yield f"ElementDataFile = {data_name or 'LOCAL'}"


def _nrrd_lines(image: PlusImage, compress: bool, data_name: str | None) -> Iterator[str]:
    colour, placed = image.channels > 1, image.ijk_to_world
    yield from ("NRRD0004", f"type: {_TYPES[image.code][1]}", f"dimension: {3 + colour}")
    yield f"sizes: {f'{image.channels} ' * colour}{numbers_text(image.shape[2::-1])}"
    yield f"kinds: {'vector ' * colour}domain domain {'list' if placed is None else 'domain'}"
    if placed is None:
        yield from (
            "space dimension: 2",
            f"space directions: {'none ' * colour}(1,0) (0,1) none",
            "space origin: (0,0)",
        )
    else:
        *axes, origin = (f"({numbers_text(column, ',')})" for column in placed[:3].T)
        yield "space: left-posterior-superior"
        yield from (f"space directions: {'none ' * colour}{' '.join(axes)}", f"space origin: {origin}")
    yield from (f"encoding: {'gz' if compress else 'raw'}", "endian: little", "ultrasound image orientation:=MFA")
    yield f"ultrasound image type:={'RGB_COLOR' if colour else 'BRIGHTNESS'}"
    yield from (f"{name}:={value}".replace("\\", "\\\\") for name, value in _own_fields(image))
    if data_name:
        yield f"data file: {data_name}"
    yield ""
