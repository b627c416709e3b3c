"""Tracked freehand 2-D ultrasound to 3-D volumes."""

from .calibration import Calibration, TargetMarks, calibrate
from .directional import VIEWS, DirectionalVolume, Partition, SphericalVolume, TensorVolume, make_partition
from .errors import (
    CalibrationError,
    Cancelled,
    ClusterError,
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
from .io import read_field, read_sweep, read_volume, write_field, write_sweep, write_tensor_nrrd, write_volume
from .io.mark_tables import read_marks
from .io.plus_config import write_config
from .io.sequence_files import write_volume_sequence
from .io.trace_files import read_trace
from .io.tracker_files import estimate_lag
from .io.zarr_files import StoredVolume, reconstruct_to_zarr
from .live import FrameReport, LiveReconstruction
from .measure import (
    LeakWarning,
    Region,
    grow_region,
    image_quality,
    intensity_profile,
    reconstruct_power,
    suggest_window,
)
from .methods import METHODS
from .phases import VolumeSequence, reconstruct_phases
from .plus import ConfigWarning, reconstruct_plus, write_plus_volume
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
from .sweep.clocks import sweep_from_streams
from .sweep.gating import Cycles, find_cycles, gate_sweep
from .sweep.gating_trace import GatingError, Trace
from .sweep.jumps import Jump, drop_jumps, find_jumps
from .sweep.lag import LagEstimate, lag_from_streams
from .sweep.smoothing import smooth_poses
from .version import VERSION as __version__
from .volume import Support, Volume

__all__ = [
    "METHODS",
    "VIEWS",
    "Box",
    "Calibration",
    "CalibrationError",
    "Cancelled",
    "ClusterError",
    "ConfigWarning",
    "Cycles",
    "DirectionalVolume",
    "Fan",
    "FileError",
    "FrameReport",
    "FreehandReconError",
    "GatingError",
    "Grid",
    "GridError",
    "Jump",
    "LagEstimate",
    "LeakWarning",
    "LiveReconstruction",
    "Mask",
    "MemoryLimitError",
    "MissingPackageError",
    "ParameterError",
    "Partition",
    "PoseError",
    "Rectangle",
    "Region",
    "Roi",
    "SphericalVolume",
    "StoredVolume",
    "Support",
    "Sweep",
    "SweepError",
    "TargetMarks",
    "TensorVolume",
    "Trace",
    "Volume",
    "VolumeSequence",
    "__version__",
    "calibrate",
    "compare_grids",
    "compare_methods",
    "compare_regions",
    "compare_reprojection",
    "crop_frames",
    "deinterlace",
    "drop_jumps",
    "estimate_lag",
    "find_cycles",
    "find_jumps",
    "fit_box",
    "fit_grid",
    "fit_prior",
    "gate_sweep",
    "grow_region",
    "image_quality",
    "intensity_profile",
    "join_sweeps",
    "lag_from_streams",
    "make_partition",
    "prepare_frames",
    "read_field",
    "read_marks",
    "read_sweep",
    "read_trace",
    "read_volume",
    "recommend_method",
    "reconstruct",
    "reconstruct_phases",
    "reconstruct_plus",
    "reconstruct_power",
    "reconstruct_to_zarr",
    "rescale_frames",
    "score_field",
    "select_frames",
    "smooth_poses",
    "suggest_window",
    "sweep_from_streams",
    "to_grey",
    "write_config",
    "write_field",
    "write_plus_volume",
    "write_sweep",
    "write_tensor_nrrd",
    "write_volume",
    "write_volume_sequence",
]
