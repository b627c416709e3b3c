"""Between MRML and the library. Nothing here needs Qt or the application, and the scene is that of the nodes given."""

from .fieldArrays import kindsOf, seenCells
from .fieldData import fieldOf
from .fields import fieldToWorld, nodeOfField, storeField, viewDirectionOf, viewFrom
from .inputs import sweepOf
from .loading import loadSweep, sequenceFromSweep
from .reconstruction import Reconstruction, reconstructSequence
from .sequences import imageSequences
from .settings import Settings
from .sweeps import sweepFromSequence
from .tracking import Tracking, preselectTracking
from .volumes import provenanceOf, updateVolumeNode, volumeOf

__all__ = [
    "Reconstruction",
    "Settings",
    "Tracking",
    "fieldOf",
    "fieldToWorld",
    "imageSequences",
    "kindsOf",
    "loadSweep",
    "nodeOfField",
    "preselectTracking",
    "provenanceOf",
    "reconstructSequence",
    "seenCells",
    "sequenceFromSweep",
    "storeField",
    "sweepFromSequence",
    "sweepOf",
    "updateVolumeNode",
    "viewDirectionOf",
    "viewFrom",
    "volumeOf",
]
