"""Point lists that hold a calibration target's marks: one list for each data set, one point for each marked frame.

A list lies under the image's own transforms, so its points keep their pixels whichever frame is shown and whichever
calibration is chosen. A point's description holds its frame's index value.
"""

from slicer import vtkMRMLMarkupsFiducialNode, vtkMRMLSequenceNode

from FreehandReconLib import CalibrationError, FileError

from .sequences import browserOf, describe, isNode, nodesOfClass

MARKS_CLASS = "vtkMRMLMarkupsFiducialNode"
MARKS_KEY, MARKS_FORMAT = "FreehandRecon.TargetMarks", "1"
WEIGHT_KEY = "FreehandRecon.Weight"
SEQUENCE_ROLE = "FreehandReconTargetIn"


def markListsOf(images: vtkMRMLSequenceNode) -> list[vtkMRMLMarkupsFiducialNode]:
    nodes = nodesOfClass(images.GetScene(), MARKS_CLASS)
    return [node for node in nodes if node.GetNodeReference(SEQUENCE_ROLE) is images]


def markedSequence(node: vtkMRMLMarkupsFiducialNode) -> vtkMRMLSequenceNode:
    if not isNode(node, MARKS_CLASS) or (stored := node.GetAttribute(MARKS_KEY)) is None:
        raise CalibrationError(f"{describe(node)} does not say which frames its points are in. Use Mark the target.")
    if stored != MARKS_FORMAT:
        raise FileError(
            f'"{node.GetName()}" has format {stored}, and this version reads format {MARKS_FORMAT}. '
            "Update the extension."
        )
    if node.GetScene() is None or (images := node.GetNodeReference(SEQUENCE_ROLE)) is None:
        raise CalibrationError(f'"{node.GetName()}" or its recording was deleted. Calibrate without that data set.')
    return images


def keepMarksOnImage(images: vtkMRMLSequenceNode) -> None:
    if (browser := browserOf(images)) is not None and (proxy := browser.GetProxyNode(images)) is not None:
        for node in markListsOf(images):
            if node.GetTransformNodeID() != proxy.GetTransformNodeID():
                node.SetAndObserveTransformNodeID(proxy.GetTransformNodeID())
