"""Tracked freehand 2-D ultrasound to 3-D volumes."""

from .errors import (
    CalibrationError,
    Cancelled,
    FileError,
    FreehandReconError,
    GridError,
    MemoryLimitError,
    MissingPackageError,
    ParameterError,
    PoseError,
    SweepError,
)
from .grid import Grid
from .sweep import Fan, Mask, Rectangle, Sweep
from .version import VERSION as __version__
from .volume import Support, Volume

__all__ = [
    "CalibrationError",
    "Cancelled",
    "Fan",
    "FileError",
    "FreehandReconError",
    "Grid",
    "GridError",
    "Mask",
    "MemoryLimitError",
    "MissingPackageError",
    "ParameterError",
    "PoseError",
    "Rectangle",
    "Support",
    "Sweep",
    "SweepError",
    "Volume",
    "__version__",
]
