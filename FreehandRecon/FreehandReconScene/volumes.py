"""A `Volume` as a volume node."""

import json
from typing import cast

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene

from FreehandReconLib import ParameterError, Volume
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
    array, ijkToRas = volume.array, np.array(volume.grid.ijk_to_world)
    if np.linalg.det(ijkToRas) < 0:
        # Slicer's filters and renderers expect right-handed axes. This is how its readers get them.
        ijkToRas[:, 3] += (len(array) - 1) * ijkToRas[:, 2]
        ijkToRas[:, 2] *= -1
        array = array[::-1]
    if array.dtype.itemsize == 8:
        array = array.astype(np.float64, copy=False)  # Slicer has no 64-bit integer volumes.
    with slicer.util.NodeModify(node):
        node.SetAndObserveTransformNodeID(None)  # The grid is in world coordinates already.
        node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(ijkToRas))
        node.SetAndObserveImageData(vtk.vtkImageData())  # Another node may share the old image.
        slicer.util.updateVolumeFromArray(node, array)
        node.SetAttribute(_PROVENANCE, json.dumps({"format": _PROVENANCE_FORMAT, "provenance": volume.provenance}))
    node.CreateDefaultDisplayNodes()


def provenanceOf(node: vtkMRMLScalarVolumeNode) -> Provenance:
    """How the node's volume was made. It is empty for a volume from elsewhere."""
    return cast(Provenance, json.loads(node.GetAttribute(_PROVENANCE) or "{}").get("provenance", {}))
