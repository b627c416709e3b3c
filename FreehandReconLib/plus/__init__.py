"""A stand-in for PLUS's VolumeReconstructor."""

from .outputs import write_plus_volume
from .reconstruction import reconstruct_plus
from .settings import ConfigWarning

__all__ = ["ConfigWarning", "reconstruct_plus", "write_plus_volume"]
