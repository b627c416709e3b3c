"""Finding one's way among sequences, their browsers and their proxies."""

from collections.abc import Callable
from typing import Any

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLSequenceBrowserNode, vtkMRMLSequenceNode

from FreehandReconLib import SweepError
from FreehandReconLib.arrays import FloatArray

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3}


def nodesOfClass(scene: vtkMRMLScene | None, className: str) -> list[vtkMRMLNode]:
    if scene is None:
        return []
    # slicer.util.getNodesByClass ignores its scene argument and reads the application's.
    return [scene.GetNthNodeByClass(n, className) for n in range(scene.GetNumberOfNodesByClass(className))]


def isNode(value: object, className: str) -> bool:
    return isinstance(value, vtkMRMLNode) and bool(value.IsA(className))


def describe(value: Any) -> str:
    return f'"{value.GetName()}" ({value.GetClassName()})' if isNode(value, "vtkMRMLNode") else repr(value)


def readMatrix(getter: Callable[[Any], object]) -> FloatArray:
    """What a method such as `GetIJKToRASMatrix` writes into its argument."""
    matrix = vtk.vtkMatrix4x4()
    getter(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def dataNodes(sequenceNode: vtkMRMLSequenceNode) -> list[vtkMRMLNode]:
    return [sequenceNode.GetNthDataNode(n) for n in range(sequenceNode.GetNumberOfDataNodes())]


def isSequenceOf(value: Any, className: str) -> bool:
    return (
        isNode(value, "vtkMRMLSequenceNode")
        and value.GetNumberOfDataNodes() > 0
        and isNode(value.GetNthDataNode(0), className)
    )


def imageSequences(scene: vtkMRMLScene) -> list[vtkMRMLSequenceNode]:
    return [node for node in nodesOfClass(scene, "vtkMRMLSequenceNode") if isSequenceOf(node, "vtkMRMLVolumeNode")]


def browserOf(sequenceNode: vtkMRMLSequenceNode) -> vtkMRMLSequenceBrowserNode | None:
    """Of the browsers that play the sequence, the one that tells most about where its frames lie."""

    def knowledge(browser: vtkMRMLSequenceBrowserNode) -> tuple[bool, int]:
        proxy = browser.GetProxyNode(sequenceNode)
        placed = isNode(proxy, "vtkMRMLTransformableNode") and proxy.GetParentTransformNode() is not None
        return placed, len(sequencesOf(browser))

    browsers = nodesOfClass(sequenceNode.GetScene(), "vtkMRMLSequenceBrowserNode")
    return max((each for each in browsers if sequenceNode in sequencesOf(each)), key=knowledge, default=None)


def sequencesOf(browser: vtkMRMLSequenceBrowserNode | None) -> list[vtkMRMLSequenceNode]:
    if browser is None or browser.GetMasterSequenceNode() is None:
        return []
    found = vtk.vtkCollection()
    browser.GetSynchronizedSequenceNodes(found, True)
    return [found.GetItemAsObject(n) for n in range(found.GetNumberOfItems())]


def sequenceOfProxy(node: vtkMRMLNode) -> vtkMRMLSequenceNode | None:
    """The sequence that a browser plays into this node, if any does."""
    for browser in nodesOfClass(node.GetScene(), "vtkMRMLSequenceBrowserNode"):
        if (sequenceNode := browser.GetSequenceNode(node)) is not None:
            return sequenceNode
    return None


def indexValues(sequenceNode: vtkMRMLSequenceNode) -> list[str]:
    return [sequenceNode.GetNthIndexValue(n) for n in range(sequenceNode.GetNumberOfDataNodes())]


def indexStamp(sequenceNode: vtkMRMLSequenceNode) -> object:
    """Changes when the index does."""
    kind = sequenceNode.GetIndexType(), sequenceNode.GetIndexUnit(), sequenceNode.GetNumericIndexValueTolerance()
    return kind, indexValues(sequenceNode)


def numericIndex(sequenceNode: vtkMRMLSequenceNode) -> FloatArray | None:
    """The index values in their own unit, or None if the index is text."""
    if sequenceNode.GetIndexType() != vtkMRMLSequenceNode.NumericIndex:
        return None
    try:
        return np.array(indexValues(sequenceNode), float)
    except ValueError:
        raise SweepError(
            f'The index of "{sequenceNode.GetName()}" is declared numeric but holds text. '
            "Correct its values or its type in the Sequences module."
        ) from None


def timestampsS(sequenceNode: vtkMRMLSequenceNode) -> FloatArray | None:
    """The items' times, or None if the index is not a time."""
    index, scale = numericIndex(sequenceNode), _SECONDS_PER_UNIT.get(sequenceNode.GetIndexUnit())
    return None if index is None or scale is None else index * scale
