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
from .evaluation.leave_out import compare_methods, recommend_method
from .grid import Grid, fit_grid
from .io import read_sweep, read_volume, write_volume
from .methods import METHODS
from .reconstruction import reconstruct
from .sweep import Fan, Mask, Rectangle, Sweep
from .version import VERSION as __version__
from .volume import Support, Volume

__all__ = [
    "METHODS",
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
    "compare_methods",
    "fit_grid",
    "read_sweep",
    "read_volume",
    "recommend_method",
    "reconstruct",
    "write_volume",
]
