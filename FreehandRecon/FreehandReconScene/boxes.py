"""Between the library's boxes and the markups ROIs that stand for them."""

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsROINode, vtkMRMLTransformableNode

from FreehandReconLib import Box, GridError
from FreehandReconLib.arrays import FloatArray

from .sequences import describe, isNode, readMatrix

ROI_CLASS = "vtkMRMLMarkupsROINode"


def boxOfRoi(roiNode: vtkMRMLMarkupsROINode) -> Box:
    """Where the ROI lies in the world. It may be turned, and under transforms that keep its right angles."""
    if not isNode(roiNode, ROI_CLASS):
        raise GridError(f"The box {describe(roiNode)} is not a markups ROI. Choose one.")
    name = f'The box "{roiNode.GetName()}"'
    boxToWorld = nodeToWorld(roiNode) @ slicer.util.arrayFromVTKMatrix(roiNode.GetObjectToNodeMatrix())
    scales = np.linalg.norm(boxToWorld[:3, :3], axis=0)
    sizeMm = scales * np.abs(roiNode.GetSize())
    if not (np.isfinite(boxToWorld).all() and scales.all() and sizeMm.any()):
        raise GridError(f"{name} has no size. Place it in a view, or drag its handles apart.")
    axes = boxToWorld[:3, :3] / scales
    if not np.allclose(axes.T @ axes, np.eye(3), atol=1e-3):
        raise GridError(f"{name} is sheared by its transform. Take it out of the transform, or make that rigid.")
    axes[:, 2] *= np.sign(np.linalg.det(axes))  # A mirrored box is the same box.
    return Box.around(boxToWorld[:3, 3], sizeMm, axes)


def setRoiToBox(roiNode: vtkMRMLMarkupsROINode, box: Box) -> None:
    """Put the ROI where the box is. It leaves its parent transform, since the box is in world coordinates."""
    boxToWorld = np.eye(4)
    boxToWorld[:3, :3], boxToWorld[:3, 3] = box.axes, box.centre_mm
    with slicer.util.NodeModify(roiNode):
        roiNode.SetAndObserveTransformNodeID(None)
        roiNode.SetAndObserveObjectToNodeMatrix(slicer.util.vtkMatrixFromArray(boxToWorld))
        roiNode.SetSize(*box.size_mm)


def nodeToWorld(node: vtkMRMLTransformableNode) -> FloatArray:
    if (parent := node.GetParentTransformNode()) is None:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        raise GridError(
            f'"{node.GetName()}" is under a non-linear transform, and a grid is straight. '
            f'Take it out of "{parent.GetName()}", or harden the transform.'
        )
    return readMatrix(parent.GetMatrixTransformToWorld)
