"""A `Volume` as a volume node, and back."""

import json
from collections.abc import Collection
from typing import cast

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene
from vtk.util.numpy_support import numpy_to_vtk

from FreehandReconLib import Grid, ParameterError, Volume
from FreehandReconLib.arrays import Array, FloatArray
from FreehandReconLib.grid.handedness import right_handed
from FreehandReconLib.volume import Provenance, Support

from .owned import removeNode
from .sequences import describe, isNode, nodesOfClass, readMatrix, sequenceOfProxy
from .support import placeLike, storeSupport, supportOf

_PROVENANCE = "FreehandRecon.Provenance"
_PROVENANCE_FORMAT = 1
_MAP_ROLE, _MAP_NAME = "FreehandReconMap", "FreehandRecon.Map"
_WINDOW_PERCENTILES = 0.5, 99.9
_WINDOW_SAMPLES = 500_000


def outputClass(colour: bool) -> str:
    return "vtkMRMLVectorVolumeNode" if colour else "vtkMRMLScalarVolumeNode"


def checkOutput(node: vtkMRMLScalarVolumeNode, scene: vtkMRMLScene, colour: bool = False) -> None:
    """Refuse a node that cannot keep a reconstruction made in this scene."""
    if not isNode(node, "vtkMRMLVolumeNode") or node.GetScene() is not scene:
        raise ParameterError(f"The output {describe(node)} is not a volume in the sequence's scene. Choose another.")
    if (sequenceNode := sequenceOfProxy(node)) is not None:
        raise ParameterError(
            f'The output "{node.GetName()}" is the proxy of the sequence "{sequenceNode.GetName()}", whose browser '
            "would overwrite it. Choose another volume, or none to get a new one."
        )
    if node.GetClassName() != outputClass(colour):
        kind = "vector" if colour else "scalar"
        raise ParameterError(f"The output {describe(node)} is not a {kind} volume. Choose one, or none for a new one.")


def storeVolume(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    """`updateVolumeNode`, with a support map, a node for each of the method's other maps, and a fitted window."""
    updateVolumeNode(node, volume)
    addSupport(node, volume.support, volume.grid)
    _storeMaps(node, volume)
    if volume.array.ndim == 4:  # Or else Slicer may take the components for a direction, and flip two when saving.
        node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    setWindow(node, windowOf(volume))


def addSupport(node: vtkMRMLScalarVolumeNode, support: Array, grid: Grid) -> None:
    """Give the node a support map unless it has one, which every update of its voxels keeps in step."""
    if supportOf(node) is None:
        storeSupport(node, right_handed(support, grid)[0])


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
    _updateSupport(node, volume)


def replaceVoxels(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    """Show another volume of the same grid in the node's own image. Its place and its display stay."""
    with slicer.util.NodeModify(node):
        slicer.util.updateVolumeFromArray(node, _storable(right_handed(volume.array, volume.grid)[0]))
        slicer.util.arrayFromVolumeModified(node)
        _setProvenance(node, volume)
    _updateSupport(node, volume)


def volumeOf(node: vtkMRMLScalarVolumeNode) -> Volume:
    """A copy of the node as the library's `Volume`, where it now lies in the world, with its support.

    Without a support map nothing is known to be measured: voxels other than 0 count as interpolated, as a note says.
    """
    grid = gridOf(node)
    array, provenance = slicer.util.arrayFromVolume(node).copy(), provenanceOf(node)
    if (support := supportOf(node)) is None:
        note = "The volume has no support map, so every voxel other than 0 counts as interpolated."
        provenance["notes"] = [*provenance.get("notes", []), note]
        labels = (array != 0).reshape(*grid.shape, -1).any(axis=-1) * np.uint8(Support.INTERPOLATED)
    else:
        labels = _labelsOn(grid, support)
    maps = {name: slicer.util.arrayFromVolume(each) for name, each in _mapsOf(node).items()}
    maps = {name: values.copy() for name, values in maps.items() if values.shape[:3] == grid.shape}
    return Volume(array, grid, labels, provenance, maps)


def gridOf(node: vtkMRMLScalarVolumeNode) -> Grid:
    """The node's voxels in the world, under its parent transforms."""
    if not isNode(node, "vtkMRMLVolumeNode") or node.GetImageData() is None:
        raise ParameterError(f"{describe(node)} is not a volume that holds voxels. Choose one, or reconstruct first.")
    return Grid(node.GetImageData().GetDimensions()[::-1], _parentToWorld(node) @ readMatrix(node.GetIJKToRASMatrix))


def windowOf(volume: Volume) -> tuple[float, float]:
    """The grey levels to show as black and white. Empty voxels, often most of the grid, play no part."""
    if volume.array.shape[3:] == (3,) and volume.array.dtype == np.uint8:
        return 0.0, 255.0  # Colours keep the meaning that they have on the scanner's scale.
    values = volume.array[volume.support > 0]
    values = values[:: max(len(values) // _WINDOW_SAMPLES, 1)]
    values = values[np.isfinite(values)].astype(np.float64)
    if not len(values):
        return 0.0, 1.0
    for low, high in (np.percentile(values, _WINDOW_PERCENTILES), (values.min(), values.max())):
        if high > low:
            return float(low), float(high)
    return min(float(low), 0.0), max(float(high), 0.0) if high else 1.0


def setWindow(node: vtkMRMLScalarVolumeNode, window: tuple[float, float]) -> None:
    display = node.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.AutoWindowLevelOff()
        display.SetWindowLevelMinMax(*window)


def removeMaps(node: vtkMRMLScalarVolumeNode, keep: Collection[str] = ()) -> None:
    """Remove the maps of the node's former volume. Those that a clone of the node refers to stay in the scene."""
    scene, maps = node.GetScene(), _mapsOf(node)
    node.RemoveNodeReferenceIDs(_MAP_ROLE)
    shared = [each for other in nodesOfClass(scene, "vtkMRMLVolumeNode") for each in _mapsOf(other).values()]
    for name, each in maps.items():
        if each in shared:
            continue
        if name in keep:
            node.AddNodeReferenceID(_MAP_ROLE, each.GetID())
        else:
            removeNode(each)


def provenanceOf(node: vtkMRMLScalarVolumeNode) -> Provenance:
    """How the node's volume was made. It is empty for a volume from elsewhere."""
    return cast(Provenance, json.loads(node.GetAttribute(_PROVENANCE) or "{}").get("provenance", {}))


def _setProvenance(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    node.SetAttribute(_PROVENANCE, json.dumps({"format": _PROVENANCE_FORMAT, "provenance": volume.provenance}))


def _updateSupport(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    if supportOf(node) is not None:
        storeSupport(node, right_handed(volume.support, volume.grid)[0])


def _labelsOn(grid: Grid, support: vtkMRMLScalarVolumeNode) -> Array:
    """A volume that was only moved keeps its voxels' labels. One that was cropped or resampled finds them by place."""
    labels = slicer.util.arrayFromVolume(support).astype(np.uint8)
    if labels.shape == grid.shape:
        return labels
    from scipy.ndimage import affine_transform

    kji = [2, 1, 0, 3]
    toLabels = (gridOf(support).world_to_ijk @ grid.ijk_to_world)[np.ix_(kji, kji)]
    return affine_transform(labels, toLabels, output_shape=grid.shape, order=0, mode="grid-constant")


def _parentToWorld(node: vtkMRMLScalarVolumeNode) -> FloatArray:
    if (parent := node.GetParentTransformNode()) is None:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        raise ParameterError(
            f'{describe(node)} is under the non-linear transform "{parent.GetName()}", so its voxels form no grid. '
            "Harden the transform, or take the volume out of it."
        )
    return readMatrix(parent.GetMatrixTransformToWorld)


def _mapsOf(node: vtkMRMLScalarVolumeNode) -> dict[str, vtkMRMLScalarVolumeNode]:
    found = (node.GetNthNodeReference(_MAP_ROLE, n) for n in range(node.GetNumberOfNodeReferences(_MAP_ROLE)))
    return {each.GetAttribute(_MAP_NAME): each for each in found if each is not None}


def _storeMaps(node: vtkMRMLScalarVolumeNode, volume: Volume) -> None:
    removeMaps(node, keep=volume.maps)
    existing = _mapsOf(node)
    for name, values in volume.maps.items():
        if (each := existing.get(name)) is None:
            each = node.GetScene().AddNewNodeByClass(outputClass(values.ndim > 3), f"{node.GetName()} {name}")
            each.SetAttribute(_MAP_NAME, name)
            node.AddNodeReferenceID(_MAP_ROLE, each.GetID())
        slicer.util.updateVolumeFromArray(each, _storable(right_handed(values, volume.grid)[0]))
        placeLike(each, node)
        each.CreateDefaultDisplayNodes()


def _storable(array: Array) -> Array:
    """Slicer has no 64-bit integer volumes."""
    return array.astype(np.float64, copy=False) if array.dtype.itemsize == 8 else array


def _setTensors(node: vtkMRMLScalarVolumeNode, matrices: Array) -> None:
    """The matrices refer to the world's axes, so the measurement frame is the identity."""
    image = node.GetImageData()
    image.SetDimensions(matrices.shape[2::-1])
    image.GetPointData().SetTensors(numpy_to_vtk(np.asarray(matrices, np.float32).reshape(-1, 9), deep=True))
    node.SetMeasurementFrameMatrix(vtk.vtkMatrix4x4())
