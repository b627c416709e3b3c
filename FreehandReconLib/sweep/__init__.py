"""Frames, poses and masks."""

from .joining import join_sweeps
from .masks import Fan, Mask, Rectangle
from .sweep import Sweep

__all__ = ["Fan", "Mask", "Rectangle", "Sweep", "join_sweeps"]
