"""The header of an NRRD sequence (.nrrd, .nhdr). ITK would take its frames for the components of one image."""

from pathlib import Path

import numpy as np

from ..errors import FileError
from .files import damaged, excerpt, file_beside
from .headers import Header, Settings, read_lines, sequence_shape

_SPELLINGS = {
    "u1": "uint8, uint8_t, uchar, unsigned char",
    "i1": "int8, int8_t, signed char",
    "u2": "uint16, uint16_t, ushort, unsigned short, unsigned short int",
    "i2": "int16, int16_t, short, short int, signed short, signed short int",
    "u4": "uint32, uint32_t, uint, unsigned int",
    "i4": "int32, int32_t, int, signed int",
    "u8": "uint64, uint64_t, ulonglong, unsigned long long, unsigned long long int",
    "i8": "int64, int64_t, longlong, long long, long long int, signed long long, signed long long int",
    "f4": "float",
    "f8": "double",
}
_TYPES = {name: code for code, names in _SPELLINGS.items() for name in names.split(", ")}
_ENCODINGS = {"raw": False, "gz": True, "gzip": True}
_NOT_CHANNELS = ("domain", "space", "none", "???")
SLICER_INDEX = "axis 0 index values"
"""The field of Slicer's older sequences, whose frames are stored as the channels of one image."""


def read_nrrd_header(path: Path) -> Header:
    lines, end = read_lines(path, bytes.isspace)
    if not lines or not lines[0].upper().startswith("NRRD"):
        raise damaged(path, "it does not start with NRRD")
    own: dict[str, str] = {}
    custom: dict[str, str] = {}
    for line in lines[1:]:
        name, colon, value = line.partition(":")
        if line.startswith("#"):
            continue
        if not colon:
            raise damaged(path, f"its header is cut off or broken at {excerpt(line)}")
        (custom if value.startswith("=") else own)[name.rstrip()] = value.removeprefix("=").lstrip()
    settings = Settings(path, own)
    sizes, kinds = settings.integers("sizes"), settings.text("kinds", "").lower().split()
    has_channels = kinds[0] not in _NOT_CHANNELS if kinds else len(sizes) == 4 and sizes[0] <= 4
    if kinds[:1] == ["list"] and SLICER_INDEX in custom and sizes[3:] == [1]:
        shape = 1, sizes[2], sizes[1], sizes[0]
    else:
        shape = sequence_shape(path, sizes[1:], sizes[0]) if has_channels else sequence_shape(path, sizes, 1)
    fields = own | custom
    if 0 in shape:
        return Header(fields, shape, np.dtype("u1"), path, end, False)
    encoding, skip = settings.text("encoding").lower(), settings.integers("byte skip", "0", least=-1)[0]
    if encoding not in _ENCODINGS or settings.integers("line skip", "0")[0] or (skip and _ENCODINGS[encoding]):
        raise FileError(
            f"{path} has the encoding {excerpt(encoding)}, or skips part of its data. Save it as plain raw or gzip."
        )
    dtype = np.dtype(settings.choice("type", _TYPES))
    if dtype.itemsize > 1:
        dtype = dtype.newbyteorder(settings.choice("endian", {"little": "<", "big": ">"}))
    if data_name := settings.text("data file", ""):
        return Header(fields, shape, dtype, file_beside(path, data_name), skip, _ENCODINGS[encoding])
    return Header(fields, shape, dtype, path, skip if skip < 0 else end + skip, _ENCODINGS[encoding])
