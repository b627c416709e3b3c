"""What the views show. It uses only Slicer's own layouts, so that a saved scene opens without this extension too."""

import math
from collections.abc import Sequence

from slicer import (
    vtkMRMLCameraNode,
    vtkMRMLLayoutNode,
    vtkMRMLMarkupsNode,
    vtkMRMLPlotChartNode,
    vtkMRMLScene,
    vtkMRMLTableNode,
    vtkMRMLVolumeNode,
)

from .sequences import nodesOfClass
from .slices import alignSlices

_COMPARISON_GROUP = 57  # Views are linked within their group only. Slicer's own are in group 0.
_MOST_IN_ONE_ROW = 3


def prepareSlices(volumeNode: vtkMRMLVolumeNode) -> None:
    """Turn the slice views to the volume's grid, and leave a comparison of other volumes."""
    scene = volumeNode.GetScene()
    _arrange(scene, vtkMRMLLayoutNode.SlicerLayoutFourUpView, onlyFrom=vtkMRMLLayoutNode.SlicerLayoutCompareGridView)
    if volumeNode.GetImageData() is None:
        return
    if min(volumeNode.GetImageData().GetDimensions()) > 1 and volumeNode.GetParentTransformNode() is None:
        alignSlices(volumeNode)
    else:
        for sliceNode in nodesOfClass(scene, "vtkMRMLSliceNode"):
            sliceNode.RotateToVolumePlane(volumeNode)  # It faces a single frame, and refuses no transform.


def bringBackThreeDView(scene: vtkMRMLScene) -> None:
    _arrange(
        scene, vtkMRMLLayoutNode.SlicerLayoutFourUpView, onlyFrom=vtkMRMLLayoutNode.SlicerLayoutFourUpPlotTableView
    )


def arrangeTableAndChart(tableNode: vtkMRMLTableNode, chartNode: vtkMRMLPlotChartNode | None) -> None:
    scene = tableNode.GetScene()
    if chartNode is None:
        _arrange(scene, vtkMRMLLayoutNode.SlicerLayoutFourUpTableView)
    else:
        _arrange(scene, vtkMRMLLayoutNode.SlicerLayoutFourUpPlotTableView)
    if (view := scene.GetSingletonNode("TableView1", "vtkMRMLTableViewNode")) is not None:
        view.SetTableNodeID(tableNode.GetID())
    if chartNode is not None and (view := scene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode")) is not None:
        view.SetPlotChartNodeID(chartNode.GetID())


def arrangeSideBySide(volumeNodes: Sequence[vtkMRMLVolumeNode]) -> None:
    """Give each volume a slice view, all linked and in one plane of the first one's grid."""
    if not volumeNodes:
        return
    scene, count = volumeNodes[0].GetScene(), len(volumeNodes)
    rows = 1 if count <= _MOST_IN_ONE_ROW else 2
    columns = math.ceil(count / rows)
    for layoutNode in nodesOfClass(scene, "vtkMRMLLayoutNode"):
        layoutNode.SetNumberOfCompareViewRows(rows)
        layoutNode.SetNumberOfCompareViewColumns(columns)
    _arrange(scene, vtkMRMLLayoutNode.SlicerLayoutCompareGridView)
    for n in range(rows * columns):
        name = f"Compare{n + 1}"
        sliceNode = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        layers = scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        if sliceNode is None or layers is None:
            continue
        layers.SetBackgroundVolumeID(volumeNodes[n].GetID() if n < count else None)
        layers.SetForegroundVolumeID(None)
        layers.SetLabelVolumeID(None)
        layers.SetLinkedControl(True)
        layers.SetHotLinkedControl(True)
        sliceNode.SetViewGroup(_COMPARISON_GROUP)
    alignSlices(volumeNodes[0])


def startPlacing(node: vtkMRMLMarkupsNode) -> None:
    """Let clicks in the views add points to the node, until it is complete or the user right-clicks."""
    scene = node.GetScene()
    selection = scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    interaction = scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    if selection is not None and interaction is not None:
        selection.SetReferenceActivePlaceNodeClassName(node.GetClassName())
        selection.SetReferenceActivePlaceNodeID(node.GetID())
        interaction.SetPlaceModePersistence(0)
        interaction.SetCurrentInteractionMode(interaction.Place)


def firstCamera(scene: vtkMRMLScene) -> vtkMRMLCameraNode | None:
    return scene.GetSingletonNode("1", "vtkMRMLCameraNode") or scene.GetFirstNodeByClass("vtkMRMLCameraNode")


def _arrange(scene: vtkMRMLScene, arrangement: int, onlyFrom: int | None = None) -> None:
    for layoutNode in nodesOfClass(scene, "vtkMRMLLayoutNode"):
        if onlyFrom in (None, layoutNode.GetViewArrangement()):
            layoutNode.SetViewArrangement(arrangement)
