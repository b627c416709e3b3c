"""A sequence's jumps, and the choice to drop them and to smooth its poses."""

from slicer import vtkMRMLSequenceNode

from FreehandReconLib import Sweep
from FreehandReconLib.sweep.jumps import drop_jumps
from FreehandReconLib.sweep.smoothing import USUAL_WINDOW, check_window, smooth_poses

from .cache import cached
from .streams import changeTiming, timingOf
from .sweeps import checkImages


def setSmoothing(sequenceNode: vtkMRMLSequenceNode, windowFrames: int = USUAL_WINDOW) -> None:
    """Smooth the sweep's poses over an odd number of frames, or with 0 do not. The transform nodes stay as they are."""
    checkImages(sequenceNode)
    if windowFrames:
        check_window(windowFrames)
    changeTiming(sequenceNode, windowFrames=int(windowFrames or 0))


def dropJumps(sequenceNode: vtkMRMLSequenceNode, drop: bool = True) -> None:
    """Leave out the frames whose pose jumps off the path, or take them back."""
    checkImages(sequenceNode)
    changeTiming(sequenceNode, dropJumps=bool(drop))


def smoothed(images: vtkMRMLSequenceNode, sweep: Sweep) -> Sweep:
    timing = timingOf(images)

    def make() -> Sweep:
        kept = drop_jumps(sweep) if timing.dropJumps else sweep
        return smooth_poses(kept, timing.windowFrames) if timing.windowFrames else kept

    return cached(images, "smoothed", (sweep, timing), make) if timing.dropJumps or timing.windowFrames else sweep
