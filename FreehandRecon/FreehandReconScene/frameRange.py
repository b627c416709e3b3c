"""The range and interval of a sequence's frames. The choice is an attribute of the sequence, which stays whole."""

import json

from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.sweep.preparing import checked_range

from .cache import cached
from .sweeps import checkImages

RANGE_KEY = "FreehandRecon.FrameRange"
ALL_FRAMES = (0, None, 1)
_FORMAT = 1


def setFrameRange(images: vtkMRMLSequenceNode, first: int = 0, last: int | None = None, interval: int = 1) -> None:
    """Use only the items from `first` to `last`, counted from 0, and of those one in every `interval`.

    With none of the three, all frames are used again.
    """
    checkImages(images)
    choice, count = checked_range(first, last, interval), images.GetNumberOfDataNodes()
    if first >= count:
        raise fr.SweepError(
            f'"{images.GetName()}" has the frames 0 to {count - 1}. Start at one of them, not at {first}.'
        )
    if choice == ALL_FRAMES:
        images.RemoveAttribute(RANGE_KEY)
    else:
        images.SetAttribute(RANGE_KEY, json.dumps({"format": _FORMAT, "range": choice}))
    images.Modified()


def frameRangeOf(images: vtkMRMLSequenceNode) -> tuple[int, int | None, int]:
    """The first item in use, the last or None for the end, and the interval."""
    checkImages(images)
    if not (text := images.GetAttribute(RANGE_KEY)):
        return ALL_FRAMES
    try:
        stored = json.loads(text)
        if stored["format"] == _FORMAT:
            return checked_range(*stored["range"])
    except (ValueError, TypeError, KeyError):
        pass
    raise fr.FileError(
        f'The range of frames of "{images.GetName()}" is damaged or of a later version. Choose it again.'
    )


def ranged(images: vtkMRMLSequenceNode, sweep: fr.Sweep) -> fr.Sweep:
    if (choice := frameRangeOf(images)) == ALL_FRAMES:
        return sweep
    return cached(images, "ranged", (sweep, choice), lambda: fr.select_frames(sweep, *choice))
