"""The sweep that the settings choose."""

from collections.abc import Sequence

from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr

from .settings import Settings
from .sweeps import sweepFromSequence

Sequences = vtkMRMLSequenceNode | Sequence[vtkMRMLSequenceNode]


def chosenSequences(settings: Settings) -> list[vtkMRMLSequenceNode]:
    return [node for node in [settings.node("sequence")] if node is not None]


def sweepOf(sequenceNodes: Sequences) -> fr.Sweep:
    """The frames of one sequence, or of several joined."""
    nodes = list(sequenceNodes) if isinstance(sequenceNodes, Sequence) else [sequenceNodes]
    sweeps = [sweepFromSequence(node) for node in nodes]
    return sweeps[0] if len(sweeps) == 1 else fr.join_sweeps(*sweeps)
