"""Tables, charts, and the nodes that we find again."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import FreehandReconLib as fr
from FreehandReconLib.table import Table
from FreehandReconScene.owned import ownedNode, removeNode, removeOwnedNode
from FreehandReconScene.tables import updateChart, updateTableNode
from Scene.scenes import save_and_reopen


def cells(node):
    table = node.GetTable()
    columns = [table.GetColumn(n) for n in range(table.GetNumberOfColumns())]
    return {each.GetName(): [each.GetValue(n) for n in range(each.GetNumberOfValues())] for each in columns}


def plotted(chart):
    series = [chart.GetNthPlotSeriesNode(n) for n in range(chart.GetNumberOfPlotSeriesNodes())]
    return {each.GetName(): tuple(cells(each.GetTableNode()).values()) for each in series}


def test_an_owned_node_is_made_once_and_anew_after_it_was_deleted(scene):
    owner = scene.AddNewNodeByClass("vtkMRMLTextNode")
    before = scene.GetNumberOfNodes()
    first = ownedNode(owner, "outline", "vtkMRMLModelNode", "Outline")
    assert ownedNode(owner, "outline", "vtkMRMLModelNode", "Other") is first
    scene.RemoveNode(first)
    second = ownedNode(owner, "outline", "vtkMRMLModelNode", "Outline")
    assert second is not first and second.GetName() == "Outline"
    second.CreateDefaultDisplayNodes()
    removeOwnedNode(owner, "outline")
    assert scene.GetNumberOfNodes() == before
    scene.RemoveNode(owner)
    with pytest.raises(fr.ParameterError, match="no longer in the scene"):
        ownedNode(owner, "outline", "vtkMRMLModelNode", "Outline")


def test_a_display_node_that_another_node_uses_stays(scene):
    first, second = (scene.AddNewNodeByClass("vtkMRMLModelNode") for _ in range(2))
    first.CreateDefaultDisplayNodes()
    second.SetAndObserveDisplayNodeID(first.GetDisplayNodeID())
    removeNode(first)
    assert second.GetDisplayNode() is not None


def test_a_table_keeps_its_cells_and_their_types_in_a_saved_scene(scene, tmp_path):
    node = scene.AddNewNodeByClass("vtkMRMLTableNode", "Results")
    updateTableNode(node, {"old": [1, 2, 3]})
    rows = [("Läsion,\tleft", np.int64(3_000_000_000), np.float32(0.5)), ("B", 2, math.nan)]
    updateTableNode(node, Table(("Segment", "Voxels", "Dice"), rows))
    save_and_reopen(scene, tmp_path)
    expected = {"Segment": ["Läsion, left", "B"], "Voxels": [3_000_000_000, 2], "Dice": [0.5, math.nan]}
    np.testing.assert_equal(cells(scene.GetFirstNodeByName("Results")), expected)


def test_a_chart_reuses_its_series_and_removes_the_rest(scene, tmp_path):
    chart = scene.AddNewNodeByClass("vtkMRMLPlotChartNode", "Chart")
    updateChart(chart, "Error", "r", "mm", {"a": ([1, 2], [3.5, 4]), "b": ([1], [2])})
    save_and_reopen(scene, tmp_path)
    chart = scene.GetFirstNodeByName("Chart")
    assert plotted(chart) == {"a": ([1, 2], [3.5, 4]), "b": ([1], [2])}
    updateChart(chart, "Error", "Method", "mm", {"c": (["pnn", "dw"], np.array([1.5, 2.5]))})
    assert plotted(chart) == {"c": (["pnn", "dw"], [1.5, 2.5])}
    series = chart.GetNthPlotSeriesNode(0)
    assert (series.GetPlotType(), series.GetLabelColumnName()) == (series.PlotTypeBar, "x")
    assert [scene.GetNumberOfNodesByClass(f"vtkMRML{kind}Node") for kind in ("PlotSeries", "Table")] == [1, 1]


def test_a_deleted_charts_series_serve_the_next(scene):
    kept, deleted, new = (scene.AddNewNodeByClass("vtkMRMLPlotChartNode") for _ in range(3))
    updateChart(kept, "", "", "", {"kept": ([1], [2])})
    updateChart(deleted, "", "", "", {"a": ([1], [2]), "b": ([1], [2])})
    scene.RemoveNode(deleted)
    updateChart(new, "", "", "", {"new": ([3], [4])})
    assert (plotted(kept), plotted(new)) == ({"kept": ([1], [2])}, {"new": ([3], [4])})
    assert scene.GetNumberOfNodesByClass("vtkMRMLTableNode") == 2


def test_fourteen_series_have_colours_that_differ_plainly(scene):
    chart = scene.AddNewNodeByClass("vtkMRMLPlotChartNode")
    updateChart(chart, "", "", "", {str(n): ([1], [n]) for n in range(14)})
    assert pdist([chart.GetNthPlotSeriesNode(n).GetColor() for n in range(14)]).min() > 0.25
