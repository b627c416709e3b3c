"""Volumes that keep the direction of the beam (Göbl et al., computational sonography), and their views."""

from .field import VIEWS, DirectionalVolume
from .partitions import PARTITIONS, Partition, make_partition
from .spherical import SphericalVolume
from .tensor import TensorVolume

__all__ = ["PARTITIONS", "VIEWS", "DirectionalVolume", "Partition", "SphericalVolume", "TensorVolume", "make_partition"]
