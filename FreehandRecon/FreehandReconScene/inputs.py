"""The sweep that the settings choose."""

from collections.abc import Sequence
from typing import Any

from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr

from .settings import Settings
from .sweeps import sweepFromSequence

Sequences = vtkMRMLSequenceNode | Sequence[vtkMRMLSequenceNode]


def chosenSequences(settings: Settings) -> list[vtkMRMLSequenceNode]:
    first = settings.node("sequence")
    return [] if first is None else asSequences([first, *settings.nodes("furtherSequences")])


def asSequences(sequenceNodes: Sequences) -> list[vtkMRMLSequenceNode]:
    return list(dict.fromkeys(sequenceNodes)) if isinstance(sequenceNodes, list | tuple) else [sequenceNodes]


def sweepOf(sequenceNodes: Sequences, **options: Any) -> fr.Sweep:
    """The frames of one sequence, or of several joined. `options` are those of `sweepFromSequence`."""
    return fr.join_sweeps([sweepFromSequence(node, **options) for node in asSequences(sequenceNodes)])


def itemsOf(sequenceNodes: Sequences) -> list[tuple[vtkMRMLSequenceNode, int]]:
    """For each frame of `sweepOf(sequenceNodes)`, its sequence and its item number there."""
    return [(node, item) for node in asSequences(sequenceNodes) for item in sweepOf(node).frame_index.tolist()]
