"""Frames, poses and masks."""

from .masks import Fan, Mask, Rectangle
from .sweep import Sweep

__all__ = ["Fan", "Mask", "Rectangle", "Sweep"]
