"""Results as Slicer's own table and plot nodes."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from numbers import Integral, Real
from typing import Any

import slicer
import vtk
from slicer import vtkMRMLPlotChartNode, vtkMRMLPlotSeriesNode, vtkMRMLTableNode

from FreehandReconLib import ParameterError
from FreehandReconLib.table import Table

from .owned import ownedNode, removeNode
from .sequences import nodesOfClass

_DATA_ROLE = "FreehandReconData"
_COLOURS = (
    # Okabe and Ito's colours, which readers with a colour deficiency can tell apart, come first.
    *((0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (0, 0, 0)),
    *((110, 30, 160), (120, 60, 20), (130, 130, 130), (130, 190, 30), (220, 0, 90), (0, 30, 120), (0, 85, 40)),
)
_MARKERS = ("Circle", "Square", "Diamond", "Cross", "Plus")


def updateTableNode(node: vtkMRMLTableNode, table: Table | Mapping[str, Iterable[Any]]) -> None:
    """Replace the node's content. A column of numbers stays numeric, so that it sorts and plots."""
    if isinstance(table, Table):
        table = {name: table.column(name) for name in table.columns}
    columns = [_column(name, list(cells)) for name, cells in table.items()]
    if len({column.GetNumberOfValues() for column in columns}) > 1:
        raise ParameterError("The table's columns differ in length. Give each a cell for every row.")
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for column in columns:
            node.GetTable().AddColumn(column)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
        node.GetTable().Modified()


def updateChart(
    chartNode: vtkMRMLPlotChartNode,
    title: str,
    xTitle: str,
    yTitle: str,
    series: Mapping[str, tuple[Iterable[Any], Iterable[float]]],
) -> None:
    """Plot `{label: (xs, ys)}` as lines with markers, or as bars where `xs` are names.

    The series and tables that this made for the chart, or for one since deleted, are reused, and the rest removed.
    """
    scene = chartNode.GetScene()
    held = {node for chart in nodesOfClass(scene, "vtkMRMLPlotChartNode") for node in _seriesOf(chart)}
    orphans = [node for node in nodesOfClass(scene, "vtkMRMLPlotSeriesNode") if node not in held]
    spare = [node for node in (*_seriesOf(chartNode), *orphans) if node.GetAttribute(_DATA_ROLE)]
    with slicer.util.NodeModify(chartNode):
        for (label, (xs, ys)), colour, marker in zip(series.items(), cycle(_COLOURS), cycle(_MARKERS)):
            if spare:
                node = spare.pop(0)
            else:
                node = scene.AddNewNodeByClass("vtkMRMLPlotSeriesNode")
                node.SetAttribute(_DATA_ROLE, "1")
            if node not in _seriesOf(chartNode):
                chartNode.AddAndObservePlotSeriesNodeID(node.GetID())
            _updateSeries(node, label, list(xs), list(ys))
            node.SetColor(*(part / 255 for part in colour))
            node.SetMarkerStyle(getattr(node, f"MarkerStyle{marker}"))
        for node in spare:
            chartNode.RemovePlotSeriesNodeID(node.GetID())
            removeNode(node.GetNodeReference(_DATA_ROLE))
            removeNode(node)
        chartNode.SetTitle(title)
        chartNode.SetXAxisTitle(xTitle)
        chartNode.SetYAxisTitle(yTitle)


def _seriesOf(chartNode: vtkMRMLPlotChartNode) -> list[vtkMRMLPlotSeriesNode]:
    found = (chartNode.GetNthPlotSeriesNode(n) for n in range(chartNode.GetNumberOfPlotSeriesNodes()))
    return [node for node in found if node is not None]


def _updateSeries(node: vtkMRMLPlotSeriesNode, label: str, xs: list[Any], ys: list[float]) -> None:
    tableNode = ownedNode(node, _DATA_ROLE, "vtkMRMLTableNode", f"{label} points")
    tableNode.SetName(f"{label} points")
    tableNode.SetHideFromEditors(True)
    isNamed = any(isinstance(x, str) for x in xs)
    updateTableNode(tableNode, {"x": xs, "y": ys})
    with slicer.util.NodeModify(node):
        node.SetName(label)  # The legend shows the name.
        node.SetAndObserveTableNodeID(tableNode.GetID())
        node.SetPlotType(node.PlotTypeBar if isNamed else node.PlotTypeScatter)
        node.SetXColumnName("" if isNamed else "x")
        node.SetLabelColumnName("x" if isNamed else "")
        node.SetYColumnName("y")


def _column(name: str, cells: list[Any]) -> vtk.vtkAbstractArray:
    values: list[Any]
    if all(isinstance(cell, Integral) for cell in cells):
        column, values = vtk.vtkLongLongArray(), [int(cell) for cell in cells]
    elif all(isinstance(cell, Real) for cell in cells):
        column, values = vtk.vtkDoubleArray(), cells
    else:
        # A saved table has one row a line and tabs between its cells.
        column, values = vtk.vtkStringArray(), [" ".join(str(cell).split()) for cell in cells]
    column.SetName(name)
    for value in values:
        column.InsertNextValue(value)
    return column
