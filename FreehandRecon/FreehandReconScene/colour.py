"""A sequence of vector volumes as a sweep in colour. The panel's own sweep is its grey."""

import copy
from typing import Any

from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr

from .frames import readFrames
from .inputs import sweepOf
from .sequences import isSequenceOf


def hasColour(sequenceNodes: list[vtkMRMLSequenceNode]) -> bool:
    """Whether any of the sequences holds vector volumes or video. No frame is read."""
    return any(isSequenceOf(node, "vtkMRMLVectorVolumeNode") for node in sequenceNodes)


def colourSweepOf(sequenceNodes: list[vtkMRMLSequenceNode], **options: Any) -> fr.Sweep:
    """As `sweepOf`, with the frames' colours. It is not cached, as it takes four times the memory."""
    parts = [_inColour(node, sweepOf(node, **options)) for node in sequenceNodes]
    if not any(part.is_colour for part in parts):
        raise fr.SweepError(
            f'The frames of "{sequenceNodes[0].GetName()}" are grey. If its file is in colour, load it again with '
            "its colour kept (colour=True of loadSweep). Otherwise reconstruct in grey."
        )
    return fr.join_sweeps(parts)


def _inColour(images: vtkMRMLSequenceNode, grey: fr.Sweep) -> fr.Sweep:
    if not (frames := readFrames(images, colour=True)).wereColour:
        return grey
    sweep = copy.copy(grey)
    sweep.store = frames.pixels  # `frame_index` holds item numbers.
    sweep.notes = tuple(note for note in grey.notes if "converted to grey" not in note)
    return sweep.with_mask([grey.mask_of(n) for n in range(len(grey))])  # This clears NaN outside the masks.
