"""What is checked of a volume file before ITK opens it, and before ITK allocates its voxels."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..memory import require_memory
from .files import damaged, excerpt, file_beside, open_input
from .headers import Settings, plain_key, read_lines
from .metaimage import ends_metaimage_header
from .pixels import GREATEST_DEFLATE_RATIO, inflated

_NIFTI_PACKED_TYPES = ("32", "128", "1792", "2304")  # complex, RGB and RGBA, whose bitpix counts all components
_FIELD = re.compile(r"([^:=]*)[:=]+(.*)")


@dataclass(frozen=True)
class Storage:
    """Where a volume's voxels lie: from `offset` in `path`, after `skipped` bytes of the unpacked stream."""

    path: Path
    offset: int = 0
    compressed: bool = False
    packed_bytes: int | None = None
    skipped: int = 0
    is_text: bool = False


def find_storage(path: Path) -> Storage:
    """ITK would follow any data path in a header, so it is looked at first."""
    suffix = path.suffix.lower()
    if suffix not in (".nrrd", ".mha"):
        with open_input(path) as file:
            return Storage(path, compressed=file.read(2) == b"\x1f\x8b")
    lines, end = read_lines(path, bytes.isspace if suffix == ".nrrd" else ends_metaimage_header)
    fields = [(match[1].strip(), match[2].strip()) for match in map(_FIELD.match, lines) if match]
    settings, data_path = Settings(path, dict(fields)), path
    for name, value in fields:
        if plain_key(name) in ("datafile", "elementdatafile") and (suffix, value.upper()) != (".mha", "LOCAL"):
            data_path, end = _data_file(path, value), 0
    if suffix == ".mha":
        is_packed = settings.text("CompressedData", "false")[:1] in ("T", "t", "1")
        is_text = settings.text("BinaryData", "true")[:1] not in ("T", "t", "1")
        stated = settings.text("CompressedDataSize", "0")
        if not re.fullmatch("[0-9]{1,18}", stated):
            raise damaged(path, f"its CompressedDataSize is {excerpt(stated)}")
        offset = max(settings.integers("HeaderSize", "0", least=-1)[0], 0) or end
        return Storage(data_path, offset, is_packed, int(stated) or None, is_text=is_text)
    encoding = settings.text("encoding").lower()
    skipped = max(settings.integers("byte skip", "0", least=-1)[0], 0)
    return Storage(data_path, end, encoding in ("gz", "gzip"), None, skipped, encoding in ("ascii", "text", "txt"))


def check_volume_size(path: Path, storage: Storage, reader: Any) -> None:
    """Refuse a file that holds less or more than it states, or more than memory does. `reader` has read the header."""
    import SimpleITK as sitk

    voxels, components = math.prod(reader.GetSize()), reader.GetNumberOfComponents()
    needed = voxels * components * sitk.Image([1, 1], reader.GetPixelID()).GetSizeOfPixelComponent()
    stored = voxels * components if storage.is_text else needed + storage.skipped
    if reader.GetImageIO() == "NiftiImageIO":  # It may store integers that are scaled to floats as they are read.
        numbers = voxels * (1 if reader.GetMetaData("datatype") in _NIFTI_PACKED_TYPES else components)
        start = float(reader.GetMetaData("vox_offset"))
        stored = numbers * int(reader.GetMetaData("bitpix")) // 8 + (int(start) if math.isfinite(start) else 0)
    cut_off = damaged(path, f"it is cut off, or too small for its {' x '.join(map(str, reader.GetSize()))} voxels")
    with open_input(storage.path) as file:
        held = storage.path.stat().st_size - storage.offset
        left = (storage.compressed and storage.packed_bytes) or held
        if left > held or stored > left * (GREATEST_DEFLATE_RATIO if storage.compressed else 1):
            raise cut_off
        # ITK's image and our copy of it, then the support and what it is made from.
        require_memory(2 * needed + 3 * voxels, f"Reading {path}", "Crop it, or resample it to a larger spacing.")

        def read(count: int) -> bytes:
            return file.read(min(count, storage.offset + left - file.tell()))

        # ITK would leave the missing end of a stream unfilled, or ignore its surplus, and say nothing.
        file.seek(storage.offset)
        if storage.compressed and sum(map(len, inflated(read, path, stored))) < stored:
            raise cut_off


def _data_file(path: Path, name: str) -> Path:
    if name.upper().startswith("LIST") or "%" in name or name == "-":
        raise FileError(f"{path} keeps its voxels in a series of files. Save it as one .nrrd or .mha file.")
    return file_beside(path, name)
