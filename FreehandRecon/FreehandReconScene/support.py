"""A volume's support map, as a label map that the volume refers to."""

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLColorTableNode, vtkMRMLLabelMapVolumeNode, vtkMRMLNode, vtkMRMLScene, vtkMRMLVolumeNode

from FreehandReconLib.arrays import Array
from FreehandReconLib.volume import Support

from .sequences import isNode, nodesOfClass

SUPPORT_ROLE = "FreehandReconSupport"
_FORMAT_KEY, _FORMAT = "FreehandRecon.SupportFormat", "1"
# Orange and blue stay apart for colour-blind readers.
_COLOURS = {
    Support.EMPTY: (0, 0, 0, 0),
    Support.INTERPOLATED: (0.9, 0.6, 0, 1),
    Support.MEASURED: (0, 0.45, 0.7, 1),
}
_OPACITY = 0.35


def isSupport(node: vtkMRMLNode | None) -> bool:
    return isinstance(node, vtkMRMLLabelMapVolumeNode) and node.GetAttribute(_FORMAT_KEY) == _FORMAT


def supportOf(volumeNode: vtkMRMLVolumeNode) -> vtkMRMLLabelMapVolumeNode | None:
    """The label map of a reconstructed volume: 0 empty, 1 interpolated, 2 measured. None if it was deleted."""
    node = volumeNode.GetNodeReference(SUPPORT_ROLE) if isNode(volumeNode, "vtkMRMLVolumeNode") else None
    return node if node and isSupport(node) and node.GetImageData() is not None else None


def storeSupport(volumeNode: vtkMRMLVolumeNode, labels: Array) -> None:
    """`labels` are in the order of the node's own voxels."""
    node = supportOf(volumeNode)
    if node is None or len(_usersOf(node)) > 1:  # A clone of the volume refers to the same map, and keeps it.
        node = _freeSupport(volumeNode.GetScene())
        node.SetName(f"{volumeNode.GetName()} support")
        volumeNode.SetNodeReferenceID(SUPPORT_ROLE, node.GetID())
    with slicer.util.NodeModify(node):
        slicer.util.updateVolumeFromArray(node, labels.astype(np.uint8, copy=False))
        slicer.util.arrayFromVolumeModified(node)
        placeLike(node, volumeNode)
    node.CreateDefaultDisplayNodes()
    if not _isOurs(node.GetDisplayNode().GetColorNode()):
        node.GetDisplayNode().SetAndObserveColorNodeID(_colourTable(node.GetScene()).GetID())


def placeLike(node: vtkMRMLVolumeNode, other: vtkMRMLVolumeNode) -> None:
    matrix = vtk.vtkMatrix4x4()
    other.GetIJKToRASMatrix(matrix)
    node.SetIJKToRASMatrix(matrix)
    node.SetAndObserveTransformNodeID(other.GetTransformNodeID())


def overlaySupport(view: slicer.vtkMRMLSliceCompositeNode, node: vtkMRMLLabelMapVolumeNode | None) -> None:
    """Put a support map into the view's label layer, or take any out. Another label map is not taken out."""
    if node is not None:
        if view.GetLabelOpacity() in (0, 1):  # Either would hide one of the two. The user's own setting stays.
            view.SetLabelOpacity(_OPACITY)
        view.SetLabelVolumeID(node.GetID())
        if node.GetScene().IsNodeClassRegistered("vtkMRMLColorLegendDisplayNode"):  # The module Colors brings it.
            slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(node).SetTitleText("Support")
    elif isSupport(view.GetScene().GetNodeByID(view.GetLabelVolumeID() or "")):
        view.SetLabelVolumeID(None)


def _usersOf(node: vtkMRMLLabelMapVolumeNode) -> list[vtkMRMLNode]:
    volumes = nodesOfClass(node.GetScene(), "vtkMRMLVolumeNode")
    return [each for each in volumes if each.GetNodeReferenceID(SUPPORT_ROLE) == node.GetID()]


def _freeSupport(scene: vtkMRMLScene) -> vtkMRMLLabelMapVolumeNode:
    """The map that a deleted volume left behind, or a new one."""
    for node in nodesOfClass(scene, "vtkMRMLLabelMapVolumeNode"):
        if isSupport(node) and not _usersOf(node):
            return node
    node = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
    node.SetAttribute(_FORMAT_KEY, _FORMAT)
    return node


def _isOurs(node: vtkMRMLNode | None) -> bool:
    return node is not None and bool(node.GetAttribute(_FORMAT_KEY))


def _colourTable(scene: vtkMRMLScene) -> vtkMRMLColorTableNode:
    if found := [node for node in nodesOfClass(scene, "vtkMRMLColorTableNode") if _isOurs(node)]:
        return found[0]
    node = vtkMRMLColorTableNode()
    node.SetName("FreehandRecon support colours")
    node.SetAttribute(_FORMAT_KEY, _FORMAT)
    node.SetHideFromEditors(False)  # The Save dialog leaves hidden nodes out.
    node.SetTypeToUser()
    node.SetNumberOfColors(len(_COLOURS))
    for label, colour in _COLOURS.items():
        node.SetColor(int(label), label.name.lower(), *colour)
    node.GetLookupTable().SetTableRange(0, len(_COLOURS) - 1)
    return scene.AddNode(node)
