"""Frames, poses and masks."""

from .deinterlacing import deinterlace
from .grey import to_grey
from .joining import join_sweeps
from .masks import Fan, Mask, Rectangle
from .preparing import crop_frames, prepare_frames, rescale_frames, select_frames
from .sweep import Sweep

__all__ = [
    "Fan",
    "Mask",
    "Rectangle",
    "Sweep",
    "crop_frames",
    "deinterlace",
    "join_sweeps",
    "prepare_frames",
    "rescale_frames",
    "select_frames",
    "to_grey",
]
