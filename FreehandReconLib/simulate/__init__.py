"""Simulated sweeps through phantoms of known shape and volume."""

from .balloon import balloon_phantom, balloon_scan
from .paths import Hand, ProbePath, TrackerNoise, crossing_path, fan_path, join_paths, straight_path
from .phantom import BLOOD, BONE, FLUID, SOFT_TISSUE, Phantom, Structure, Tissue
from .probes import ConvexProbe, LinearProbe, Probe
from .sample import sample_phantom, sample_sweep
from .scan import Scan, scan
from .shapes import Box, Ellipsoid, Shape, Sphere, Tube
from .vessel import vessel_path, vessel_phantom, vessel_scan

__all__ = [
    "BLOOD",
    "BONE",
    "FLUID",
    "SOFT_TISSUE",
    "Box",
    "ConvexProbe",
    "Ellipsoid",
    "Hand",
    "LinearProbe",
    "Phantom",
    "Probe",
    "ProbePath",
    "Scan",
    "Shape",
    "Sphere",
    "Structure",
    "Tissue",
    "TrackerNoise",
    "Tube",
    "balloon_phantom",
    "balloon_scan",
    "crossing_path",
    "fan_path",
    "join_paths",
    "sample_phantom",
    "sample_sweep",
    "scan",
    "straight_path",
    "vessel_path",
    "vessel_phantom",
    "vessel_scan",
]
