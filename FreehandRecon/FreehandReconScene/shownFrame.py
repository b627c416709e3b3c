"""The frame that a browser shows, and the slice view that is laid on it."""

import numpy as np
from slicer import vtkMRMLSequenceNode, vtkMRMLVolumeNode

from FreehandReconLib import GridError
from FreehandReconLib.arrays import FloatArray, transform_points
from FreehandReconLib.sweep.poses import with_unit_normals

from .boxes import nodeToWorld
from .sequences import browserOf, describe, isSequenceOf, readMatrix
from .support import overlaySupport

_VIEW = "Red"
_FOLLOWS = "FreehandRecon.FollowsFrame"


def proxyOf(sequenceNode: vtkMRMLSequenceNode) -> vtkMRMLVolumeNode:
    if not isSequenceOf(sequenceNode, "vtkMRMLVolumeNode"):
        raise GridError(f"{describe(sequenceNode)} is not a sequence that holds images. Choose the recorded images.")
    if (browser := browserOf(sequenceNode)) is None or browser.GetProxyNode(sequenceNode) is None:
        raise GridError(
            f'No browser plays "{sequenceNode.GetName()}", so no frame of it is shown. Add it to a browser in the '
            "Sequences module, or delineate on the volume."
        )
    return browser.GetProxyNode(sequenceNode)


def shownItem(sequenceNode: vtkMRMLSequenceNode) -> int:
    """The number of the frame that the browser shows. The browser may be led by another sequence."""
    if (browser := browserOf(sequenceNode)) is None or browser.GetSelectedItemNumber() < 0:
        return 0
    index = browser.GetMasterSequenceNode().GetNthIndexValue(browser.GetSelectedItemNumber())
    return max(sequenceNode.GetItemNumberFromIndexValue(index, False), 0)


def shownPose(sequenceNode: vtkMRMLSequenceNode) -> FloatArray:
    """Where Slicer shows the frame. That is not its pose in the sweep if the transforms were chosen in the panel."""
    proxy = proxyOf(sequenceNode)
    imageToWorld = nodeToWorld(proxy) @ readMatrix(proxy.GetIJKToRASMatrix)
    if not np.isfinite(imageToWorld).all() or np.linalg.matrix_rank(imageToWorld[:3, :2]) < 2:
        raise GridError(f"Frame {shownItem(sequenceNode)} has no valid position. Choose another frame.")
    return with_unit_normals(imageToWorld[None])[0]


def pixelToWorld(sequenceNode: vtkMRMLSequenceNode, column: float, row: float) -> FloatArray:
    """Where Slicer shows a pixel of the browser's frame."""
    return transform_points(shownPose(sequenceNode), np.array([column, row, 0]))


def selectFrame(sequenceNode: vtkMRMLSequenceNode, item: int | None = None) -> None:
    """Stop the browser at a frame, by default where it is, and lay the red slice view on that frame."""
    proxy, browser, count = proxyOf(sequenceNode), browserOf(sequenceNode), sequenceNode.GetNumberOfDataNodes()
    assert browser is not None
    if item is not None and item not in range(count):
        raise GridError(f'"{sequenceNode.GetName()}" has no frame {item!r}. Choose one from 0 to {count - 1}.')
    browser.SetPlaybackActive(False)
    if item is not None or browser.GetSelectedItemNumber() < 0:
        master, index = browser.GetMasterSequenceNode(), sequenceNode.GetNthIndexValue(int(item or 0))
        browser.SetSelectedItemNumber(master.GetItemNumberFromIndexValue(index, False))
        if shownItem(sequenceNode) < (item or 0):  # The leading sequence has other times: take its next.
            browser.SetSelectedItemNumber(min(browser.GetSelectedItemNumber() + 1, browser.GetNumberOfItems() - 1))
    if (layers := sequenceNode.GetScene().GetSingletonNode(_VIEW, "vtkMRMLSliceCompositeNode")) is not None:
        isNew = layers.GetBackgroundVolumeID() != proxy.GetID() or not layers.GetAttribute(_FOLLOWS)
        layers.SetBackgroundVolumeID(proxy.GetID())
        overlaySupport(layers, None)  # It tells of the volume's voxels, and would tint the frame.
        layers.SetAttribute(_FOLLOWS, _poseText(sequenceNode))
        _laySlice(sequenceNode, fit=isNew)


def followWithSlice(sequenceNode: vtkMRMLSequenceNode) -> None:
    """Move the view that `selectFrame` laid along with the frame. While the frame stays, the user may pan it."""
    layers = sequenceNode.GetScene().GetSingletonNode(_VIEW, "vtkMRMLSliceCompositeNode")
    if layers is None or layers.GetBackgroundVolumeID() != proxyOf(sequenceNode).GetID():
        return
    if (laid := layers.GetAttribute(_FOLLOWS)) and laid != (pose := _poseText(sequenceNode)):
        layers.SetAttribute(_FOLLOWS, pose)
        _laySlice(sequenceNode, fit=False)


def _poseText(sequenceNode: vtkMRMLSequenceNode) -> str:
    return " ".join(f"{value:.4f}" for value in shownPose(sequenceNode)[:3].flat)


def _laySlice(sequenceNode: vtkMRMLSequenceNode, fit: bool) -> None:
    """Columns run to the right and rows downward, as on the scanner."""
    view, image = (
        sequenceNode.GetScene().GetSingletonNode(_VIEW, "vtkMRMLSliceNode"),
        proxyOf(sequenceNode).GetImageData(),
    )
    if view is None or image is None:
        return
    imageToWorld, size = shownPose(sequenceNode), np.array(image.GetDimensions())
    pixelMm = np.linalg.norm(imageToWorld[:3, :3], axis=0)
    right, normal = imageToWorld[:3, 0] / pixelMm[0], -imageToWorld[:3, 2]
    sliceToWorld = np.eye(4)
    sliceToWorld[:3] = np.c_[right, np.cross(normal, right), normal, transform_points(imageToWorld, (size - 1) / 2)]
    view.GetSliceToRAS().DeepCopy(sliceToWorld.ravel().tolist())
    if fit:
        fieldMm = np.array(view.GetFieldOfView())
        fieldMm[:2] *= 1.05 * np.max((size * pixelMm / fieldMm)[:2])
        view.SetFieldOfView(*fieldMm)
        view.SetXYZOrigin(0, 0, 0)
    view.UpdateMatrices()
