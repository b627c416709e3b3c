"""The header of a MetaImage sequence (.mha, .mhd)."""

from pathlib import Path

import numpy as np

from ..errors import FileError
from .files import damaged, excerpt, file_beside
from .headers import Header, Settings, read_lines, sequence_shape

_TYPES = {
    "met_uchar": "u1",
    "met_char": "i1",
    "met_ushort": "u2",
    "met_short": "i2",
    "met_uint": "u4",
    "met_int": "i4",
    "met_ulong": "u4",  # MetaIO's long has four bytes on every system
    "met_long": "i4",
    "met_ulong_long": "u8",
    "met_long_long": "i8",
    "met_float": "f4",
    "met_double": "f8",
}
_FLAGS = {"true": True, "false": False, "1": True, "0": False}


def ends_metaimage_header(line: bytes) -> bool:
    return line.lstrip()[:15].lower() == b"elementdatafile"


def read_metaimage_header(path: Path) -> Header:
    lines, end = read_lines(path, ends_metaimage_header)
    fields = {}
    for line in lines:
        name, equals, value = line.partition("=")
        if equals:
            fields[name.rstrip()] = value.lstrip()
        elif not line.startswith(("#", "//")):
            raise damaged(path, f"its header is cut off or broken at {excerpt(line)}")
    settings = Settings(path, fields)
    data_name = settings.text("ElementDataFile")
    shape = sequence_shape(path, settings.integers("DimSize"), settings.integers("ElementNumberOfChannels", "1")[0])
    if 0 in shape:  # tracker data alone, whose element type may be MET_OTHER
        return Header(fields, shape, np.dtype("u1"), path, end, False)
    if data_name.upper().split()[:1] == ["LIST"] or not settings.choice("BinaryData", _FLAGS, "true"):
        raise FileError(f"{path} keeps its pixels as text or in a list of files. Save it as one binary .mha file.")
    big_endian = settings.choice("BinaryDataByteOrderMSB", _FLAGS, settings.text("ElementByteOrderMSB", "false"))
    code = settings.choice("ElementType", _TYPES)
    local = data_name.upper() == "LOCAL"
    return Header(
        fields,
        shape,
        np.dtype((">" if big_endian else "<") + code),
        data_path=path if local else file_beside(path, data_name),
        offset=end if local else settings.integers("HeaderSize", "0", least=-1)[0],
        compressed=settings.choice("CompressedData", _FLAGS, "false"),
    )
