"""What is checked of a volume file before ITK allocates its voxels."""

import gzip
import math
import re
import zlib
from pathlib import Path
from typing import Any

from ..memory import require_memory
from .files import damaged, open_input
from .pixels import GREATEST_DEFLATE_RATIO

_CHUNK_BYTES = 1 << 22
_NAMES_A_DATA_FILE = re.compile(rb"^(data ?file:|ElementDataFile\s*=(?!\s*LOCAL))", re.IGNORECASE | re.MULTILINE)


def check_volume_size(path: Path, reader: Any) -> None:
    """Refuse a file that claims more than it holds, or than memory does. `reader` has read the header."""
    import SimpleITK as sitk

    voxels, components = math.prod(reader.GetSize()), reader.GetNumberOfComponents()
    number_bytes = sitk.Image([1, 1], reader.GetPixelID()).GetSizeOfPixelComponent()
    needed = voxels * components * number_bytes
    with open_input(path) as file:
        start, size = file.read(_CHUNK_BYTES), path.stat().st_size
    is_nifti, is_gzip = reader.GetImageIO() == "NiftiImageIO", start.startswith(b"\x1f\x8b")
    # NIfTI may store integers that are scaled to floats as they are read.
    stored = voxels * int(reader.GetMetaData("bitpix")) // 8 if is_nifti else needed
    if is_nifti:
        stored += int(float(reader.GetMetaData("vox_offset")))
    cut_off = damaged(path, f"it is cut off, or too small for its {' x '.join(map(str, reader.GetSize()))} voxels")
    ratio = 1 if is_nifti and not is_gzip else GREATEST_DEFLATE_RATIO
    if stored > size * ratio and not _NAMES_A_DATA_FILE.search(start):
        raise cut_off
    # ITK's image and our copy of it, then the support and what it is made from.
    require_memory(2 * needed + 3 * voxels, f"Reading {path}", "Crop it, or resample it to a larger spacing.")
    # ITK would fill the missing end of a NIfTI file with zeros and say nothing.
    if is_nifti and is_gzip and not _unpacks_to(path, stored):
        raise cut_off


def _unpacks_to(path: Path, n_bytes: int) -> bool:
    """Whether the gzip stream holds that much. It is followed a little farther, to where its checksum should be."""
    found = 0
    try:
        with gzip.open(path) as stream:
            while found <= n_bytes and (chunk := stream.read(_CHUNK_BYTES)):
                found += len(chunk)
    except (EOFError, OSError, zlib.error):
        return False
    return found >= n_bytes
