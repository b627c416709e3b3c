"""Frames without poses, and the stacks that are one array: NumPy, NIfTI, NRRD and MetaImage."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..errors import FileError, FreehandReconError
from ..sweep.grey import Grey, grey_or_colour
from .files import damaged, open_input
from .headers import Settings
from .metaimage import read_metaimage_header
from .nrrd import read_nrrd_header
from .pixels import MAP_FROM_BYTES
from .recording import MAX_FRAMES, Recording
from .volume_guards import check_volume_size, find_storage


@dataclass(frozen=True, eq=False, repr=False)
class Stack:
    """Frames, and what their files say of them. Times that `start_with_poses` count from the first frame."""

    frames: Array
    names: tuple[str, ...] = ()
    times_s: FloatArray | None = None
    start_with_poses: bool = False
    pixel_size_mm: FloatArray | None = None
    image_to_probe: FloatArray | None = None
    valid: BoolArray | None = None
    notes: tuple[str, ...] = ()


@contextmanager
def decoding(path: Path, cause: str) -> Iterator[None]:
    """Around another library's decoder, which may raise or warn of anything when it meets damaged bytes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except FreehandReconError:
        raise
    except Exception as error:
        raise damaged(path, cause) from error


def grey_note(grey: Grey) -> str:
    return (
        f"The colour frames were converted to grey{'' if isinstance(grey, str) and grey == 'luma' else f' ({grey})'}."
    )


def checked_frames(path: Path, array: Array, grey: Grey, colour: bool) -> tuple[Array, tuple[str, ...]]:
    """Grey or RGB frames from an array that may have channels last or second, and a note if colour was lost."""
    if array.ndim == 4 and array.shape[3] > 4 >= array.shape[1]:
        array = np.moveaxis(array, 1, 3)
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    if not array.size or array.ndim < 3 or array.shape[3:] not in ((), (1,), (2,), (3,), (4,)):
        raise FileError(
            f"{path} has the shape {array.shape}, so it is no stack of frames. "
            "Save (frames, rows, columns), or (frames, rows, columns, 3) for colour."
        )
    if len(array) > MAX_FRAMES:
        raise FileError(f"{path} holds {len(array):,} frames. Give a recording of 1 to {MAX_FRAMES:,}.")
    if array.ndim == 3:
        return array, ()
    return grey_or_colour(array, grey, colour), (grey_note(grey),) if array.shape[3] >= 3 and not colour else ()


def read_npy(path: Path) -> Array:
    """An array of numbers. Mapping it checks its size against the file's, and cannot unpickle."""
    with open_input(path), decoding(path, "it is cut off, or is not a NumPy array of plain numbers"):
        array = np.lib.format.open_memmap(path, "r")
    if array.dtype.kind not in "buif":
        raise FileError(f"{path} holds records or text. Save a plain array of numbers.")
    return array if array.nbytes >= MAP_FROM_BYTES else np.array(array)


def read_npy_stack(path: Path, grey: Grey, colour: bool) -> Stack:
    frames, notes = checked_frames(path, read_npy(path), grey, colour)
    return Stack(frames, notes=notes)


def read_nifti_stack(path: Path, grey: Grey, colour: bool) -> Stack:
    import SimpleITK as sitk

    with open_input(path), decoding(path, "it is not a readable NIfTI file"):
        reader = sitk.ImageFileReader()
        reader.SetImageIO("NiftiImageIO")
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        check_volume_size(path, find_storage(path), reader)
        image = reader.Execute()
        array = sitk.GetArrayFromImage(image)
    if image.GetDimension() == 4 and 1 in array.shape[:2]:
        array = array.reshape(-1, *array.shape[2:])
    if array.dtype.kind == "c":
        raise FileError(f"{path} holds complex numbers. Save B-mode frames.")
    frames, notes = checked_frames(path, array, grey, colour)
    return Stack(frames, pixel_size_mm=stated_size(*image.GetSpacing()[:2]), notes=notes)


def stack_of_recording(recording: Recording) -> Stack:
    """The frames of an NRRD or MetaImage file, whether or not PLUS wrote it."""
    if recording.frames is None:
        raise FileError(f"{recording.path} holds no images. Give the recording that has the frames.")
    own = recording.transforms.get("ImageToProbe")
    return Stack(
        recording.frames,
        times_s=recording.timestamps,
        pixel_size_mm=_header_spacing(recording.path),
        image_to_probe=own.matrices[own.valid][0] if own and own.valid is not None and own.valid.any() else None,
        valid=recording.image_valid,
        notes=tuple(note for note in recording.notes if not note.endswith("taken as MF.")),
    )


def stated_size(across_mm: float, down_mm: float) -> FloatArray | None:
    """None for a spacing of 1, which writers put where they know none."""
    size_mm = np.array([across_mm, down_mm], float)
    return size_mm if ((size_mm > 0) & (size_mm < 1e3)).all() and (size_mm != 1).any() else None


def _header_spacing(path: Path) -> FloatArray | None:
    is_nrrd = path.suffix.lower() in (".nrrd", ".nhdr")
    settings = Settings(path, (read_nrrd_header if is_nrrd else read_metaimage_header)(path).fields)
    vectors = re.findall(r"\(([^()]*)\)", settings.text("space directions", ""))
    words = settings.text("spacings" if is_nrrd else "ElementSpacing", "").lower().replace("nan", "").split()
    try:
        across_mm, down_mm = (math.hypot(*map(float, each.split(","))) for each in (vectors or words)[:2])
    except ValueError:
        return None
    return stated_size(across_mm, down_mm)
