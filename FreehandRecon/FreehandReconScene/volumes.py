"""A `Volume` as a volume node."""

import json
from typing import cast

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene
from vtk.util.numpy_support import numpy_to_vtk

from FreehandReconLib import ParameterError, Volume
from FreehandReconLib.arrays import Array
from FreehandReconLib.grid.handedness import right_handed
from FreehandReconLib.volume import Provenance

from .sequences import describe, isNode, sequenceOfProxy

_PROVENANCE = "FreehandRecon.Provenance"
_PROVENANCE_FORMAT = 1


def checkOutput(node: vtkMRMLScalarVolumeNode, scene: vtkMRMLScene) -> None:
    """Refuse a node that cannot keep a reconstruction made in this scene."""
    if not isNode(node, "vtkMRMLVolumeNode") or node.GetScene() is not scene:
        raise ParameterError(f"The output {describe(node)} is not a volume in the sequence's scene. Choose another.")
    if (sequenceNode := sequenceOfProxy(node)) is not None:
        raise ParameterError(
            f'The output "{node.GetName()}" is the proxy of the sequence "{sequenceNode.GetName()}", whose browser '
            "would overwrite it. Choose another volume, or none to get a new one."
        )
    if node.GetClassName() != "vtkMRMLScalarVolumeNode":
        raise ParameterError(f"The output {describe(node)} is not a scalar volume. Choose one, or none for a new one.")


def updateVolumeNode(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    """Give the node the volume's voxels, its place in the world and its provenance."""
    array, ijkToRas = right_handed(volume.array, volume.grid)
    with slicer.util.NodeModify(node):
        node.SetAndObserveTransformNodeID(None)  # The grid is in world coordinates already.
        node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(ijkToRas))
        node.SetAndObserveImageData(vtk.vtkImageData())  # Another node may share the old image.
        if node.IsA("vtkMRMLDiffusionTensorVolumeNode"):
            _setTensors(node, array)
        else:
            slicer.util.updateVolumeFromArray(node, _storable(array))
        _setProvenance(node, volume)
    node.CreateDefaultDisplayNodes()


def replaceVoxels(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    """Show another volume of the same grid in the node's own image. Its place and its display stay."""
    with slicer.util.NodeModify(node):
        slicer.util.updateVolumeFromArray(node, _storable(right_handed(volume.array, volume.grid)[0]))
        slicer.util.arrayFromVolumeModified(node)
        _setProvenance(node, volume)


def provenanceOf(node: vtkMRMLScalarVolumeNode) -> Provenance:
    """How the node's volume was made. It is empty for a volume from elsewhere."""
    return cast(Provenance, json.loads(node.GetAttribute(_PROVENANCE) or "{}").get("provenance", {}))


def _setProvenance(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    node.SetAttribute(_PROVENANCE, json.dumps({"format": _PROVENANCE_FORMAT, "provenance": volume.provenance}))


def _storable(array: Array) -> Array:
    """Slicer has no 64-bit integer volumes."""
    return array.astype(np.float64, copy=False) if array.dtype.itemsize == 8 else array


def _setTensors(node: vtkMRMLScalarVolumeNode, matrices: Array) -> None:
    """The matrices refer to the world's axes, so the measurement frame is the identity."""
    image = node.GetImageData()
    image.SetDimensions(matrices.shape[2::-1])
    image.GetPointData().SetTensors(numpy_to_vtk(np.asarray(matrices, np.float32).reshape(-1, 9), deep=True))
    node.SetMeasurementFrameMatrix(vtk.vtkMatrix4x4())
