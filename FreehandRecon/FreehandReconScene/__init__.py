"""Between MRML and the library. Nothing here needs Qt or the application, and the scene is that of the nodes given."""

from .reconstruction import Reconstruction, reconstructSequence
from .sequences import imageSequences
from .settings import Settings
from .sweeps import sweepFromSequence
from .tracking import Tracking, preselectTracking
from .volumes import provenanceOf, updateVolumeNode

__all__ = [
    "Reconstruction",
    "Settings",
    "Tracking",
    "imageSequences",
    "preselectTracking",
    "provenanceOf",
    "reconstructSequence",
    "sweepFromSequence",
    "updateVolumeNode",
]
