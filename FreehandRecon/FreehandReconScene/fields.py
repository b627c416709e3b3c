"""A directional field as volume nodes. Each refers to the field's data, and there is one node of each kind."""

import json
from contextlib import suppress

import numpy as np
import slicer
from numpy.typing import ArrayLike
from slicer import vtkMRMLNode, vtkMRMLScalarVolumeNode, vtkMRMLTextNode, vtkMRMLVolumeNode

from FreehandReconLib import MemoryLimitError, ParameterError, Volume
from FreehandReconLib.arrays import FloatArray
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.grid.handedness import right_handed

from .fieldArrays import FROM_DIRECTION, kindsOf, nodeClassOf, volumeOf
from .fieldData import FIELD_ROLE, addDataNode, dataNodeOf, fieldOf, packField, removeIfUnused, usersOf
from .sequences import describe, readMatrix
from .volumes import checkOutput, replaceVoxels, updateVolumeNode

_KIND = "FreehandRecon.FieldNode"
_DIRECTION = "FreehandRecon.ViewDirection"


def storeField(node: vtkMRMLScalarVolumeNode, field: DirectionalVolume, text: str | None = None) -> None:
    """Keep the field in the scene, and show it in `node` from the mean direction of the beam.

    The nodes made from the field that `node` showed before are brought up to date. `text` is `packField(field)`.
    """
    checkOutput(node, node.GetScene())
    view, text = field.view_from(field.main_direction), text or packField(field)
    old = dataNodeOf(node)
    isView = old is not None and node.GetAttribute(_KIND) == FROM_DIRECTION
    others = [other for other in usersOf(old) if other.GetAttribute(_KIND) != FROM_DIRECTION] if isView else []
    for other in (node, *others):
        other.SetNodeReferenceID(FIELD_ROLE, None)
    if old is not None:
        removeIfUnused(old)
    data = addDataNode(node.GetScene(), f"{node.GetName()} field data", field, text)
    _fill(node, view, data, FROM_DIRECTION)
    node.SetAttribute(_DIRECTION, json.dumps(field.main_direction.tolist()))
    for other in others:
        kind = other.GetAttribute(_KIND)
        other.RemoveAttribute(_KIND)  # One that the new field cannot fill stays as a plain volume.
        if kind in kindsOf(field):
            with suppress(MemoryLimitError):
                _fill(other, volumeOf(field, kind), data, kind)


def releaseField(node: vtkMRMLVolumeNode) -> None:
    """Make it a plain volume. The field's data goes too, unless another node is made from it."""
    if (data := dataNodeOf(node)) is not None:
        node.SetNodeReferenceID(FIELD_ROLE, None)
        node.RemoveAttribute(_KIND)
        node.RemoveAttribute(_DIRECTION)
        if (display := node.GetDisplayNode()) is not None:
            display.AutoWindowLevelOn()
        removeIfUnused(data)


def viewFrom(node: vtkMRMLNode, direction: ArrayLike) -> vtkMRMLScalarVolumeNode:
    """Show the field as a beam along `direction`, in world coordinates, would see it, and return the view's node.

    `node` is any node made from the field. The view is updated in place, and keeps its transform and its display.
    """
    field = fieldOf(node)
    target = _find(node, FROM_DIRECTION)
    fieldToWorldMatrix = fieldToWorld(target or node)
    try:
        inWorld = np.array(direction, float).reshape(3)
    except (TypeError, ValueError):
        raise ParameterError(f"A direction is three numbers (R, A, S), not {direction!r}.") from None
    inField = np.linalg.solve(fieldToWorldMatrix[:3, :3], inWorld) if np.isfinite(inWorld).all() else inWorld
    view = field.view_from(inField)
    if target is None:
        target = _add(node, FROM_DIRECTION, view)
    else:
        replaceVoxels(target, view)
    inField = inField / np.abs(inField).max()
    target.SetAttribute(_DIRECTION, json.dumps((inField / np.linalg.norm(inField)).tolist()))
    return target


def kindOfNode(node: vtkMRMLNode) -> str:
    return str(node.GetAttribute(_KIND) or FROM_DIRECTION)


def viewNodeOf(node: vtkMRMLNode) -> vtkMRMLScalarVolumeNode | None:
    """The node that shows the field from a direction, unless it was deleted."""
    return None if dataNodeOf(node) is None else _find(node, FROM_DIRECTION)


def viewDirectionOf(node: vtkMRMLNode) -> FloatArray:
    """The unit vector, in world coordinates, that the field's view is now seen along."""
    field, view = fieldOf(node), _find(node, FROM_DIRECTION)
    stored = view.GetAttribute(_DIRECTION) if view else None
    direction = fieldToWorld(view or node)[:3, :3] @ (json.loads(stored) if stored else field.main_direction)
    return direction / np.linalg.norm(direction)


def nodeOfField(node: vtkMRMLNode, kind: str) -> vtkMRMLVolumeNode:
    """The node of a named view, or of the "coefficients", the "tensor" or the seen "cells". It is made on first use."""
    field = fieldOf(node)
    existing = _find(node, kind) if kind in kindsOf(field) else None
    return existing or _add(node, kind, volumeOf(field, kind))


def fieldToWorld(node: vtkMRMLNode) -> FloatArray:
    """How the node has been moved since the reconstruction, by its parent transforms and by hardened ones."""
    matrix = _hardened(node)
    if node.IsA("vtkMRMLVolumeNode") and (parent := node.GetParentTransformNode()) is not None:
        if not parent.IsTransformToWorldLinear():
            raise ParameterError(
                f"{describe(node)} is under a non-linear transform, which turns a direction differently in each place. "
                f'Take it out of "{parent.GetName()}".'
            )
        matrix = readMatrix(parent.GetMatrixTransformToWorld) @ matrix
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise ParameterError(f"The transform of {describe(node)} flattens it. Mend the transform, or remove it.")
    return matrix


def _hardened(node: vtkMRMLNode) -> FloatArray:
    if not node.IsA("vtkMRMLVolumeNode"):
        return np.eye(4)
    field, image = fieldOf(node), node.GetImageData()
    if image is None or image.GetDimensions()[::-1] != field.grid.shape:
        raise ParameterError(
            f"{describe(node)} was cropped or resampled, and is no longer on its field's grid. "
            f'Delete it, and make a new view from "{dataNodeOf(node).GetName()}".'  # type: ignore[union-attr]
        )
    ijkToField, ijkToRas = right_handed(field.support, field.grid)[1], readMatrix(node.GetIJKToRASMatrix)
    # Saving rounds a node's geometry. That must not turn a direction, which may lie on the border of two cells.
    isUnmoved = np.allclose(ijkToRas, ijkToField, rtol=1e-5, atol=1e-5 * field.grid.spacing_mm.min())
    return np.eye(4) if isUnmoved else ijkToRas @ np.linalg.inv(ijkToField)


def _find(node: vtkMRMLNode, kind: str) -> vtkMRMLVolumeNode | None:
    candidates = [node, *usersOf(dataNodeOf(node))]
    return next((each for each in candidates if each.GetAttribute(_KIND) == kind), None)


def _add(source: vtkMRMLNode, kind: str, volume: Volume) -> vtkMRMLVolumeNode:
    """A new node that lies where `source` does."""
    scene, data, moved = source.GetScene(), dataNodeOf(source), _hardened(source)
    name = (_find(source, FROM_DIRECTION) or source).GetName()
    node = scene.AddNewNodeByClass(nodeClassOf(kind), scene.GenerateUniqueName(f"{name} {kind}"))
    _fill(node, volume, data, kind)
    if source.IsA("vtkMRMLVolumeNode"):
        node.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(moved))
        node.SetAndObserveTransformNodeID(source.GetTransformNodeID())
    if kind == "tensor":
        left, _, right = np.linalg.svd(moved[:3, :3])
        moved[:3, :3], moved[:3, 3] = left @ right, 0
        node.SetMeasurementFrameMatrix(slicer.util.vtkMatrixFromArray(moved))
    return node


def _fill(node: vtkMRMLVolumeNode, volume: Volume, data: vtkMRMLTextNode, kind: str) -> None:
    updateVolumeNode(node, volume)
    node.SetNodeReferenceID(FIELD_ROLE, data.GetID())
    node.SetAttribute(_KIND, kind)
    if kind == "direction":
        node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    elif kind == FROM_DIRECTION:
        # An automatic window would follow each view, and hide the very change of brightness that it shows.
        node.GetDisplayNode().AutoWindowLevelOff()
        node.GetDisplayNode().SetWindowLevelMinMax(*fieldOf(data).intensity_range)
    _prepareSaving(node)


def _prepareSaving(node: vtkMRMLVolumeNode) -> None:
    scene, storage = node.GetScene(), node.GetStorageNode()
    # Slicer's default writer takes 1 or 3 components, and on any other number the whole scene fails to save.
    isPlain = not node.IsA("vtkMRMLDiffusionTensorVolumeNode")
    isPlain = isPlain and node.GetImageData().GetNumberOfScalarComponents() in (1, 3)
    className = "vtkMRMLVolumeArchetypeStorageNode" if isPlain else "vtkMRMLNRRDStorageNode"
    if storage is None or not storage.IsA(className):
        if storage is not None:
            scene.RemoveNode(storage)
        storage = scene.AddNewNodeByClass(className)
        node.SetAndObserveStorageNodeID(storage.GetID())
    if isPlain:
        # Reversing the slices of a node that was mirrored and saved would put it out of step with its field.
        storage.SetForceRightHandedIJKCoordinateSystem(False)
