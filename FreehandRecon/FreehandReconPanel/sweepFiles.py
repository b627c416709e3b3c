"""Which files are sweeps, and what happens once one is loaded.

Slicer imports this file at start-up and asks it about every file that is opened, so it leaves the library alone.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import application

_HEADER_BYTES = 1 << 18
_POSE_FIELD = re.compile(rb"^\s*Seq_Frame\d+_\S+To\S+Transform[ \t]*:?=", re.IGNORECASE | re.MULTILINE)
_NO_IMAGES = re.compile(rb"^[ \t]*(DimSize|sizes)[ \t]*[=:][ \t]*0\s", re.IGNORECASE | re.MULTILINE)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        # Without the zeros, a header that an editor saved as UTF-16 reads like any other.
        return file.read(_HEADER_BYTES).replace(b"\0", b"").replace(b"\r", b"\n")


def _isTrackedPlusFile(path: Path) -> bool:
    """A plain volume has no pose for each frame, and Slicer's own sequence of transforms has no images."""
    header = _start(path)
    return b"seq_frame" in header.lower() and bool(_POSE_FIELD.search(header)) and not _NO_IMAGES.search(header)


def _isTusRec(path: Path) -> bool:
    """Slicer's transforms are HDF5 too. The names of the arrays stand at the file's start."""
    start = _start(path)
    return start.startswith(b"\x89HDF") and b"tforms" in start


# The suffixes that are loaded by a drop, each with a quick look that tells a sweep from other files of that suffix.
# Pictures, stacks, DICOM and Slicer's own sequences are Slicer's to read.
_LOOKS: dict[str, Callable[[Path], bool]] = {
    **dict.fromkeys((".mha", ".mhd", ".nrrd", ".nhdr"), _isTrackedPlusFile),
    **dict.fromkeys((".h5", ".hdf5"), _isTusRec),
    ".sw": lambda path: b"RES_BUF_FRAMES" in _start(path).upper(),
    ".fp": lambda path: path.with_name(f"{path.stem}_0.mhd").is_file(),
}

DESCRIPTION = "Tracked ultrasound sweep"
NAME_FILTER = f"{DESCRIPTION} ({' '.join(f'*{suffix}' for suffix in _LOOKS)})"


def dialogFilter() -> str:
    """All that the panel's buttons load."""
    from FreehandReconLib.io.readers import SWEEP_SUFFIXES

    return f"{DESCRIPTION} ({' '.join(f'*{suffix}' for suffix in SWEEP_SUFFIXES)})"


def isSweepFile(filePath: str) -> bool:
    path = Path(filePath)
    look = _LOOKS.get(path.suffix.lower())
    try:
        return look is not None and path.is_file() and look(path)
    except OSError:
        return False


def openSample() -> Any:
    """What the button in Sample Data does."""
    from FreehandReconScene.loading import loadSample

    images = loadSample(application.scene())
    present(images)
    application.selectModule()
    return images


def present(images: Any) -> None:
    """Show a sweep's frame in the red view, its browser in the toolbar, and its outlines in the middle of 3-D."""
    from FreehandReconScene.shownFrame import selectFrame
    from FreehandReconScene.transformNodes import playerOf

    application.showBrowser(playerOf(images))
    if not images.GetScene().IsBatchProcessing():
        selectFrame(images)
    application.resetThreeDView()
