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
from .evaluation.grids import compare_grids
from .evaluation.leave_out import compare_methods, recommend_method
from .grid import Box, Grid, Roi, fit_box, fit_grid, fit_prior
from .io import read_sweep, read_volume, write_volume
from .methods import METHODS
from .reconstruction import reconstruct
from .sweep import Fan, Mask, Rectangle, Sweep, join_sweeps
from .version import VERSION as __version__
from .volume import Support, Volume

__all__ = [
    "METHODS",
    "Box",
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
    "Roi",
    "Support",
    "Sweep",
    "SweepError",
    "Volume",
    "__version__",
    "compare_grids",
    "compare_methods",
    "fit_box",
    "fit_grid",
    "fit_prior",
    "join_sweeps",
    "read_sweep",
    "read_volume",
    "recommend_method",
    "reconstruct",
    "write_volume",
]
