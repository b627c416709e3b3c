"""The trace and the gate that a sequence keeps, and the frames that they leave."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from slicer import vtkMRMLSequenceNode, vtkMRMLTableNode

import FreehandReconLib as fr
from FreehandReconLib.io.text_tables import TextTable, read_text_table
from FreehandReconLib.io.trace_files import trace_from_fields, trace_from_table
from FreehandReconLib.sweep.gating import Cycles, find_cycles, gate_sweep
from FreehandReconLib.sweep.gating_trace import GatingError, Trace

from .cache import cached
from .record import RECORD_KEY, recordOf
from .sequences import dataNodes, indexStamp, indexValues, timestampsS

TRACE_ROLE = "FreehandReconTrace"
_KEY, _FORMAT = "FreehandRecon.Gate", 1
_lifted: list[vtkMRMLSequenceNode] = []


@dataclass(frozen=True)
class Gate:
    """The trace is the per-frame `field`, or else the table that the sequence refers to. No window gates nothing."""

    field: str | None = None
    column: str | int | None = None
    rateHz: float | None = None
    timeUnit: str | None = None
    kind: str | None = None
    offsetS: float = 0.0
    acceptedS: list[float] | None = None
    window: list[float] | None = None
    unit: str = "percent"


def gateOf(images: vtkMRMLSequenceNode) -> Gate | None:
    if not (text := images.GetAttribute(_KEY)):
        return None
    try:
        fields = json.loads(text)
        if fields.pop("format") == _FORMAT:
            return Gate(**fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    raise GatingError(
        f'The gate of "{images.GetName()}" is damaged, or from a newer version. Remove it, or update the extension.'
    )


def storeGate(images: vtkMRMLSequenceNode, gate: Gate | None) -> None:
    images.SetAttribute(_KEY, None if gate is None else json.dumps({"format": _FORMAT, **asdict(gate)}))
    images.Modified()


def gated(images: vtkMRMLSequenceNode, sweep: fr.Sweep) -> fr.Sweep:
    """The frames of the sequence's sweep that its gate keeps."""
    if images in _lifted or (gate := gateOf(images)) is None or (window := gate.window) is None:
        return sweep
    cycles = cyclesOf(images)
    return cached(images, "gated", (sweep, cycles, gate), lambda: gate_sweep(sweep, cycles, window, gate.unit))


@contextmanager
def gatesLifted(sequenceNodes: list[vtkMRMLSequenceNode]) -> Iterator[None]:
    """Within this, their sweeps hold the frames of all phases. No node changes."""
    before = _lifted[:]
    _lifted.extend(sequenceNodes)
    try:
        yield
    finally:
        _lifted[:] = before


def cyclesOf(images: vtkMRMLSequenceNode) -> Cycles:
    """The cycles of the sequence's trace."""
    if (gate := gateOf(images)) is None:
        raise GatingError(f'"{images.GetName()}" has no trace. Choose one under Gating, or with setTrace.')
    return cyclesUnder(images, gate, images.GetNodeReference(TRACE_ROLE))[1]


def cyclesUnder(images: vtkMRMLSequenceNode, gate: Gate, tableNode: vtkMRMLTableNode | None) -> tuple[Trace, Cycles]:
    """The trace and its cycles under a choice that need not be stored."""
    if gate.field is not None:
        source: object = images.GetAttribute(RECORD_KEY), indexStamp(images)
    elif tableNode is None:
        raise GatingError(f'The trace of "{images.GetName()}" was deleted. Choose another, or remove the gate.')
    else:
        source = tableNode.GetID(), tableNode.GetTable().GetMTime(), _titles(tableNode)

    def read() -> tuple[Trace, Cycles]:
        if gate.field is not None:
            trace = _fieldTrace(images, gate)
        else:
            options = {"rate_hz": gate.rateHz, "time_unit": gate.timeUnit, "kind": gate.kind}
            trace = trace_from_table(_asText(tableNode), gate.column, **options)  # type: ignore[arg-type]
        return trace, find_cycles(trace, gate.acceptedS, gate.offsetS)

    return cached(images, "cycles", (source, replace(gate, window=None, unit="")), read)


def fieldsOf(images: vtkMRMLSequenceNode) -> dict[str, list[str]]:
    """The per-frame fields: those of the file that we loaded, and the items' attributes, where others put them."""
    nodes, values = dataNodes(images), indexValues(images)
    names = dict.fromkeys(name for node in nodes for name in node.GetAttributeNames() or ())
    fields = {name: [node.GetAttribute(name) or "" for node in nodes] for name in names}
    recorded = recordOf(images).frameFields
    return fields | {name: [texts.get(value, "") for value in values] for name, texts in recorded.items()}


def _fieldTrace(images: vtkMRMLSequenceNode, gate: Gate) -> Trace:
    own, values = recordOf(images).timesS, indexValues(images)
    timesS = np.array([own[value] for value in values]) if own.keys() >= set(values) else timestampsS(images)
    return trace_from_fields(fieldsOf(images), timesS, gate.field, gate.kind, f'"{images.GetName()}"')


def _titles(tableNode: vtkMRMLTableNode) -> list[str]:
    names = [tableNode.GetColumnName(n) for n in range(tableNode.GetNumberOfColumns())]
    return [f"{name} ({unit})" if (unit := tableNode.GetColumnUnitLabel(name)) else name for name in names]


def _asText(tableNode: vtkMRMLTableNode) -> TextTable:
    """Through the reader of files, since Slicer loads a CSV as text, with its title, units and decimal commas."""
    table, titles = tableNode.GetTable(), _titles(tableNode)
    if not table.GetNumberOfRows():
        raise GatingError(f'The table "{tableNode.GetName()}" is empty. Choose the one that holds the trace.')
    columns = [map(table.GetColumn(n).GetValue, range(table.GetNumberOfRows())) for n in range(len(titles))]
    lines = ("\t".join(map(str, row)) for row in (titles, *zip(*columns, strict=True)))
    name = f'"{tableNode.GetName()}"'
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "trace")).write_text("\n".join(lines), "utf-8")
        try:
            return replace(read_text_table(path), path=Path(name))
        except fr.FileError as refusal:
            raise fr.FileError(str(refusal).replace(str(path), name)) from None
