"""The frames of a multi-frame DICOM file, with their times and pixel size."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import FileError, MissingPackageError
from ..memory import require_memory
from ..sweep.grey import Grey
from .files import damaged, open_input
from .pixels import GREATEST_DEFLATE_RATIO
from .stacks import Stack, checked_frames, decoding, stated_size

DICOM_SUFFIXES = (".dcm", ".dicom")
_DEFLATED = "1.2.840.10008.1.2.1.99"
_CENTIMETRES = 3  # of Physical Units X Direction (0018,6024)


def is_dicom(path: Path) -> bool:
    """Scanners often give no suffix."""
    if path.suffix.lower() in DICOM_SUFFIXES:
        return True
    with open_input(path) as file:
        return file.read(132)[128:] == b"DICM"


def read_dicom_stack(path: Path, grey: Grey, colour: bool) -> Stack:
    try:
        import pydicom
    except ImportError:
        raise MissingPackageError("Reading DICOM needs pydicom. Install it: pip install pydicom") from None

    with open_input(path) as file, decoding(path, "it is cut off, or is not a DICOM file of images"):
        syntax = pydicom.filereader.read_file_meta_info(path).TransferSyntaxUID
        if syntax == _DEFLATED:  # It states no size, so nothing bounds what it unpacks to.
            raise FileError(f"{path} is deflated as a whole. Export it as uncompressed, RLE or JPEG DICOM.")
        dataset = pydicom.dcmread(file)
        shape = int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns, dataset.SamplesPerPixel
        needed = shape[0] * shape[1] * shape[2] * shape[3] * dataset.BitsAllocated // 8
        if needed > len(dataset.PixelData) * (GREATEST_DEFLATE_RATIO if syntax.is_compressed else 2):
            raise damaged(path, f"it is too small for its {shape[0]} frame(s) of {shape[2]} x {shape[1]} pixels")
        require_memory(4 * needed, f"Reading {path}", "Export the clip in parts.")
        try:
            pixels = dataset.pixel_array.reshape(shape)
        except (RuntimeError, NotImplementedError):
            raise FileError(
                f"The frames of {path} ({syntax.name}) cannot be decoded. Export them uncompressed, or as RLE or "
                "baseline JPEG."
            ) from None
        frames, notes = checked_frames(path, _as_shown(pixels, dataset), grey, colour)
        times_s = _times_s(dataset, len(frames))
        return Stack(frames, times_s=times_s, start_with_poses=True, pixel_size_mm=_size_mm(dataset), notes=notes)


def _as_shown(pixels: Array, dataset: Any) -> Array:
    import pydicom

    is_old = pydicom.__version__.startswith("2.")
    tools = pydicom.pixel_data_handlers.util if is_old else pydicom.pixels  # type: ignore[attr-defined]
    kind = dataset.PhotometricInterpretation
    if kind == "MONOCHROME1":
        return (-1 if dataset.PixelRepresentation else 2**dataset.BitsStored - 1) - pixels
    if kind == "PALETTE COLOR":
        return tools.apply_color_lut(pixels[..., 0], dataset)
    if is_old and kind.startswith("YBR_FULL"):
        return tools.convert_color_space(pixels, kind, "RGB")
    return pixels


def _times_s(dataset: Any, count: int) -> FloatArray | None:
    steps_ms = np.atleast_1d(np.array(dataset.get("FrameTimeVector") or [], float))
    if len(steps_ms) != count:
        steps_ms = np.full(count, float(dataset.get("FrameTime") or 0))
    steps_ms[0] = 0
    return np.cumsum(steps_ms) / 1000 if 0 < steps_ms.sum() < np.inf else None


def _size_mm(dataset: Any) -> FloatArray | None:
    sizes_mm = {
        (10 * abs(region.PhysicalDeltaX), 10 * abs(region.PhysicalDeltaY))
        for region in dataset.get("SequenceOfUltrasoundRegions", ())
        if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    }
    if sizes_mm:
        return stated_size(*sizes_mm.pop()) if len(sizes_mm) == 1 else None
    groups = dataset.get("SharedFunctionalGroupsSequence", ())
    for holder in (dataset, *(each for group in groups for each in group.get("PixelMeasuresSequence", ()))):
        if spacing_mm := holder.get("PixelSpacing"):
            return stated_size(spacing_mm[1], spacing_mm[0])  # DICOM gives the distance between rows first.
    return None
