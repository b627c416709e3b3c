"""Tracked freehand 2-D ultrasound to 3-D volumes."""

from .directional import VIEWS, DirectionalVolume, Partition, SphericalVolume, TensorVolume, make_partition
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
from .evaluation.overlap import compare_regions
from .evaluation.reprojection import compare_reprojection, score_field
from .grid import Box, Grid, Roi, fit_box, fit_grid, fit_prior
from .io import read_field, read_sweep, read_volume, write_field, write_tensor_nrrd, write_volume
from .methods import METHODS
from .reconstruction import reconstruct
from .sweep import (
    Fan,
    Mask,
    Rectangle,
    Sweep,
    crop_frames,
    deinterlace,
    join_sweeps,
    prepare_frames,
    rescale_frames,
    select_frames,
    to_grey,
)
from .version import VERSION as __version__
from .volume import Support, Volume

__all__ = [
    "METHODS",
    "VIEWS",
    "Box",
    "CalibrationError",
    "Cancelled",
    "DirectionalVolume",
    "Fan",
    "FileError",
    "FreehandReconError",
    "Grid",
    "GridError",
    "Mask",
    "MemoryLimitError",
    "MissingPackageError",
    "ParameterError",
    "Partition",
    "PoseError",
    "Rectangle",
    "Roi",
    "SphericalVolume",
    "Support",
    "Sweep",
    "SweepError",
    "TensorVolume",
    "Volume",
    "__version__",
    "compare_grids",
    "compare_methods",
    "compare_regions",
    "compare_reprojection",
    "crop_frames",
    "deinterlace",
    "fit_box",
    "fit_grid",
    "fit_prior",
    "join_sweeps",
    "make_partition",
    "prepare_frames",
    "read_field",
    "read_sweep",
    "read_volume",
    "recommend_method",
    "reconstruct",
    "rescale_frames",
    "score_field",
    "select_frames",
    "to_grey",
    "write_field",
    "write_tensor_nrrd",
    "write_volume",
]
