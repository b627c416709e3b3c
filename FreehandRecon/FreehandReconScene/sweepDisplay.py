"""Showing a sweep: its frames' outlines in 3-D, and its mask on the image."""

from contextlib import suppress

import numpy as np
import vtk
from slicer import vtkMRMLModelNode, vtkMRMLSegmentationNode, vtkMRMLSequenceNode
from vtk.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray

from FreehandReconLib import FreehandReconError, Sweep
from FreehandReconLib.arrays import FloatArray
from FreehandReconLib.sweep.poses import pixels_to_world

from .cache import cached
from .inputs import Sequences, asSequences, framesOf, recordedSweepOf, sweepOf
from .maskNodes import (
    GEOMETRY_ROLE,
    MASK_ROLE,
    correctedPixels,
    coveredPixels,
    holdsPixels,
    keepMaskOnImage,
    maskNodeOf,
    writeMask,
)
from .owned import ownedNode
from .shownFrame import selectFrame
from .sweeps import checkImages
from .transformNodes import playedLink, playerOf

OUTLINES_ROLE = "FreehandReconOutlines"
_OUTLINE_COLOUR = (0.55, 0.8, 1.0)
_OUTLINE_TOLERANCE_PIXELS = 0.4


def showOutlines(sequenceNodes: Sequences, visible: bool = True) -> list[vtkMRMLModelNode]:
    """Show or hide the outline of each frame in use in the 3-D views. Returns each sequence's model, if it has one."""
    models = []
    for images in asSequences(sequenceNodes):
        if visible:
            checkImages(images)
            model = ownedNode(images, OUTLINES_ROLE, "vtkMRMLModelNode", f"{images.GetName()} frame outlines")
            _updateOutlines(images, model)
            if model.GetDisplayNode() is None:
                model.CreateDefaultDisplayNodes()
                model.GetDisplayNode().SetColor(*_OUTLINE_COLOUR)
                model.GetDisplayNode().SetOpacity(0.35)
                model.GetDisplayNode().SetLighting(False)
                model.SetSelectable(False)  # Or else markups would snap to it.
        if (model := images.GetNodeReference(OUTLINES_ROLE)) is not None:
            model.SetDisplayVisibility(visible)
            models.append(model)
    return models


def showMask(sequenceNode: vtkMRMLSequenceNode, visible: bool = True) -> vtkMRMLSegmentationNode | None:
    """Show or hide the mask, as a segmentation that moves with the image. Editing its segment corrects the mask."""
    if visible:
        _updateMask(sequenceNode)
        selectFrame(sequenceNode)
    if (node := maskNodeOf(sequenceNode)) is not None:
        node.SetDisplayVisibility(visible)
    return node


def resetMask(sequenceNode: vtkMRMLSequenceNode) -> None:
    """Undo all corrections of the mask."""
    checkImages(sequenceNode)
    if maskNodeOf(sequenceNode) is not None:
        writeMask(sequenceNode, coveredPixels(recordedSweepOf(sequenceNode)))


def isShown(images: vtkMRMLSequenceNode, role: str) -> bool:
    node = images.GetNodeReference(role)
    return node is not None and node.GetDisplayVisibility() == 1


def updateDisplays(images: vtkMRMLSequenceNode) -> None:
    """Bring what is shown of a sweep up to date. It costs little if nothing has changed."""
    if isShown(images, OUTLINES_ROLE):
        _updateOutlines(images, images.GetNodeReference(OUTLINES_ROLE))
    # A mask without segments is one that the user is about to draw anew.
    if isShown(images, MASK_ROLE) and images.GetNodeReference(MASK_ROLE).GetSegmentation().GetNumberOfSegments():
        with suppress(FreehandReconError):  # The summary names it.
            _updateMask(images)


def _updateMask(images: vtkMRMLSequenceNode) -> None:
    sweep, node = recordedSweepOf(images), maskNodeOf(images)
    pixels = coveredPixels(sweep)
    playerOf(images)
    if node is None or (not holdsPixels(node, pixels) and correctedPixels(images, sweep.frame_shape) is None):
        writeMask(images, pixels)
    frames = framesOf(images)
    if not (frames.geometry == np.eye(4)).all():

        def write() -> None:
            playedLink(images, "mask geometry", frames.geometry, role=GEOMETRY_ROLE)

        if images.GetNodeReference(GEOMETRY_ROLE) is None:
            write()
        cached(images, "mask geometry", frames, write)
    keepMaskOnImage(images)


def _updateOutlines(images: vtkMRMLSequenceNode, model: vtkMRMLModelNode) -> None:
    try:
        sweep = sweepOf(images)
    except FreehandReconError:  # The frames have no place yet, and the summary says why.
        sweep = None
    cached(model, "outlines", sweep, lambda: model.SetAndObservePolyData(_outlines(sweep)))


def _outlines(sweep: Sweep | None) -> vtk.vtkPolyData:
    polyData = vtk.vtkPolyData()
    if sweep is None:
        return polyData
    loops = [
        loop
        for mask, frames in sweep.by_mask()
        for loop in pixels_to_world(sweep.image_to_world[frames], _simplified(mask.outline))
    ]
    points, lines = vtk.vtkPoints(), vtk.vtkCellArray()
    points.SetData(numpy_to_vtk(np.concatenate(loops), deep=True))
    offsets = np.cumsum([0, *map(len, loops)], dtype=np.int64)
    lines.SetData(*(numpy_to_vtkIdTypeArray(ids, deep=True) for ids in (offsets, np.arange(offsets[-1]))))
    polyData.SetPoints(points)
    polyData.SetLines(lines)
    return polyData


def _simplified(hull: FloatArray) -> FloatArray:
    """A closed loop through those vertices that shape the hull."""
    kept = [hull[0]]
    for vertex, following in zip(hull[1:], np.roll(hull, -1, axis=0)[1:], strict=True):
        (x, y), (u, v) = vertex - kept[-1], following - kept[-1]
        if abs(x * v - y * u) >= _OUTLINE_TOLERANCE_PIXELS * np.hypot(u, v):
            kept.append(vertex)
    return np.array([*kept, kept[0]])
