"""Choosing a sequence's trace and gate, and showing its cycles."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from slicer import vtkMRMLPlotChartNode, vtkMRMLScene, vtkMRMLSequenceNode, vtkMRMLTableNode

import FreehandReconLib as fr
from FreehandReconLib.arrays import FloatArray
from FreehandReconLib.io.files import PathLike
from FreehandReconLib.io.text_tables import read_text_table
from FreehandReconLib.sweep.gating import Cycles, checked_window, gate_sweep
from FreehandReconLib.sweep.gating_trace import series

from .gating import TRACE_ROLE, Gate, cyclesOf, cyclesUnder, gateOf, gatesLifted, storeGate
from .inputs import Sequences, sweepOf
from .owned import ownedNode
from .reconstruction import checkedSequences
from .sequences import describe, isNode
from .tables import updateChart, updateTableNode

_PLOTTED_SAMPLES = 20_000


def loadTrace(scene: vtkMRMLScene, path: PathLike) -> vtkMRMLTableNode:
    """Load a CSV file or another table in text as a table node, for `setTrace`."""
    table, columns = read_text_table(path), dict[str, Any]()
    for n, name in enumerate(table.header or ("",) * table.width):
        name = name or ("time" if table.header is None and n == 0 < table.width - 1 else f"column {n + 1}")
        title = f"{name} ({unit})" if (unit := table.unit(n)) else name
        title = f"{title} {n + 1}" if title in columns else title
        try:
            columns[title] = table.numbers(n, allow_missing=True).tolist()
        except fr.FileError:  # It may be a column of remarks. If it is chosen, it is refused then.
            columns[title] = table.texts(n)
    node = scene.AddNewNodeByClass("vtkMRMLTableNode", scene.GenerateUniqueName(Path(path).stem))
    updateTableNode(node, columns)
    return node


def setTrace(
    sequenceNode: Sequences,
    trace: vtkMRMLTableNode | str,
    column: str | int | None = None,
    *,
    rate_hz: float | None = None,
    time_unit: str | None = None,
    kind: str | None = None,
    accepted_s: Sequence[float] | None = None,
    offset_s: float = 0.0,
) -> Cycles:
    """Give a sequence, or each of a list, its trace: a table node, or the name of a per-frame field.

    The keywords are those of `fr.read_trace` and `fr.find_cycles`. It returns the cycles, of the first of several.
    """
    field, tableNode = (trace, None) if isinstance(trace, str) else (None, trace)
    if field is None and not isNode(tableNode, "vtkMRMLTableNode"):
        raise fr.ParameterError(f"{describe(trace)} is not a trace. Choose a table, or name a per-frame field.")
    accepted = None if accepted_s is None else series(accepted_s, "accepted lengths").tolist()
    rate, offset = series([rate_hz, offset_s], "rate and the offset").tolist()
    gate = Gate(field, column, None if rate_hz is None else rate, time_unit, kind, offset, accepted)
    nodes = checkedSequences(sequenceNode)
    found = [cyclesUnder(node, gate, tableNode)[1] for node in nodes]  # A refusal leaves the former choice.
    for node in nodes:
        former = gateOf(node) or gate
        node.SetNodeReferenceID(TRACE_ROLE, None if tableNode is None else tableNode.GetID())
        storeGate(node, replace(gate, window=former.window, unit=former.unit))
    return found[0]


def setGate(sequenceNode: Sequences, window: Sequence[float], unit: str = "percent") -> fr.Sweep:
    """From now on use only the frames in this window of each accepted cycle, as `fr.gate_sweep`. It returns them."""
    nodes, ends = checkedSequences(sequenceNode), checked_window(window, unit)
    for node in nodes:  # A refusal leaves the former gate.
        gate_sweep(_ungated(node), cyclesOf(node), ends, unit)
    for node in nodes:
        storeGate(node, replace(gateOf(node) or Gate(), window=list(ends), unit=unit))
    return sweepOf(nodes)


def removeGate(sequenceNode: Sequences) -> None:
    """Use the frames of all phases again. The trace stays chosen."""
    for node in checkedSequences(sequenceNode):
        try:
            gate = gateOf(node)
        except fr.SweepError:
            gate = None
        storeGate(node, gate and replace(gate, window=None))


def plotCycles(
    sequenceNode: vtkMRMLSequenceNode,
) -> tuple[vtkMRMLTableNode, vtkMRMLPlotChartNode, vtkMRMLPlotChartNode]:
    """A table of the cycles, the histogram of their lengths, and a chart of the trace with its peaks."""
    images = checkedSequences(sequenceNode)[0]
    cycles, gate, name = cyclesOf(images), gateOf(images) or Gate(), images.GetName()
    tableNode = ownedNode(images, "FreehandReconCycles", "vtkMRMLTableNode", f"{name} cycles")
    verdicts = np.where(cycles.accepted, "yes", "no").tolist()
    updateTableNode(tableNode, {"start (s)": cycles.peaks_s[:-1], "length (s)": cycles.lengths_s, "accepted": verdicts})

    histogram = ownedNode(images, "FreehandReconHistogram", "vtkMRMLPlotChartNode", f"{name} cycle lengths")
    counts, edgesS = cycles.histogram()
    accepted = np.histogram(cycles.lengths_s[cycles.accepted] + 1e-6 * (edgesS[1] - edgesS[0]), edgesS)[0]
    bars = {"all": _outline(edgesS, counts), "accepted": _outline(edgesS, accepted)}
    updateChart(histogram, "Cycle lengths", "length (s)", "cycles", bars)

    chart = ownedNode(images, "FreehandReconTraceChart", "vtkMRMLPlotChartNode", f"{name} trace")
    trace = cyclesUnder(images, gate, images.GetNodeReference(TRACE_ROLE))[0]
    timesS, step = trace.times_s + gate.offsetS, len(trace.values) // _PLOTTED_SAMPLES + 1
    lines = {
        trace.kind: (timesS[::step], trace.values[::step]),
        "peaks": (cycles.peaks_s, np.interp(cycles.peaks_s, timesS, trace.values)),
    }
    updateChart(chart, "Trace", "time (s)", trace.kind, lines)
    for line in (chart.GetNthPlotSeriesNode(0), *map(histogram.GetNthPlotSeriesNode, range(2))):
        line.SetMarkerStyle(line.MarkerStyleNone)
    chart.GetNthPlotSeriesNode(1).SetLineStyle(line.LineStyleNone)
    return tableNode, histogram, chart


def _ungated(images: vtkMRMLSequenceNode) -> fr.Sweep:
    with gatesLifted([images]):
        return sweepOf(images)


def _outline(edges: FloatArray, counts: Any) -> tuple[FloatArray, FloatArray]:
    """Bars as a line, since Slicer's own bars have no numeric axis."""
    return np.repeat(edges, 3)[1:-1], np.append(np.outer(counts, [0, 1, 1]), 0)
