"""Probe calibration from a point target, such as the crossing of two wires (Barry 1997)."""

from .marks import TargetMarks
from .result import Calibration
from .solve import CRITERIA, calibrate

__all__ = ["CRITERIA", "Calibration", "TargetMarks", "calibrate"]
