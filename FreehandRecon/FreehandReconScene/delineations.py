"""Closed curves and segmentations to delineate in, on one frame or on a volume.

A segmentation has one grid of voxels, and a moving frame has another at each time. So every delineated frame gets a
node of its own, which notes its frame and where that frame's pixels lie in the node's coordinates. What was drawn thus
keeps its pixels, whichever frame is shown and whichever calibration is chosen later.
"""

import json
from dataclasses import dataclass

import numpy as np
import slicer
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLSequenceNode, vtkMRMLVolumeNode

from FreehandReconLib import FileError, GridError
from FreehandReconLib.arrays import FloatArray

from .boxes import nodeToWorld
from .inputs import sweepOf
from .owned import ownedNode
from .segments import SEGMENTATION_CLASS, segmentIds
from .sequences import browserOf, describe, isNode, nodesOfClass, sequenceOfProxy
from .shownFrame import followWithSlice, proxyOf, selectFrame, shownItem, shownPose
from .volumes import gridOf

CURVE_CLASS = "vtkMRMLMarkupsClosedCurveNode"
SEGMENT_NAME = "ROI"

_SEQUENCE_ROLE, _PAINTING_ROLE, _VOLUME_ROLE = "FreehandReconFrameOf", "FreehandReconRegion", "FreehandReconDrawnOn"
_FRAME, _FRAME_FORMAT = "FreehandRecon.Frame", 1
_COLOUR = (1.0, 0.85, 0.1)


@dataclass(frozen=True)
class FrameLink:
    """The frame that a delineation belongs to. `item` is None if the frame or its sequence was deleted."""

    sequenceNode: vtkMRMLSequenceNode | None
    item: int | None
    imageToNode: FloatArray


def frameLinkOf(node: vtkMRMLNode) -> FrameLink | None:
    if (text := node.GetAttribute(_FRAME)) is None:
        return None
    stored = json.loads(text)
    if stored["format"] != _FRAME_FORMAT:
        raise FileError(
            f'"{node.GetName()}" has format {stored["format"]}, and this version reads format {_FRAME_FORMAT}. '
            "Update the extension."
        )
    sequenceNode = node.GetNodeReference(_SEQUENCE_ROLE)
    item = -1 if sequenceNode is None else sequenceNode.GetItemNumberFromIndexValue(stored["index"])
    return FrameLink(sequenceNode, None if item < 0 else item, np.reshape(stored["imageToNode"], (4, 4)))


def delineationsOf(sequenceNode: vtkMRMLSequenceNode) -> list[vtkMRMLNode]:
    """The curves and segmentations that belong to the sequence's frames."""
    nodes = [each for kind in (CURVE_CLASS, SEGMENTATION_CLASS) for each in nodesOfClass(sequenceNode.GetScene(), kind)]
    return [node for node in nodes if node.GetNodeReference(_SEQUENCE_ROLE) is sequenceNode]


def outlineFrame(sequenceNode: vtkMRMLSequenceNode, item: int | None = None) -> vtkMRMLNode:
    """Show a frame, by default the browser's, and return an empty closed curve that belongs to it."""
    item = _showUsableFrame(sequenceNode, item)
    empty = (node for node in _onFrame(sequenceNode, item, CURVE_CLASS) if not node.GetNumberOfDefinedControlPoints())
    if (node := next(empty, None)) is None:
        node = _add(sequenceNode.GetScene(), CURVE_CLASS, f"Outline on frame {item}")
        assignToFrame(node, sequenceNode)
    return node


def paintFrame(sequenceNode: vtkMRMLSequenceNode, item: int | None = None) -> vtkMRMLNode:
    """Show a frame, by default the browser's, and return its segmentation, whose voxels are the frame's pixels."""
    item = _showUsableFrame(sequenceNode, item)
    if (node := next(iter(_onFrame(sequenceNode, item, SEGMENTATION_CLASS)), None)) is None:
        node = _add(sequenceNode.GetScene(), SEGMENTATION_CLASS, f"Painting on frame {item}")
        node.SetReferenceImageGeometryParameterFromVolumeNode(proxyOf(sequenceNode))
        assignToFrame(node, sequenceNode)
    return _withSegment(node)


def outlineVolume(volumeNode: vtkMRMLVolumeNode) -> vtkMRMLNode:
    """An empty closed curve, to draw on one slice of the volume."""
    scene = _checkedVolume(volumeNode).GetScene()
    for node in nodesOfClass(scene, CURVE_CLASS):
        if node.GetNodeReference(_VOLUME_ROLE) is volumeNode and not node.GetNumberOfDefinedControlPoints():
            return node
    node = _add(scene, CURVE_CLASS, f"Outline on {volumeNode.GetName()}")
    node.SetNodeReferenceID(_VOLUME_ROLE, volumeNode.GetID())
    return node


def paintVolume(volumeNode: vtkMRMLVolumeNode) -> vtkMRMLNode:
    """The volume's segmentation, with a segment to paint. It is made on first use, on the volume's voxels."""
    name = f"Painting on {_checkedVolume(volumeNode).GetName()}"
    node = ownedNode(volumeNode, _PAINTING_ROLE, SEGMENTATION_CLASS, name)
    node.CreateDefaultDisplayNodes()
    if not segmentIds(node):
        node.SetReferenceImageGeometryParameterFromVolumeNode(volumeNode)
    return _withSegment(node)


def assignToFrame(node: vtkMRMLNode, sequenceNode: vtkMRMLSequenceNode) -> None:
    """Make a closed curve or a segmentation, drawn on the frame that is now shown, belong to that frame."""
    checkDelineation(node)
    imageToNode = np.linalg.inv(nodeToWorld(node)) @ shownPose(sequenceNode)
    index = sequenceNode.GetNthIndexValue(shownItem(sequenceNode))
    node.SetNodeReferenceID(_SEQUENCE_ROLE, sequenceNode.GetID())
    node.SetAttribute(
        _FRAME, json.dumps({"format": _FRAME_FORMAT, "index": index, "imageToNode": imageToNode.ravel().tolist()})
    )


def checkDelineation(node: vtkMRMLNode) -> None:
    if not (isNode(node, CURVE_CLASS) or isNode(node, SEGMENTATION_CLASS)):
        raise GridError(f"{describe(node)} is neither a closed curve nor a segmentation. Choose one of those.")
    if node.GetScene() is None:
        raise GridError(f'"{node.GetName()}" was deleted. Delineate the region again, or choose another.')


def showFrame(sequenceNode: vtkMRMLSequenceNode, item: int | None = None) -> vtkMRMLVolumeNode:
    """Stop the browser at a frame, and show it in the red slice view with its delineations. Returns the proxy."""
    selectFrame(sequenceNode, item)
    followFrame(sequenceNode)
    return proxyOf(sequenceNode)


def followFrame(sequenceNode: vtkMRMLSequenceNode) -> None:
    """Show the delineations of the browser's frame on that frame, and take those of other frames off the slices."""
    browser = browserOf(sequenceNode)
    if browser is None or browser.GetProxyNode(sequenceNode) is None:
        return
    item = shownItem(sequenceNode)
    for node in delineationsOf(sequenceNode):
        if (link := frameLinkOf(node)) is None:
            continue
        if (display := node.GetDisplayNode()) is not None:
            # Slicer draws a segmentation on slices whatever its Visibility2D says.
            (display.SetVisibility2D if node.IsA(CURVE_CLASS) else display.SetVisibility)(link.item == item)
        if link.item == item:
            imageToNode = np.linalg.inv(nodeToWorld(node)) @ shownPose(sequenceNode)
            if not np.allclose(imageToNode, link.imageToNode, rtol=1e-5, atol=1e-5):
                node.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(imageToNode @ np.linalg.inv(link.imageToNode)))
                assignToFrame(node, sequenceNode)
    followWithSlice(sequenceNode)


def _showUsableFrame(sequenceNode: vtkMRMLSequenceNode, item: int | None) -> int:
    showFrame(sequenceNode, item)
    item, sweep = shownItem(sequenceNode), sweepOf(sequenceNode)
    if item not in sweep.frame_index:
        reason = next((reason for reason, items in sweep.dropped.items() if item in items), "it was dropped")
        raise GridError(f"Frame {item} is not part of the sweep: {reason}. Choose another frame.")
    return item


def _onFrame(sequenceNode: vtkMRMLSequenceNode, item: int, className: str) -> list[vtkMRMLNode]:
    nodes = [node for node in delineationsOf(sequenceNode) if node.IsA(className)]
    return [node for node in nodes if (link := frameLinkOf(node)) is not None and link.item == item]


def _checkedVolume(volumeNode: vtkMRMLVolumeNode) -> vtkMRMLVolumeNode:
    if not isNode(volumeNode, "vtkMRMLVolumeNode") or volumeNode.GetScene() is None:
        raise GridError("There is no volume to delineate on. Reconstruct one first, or delineate on frames.")
    if sequenceOfProxy(volumeNode) is not None:
        raise GridError(f'"{volumeNode.GetName()}" shows a sequence. Delineate on its frames, or choose a volume.')
    gridOf(volumeNode)
    return volumeNode


def _add(scene: vtkMRMLScene, className: str, name: str) -> vtkMRMLNode:
    node = scene.AddNewNodeByClass(className, scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    if className == CURVE_CLASS and (display := node.GetDisplayNode()) is not None:
        display.SetSelectedColor(*_COLOUR)
        display.SetPropertiesLabelVisibility(False)
        display.SetGlyphScale(1.5)  # At Slicer's usual 3, the points cover the edge that is being traced.
    return node


def _withSegment(node: vtkMRMLNode) -> vtkMRMLNode:
    if not segmentIds(node):
        node.GetSegmentation().AddEmptySegment("", SEGMENT_NAME, _COLOUR)
    return node
