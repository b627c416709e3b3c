"""Calibrating the probe from marked frames. The result is a transform node, with a table of residuals."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLNode, vtkMRMLSequenceNode, vtkMRMLTableNode, vtkMRMLTransformNode

from FreehandReconLib import CalibrationError, FileError
from FreehandReconLib.arrays import FloatArray
from FreehandReconLib.calibration import Calibration, calibrate
from FreehandReconLib.io.files import PathLike
from FreehandReconLib.io.plus_config import write_config
from FreehandReconLib.table import Table

from .inputs import framesOf
from .links import MADE_KEY, samplesOf
from .markNodes import markedSequence, markListsOf
from .owned import ownedNode
from .placing import setCalibration
from .sequences import describe, isNode
from .tables import updateTableNode
from .targetMarks import itemOfPoint, marksOf, probeOf
from .tracking import endsOf

TABLE_ROLE = "FreehandReconResiduals"
_RESULT_ROLE, _MARKS_ROLE = "FreehandReconCalibrated", "FreehandReconMarks"
_REPORT_KEY, _REPORT_FORMAT = "FreehandRecon.Calibration", 1


@dataclass(frozen=True)
class StoredCalibration:
    transformNode: vtkMRMLTransformNode
    tableNode: vtkMRMLTableNode
    calibration: Calibration


class Calibrating:
    """Reads the scene when it is made. `compute` touches no node, and `store` writes them."""

    def __init__(self, marks: vtkMRMLNode | Sequence[vtkMRMLNode], **options: Any) -> None:
        given = list(marks) if isinstance(marks, list | tuple) else [marks]
        nodes: list[vtkMRMLNode] = [
            node for each in given for node in (markListsOf(each) if isNode(each, "vtkMRMLSequenceNode") else [each])
        ]
        sequences = {node: markedSequence(node) for node in nodes}
        self._nodes = [node for node in sequences if node.GetNumberOfDefinedControlPoints()]
        if not self._nodes:
            raise CalibrationError("No frame is marked. Mark the target in about 50 frames, or load a table of marks.")
        self._sets, self._pointIds = zip(*map(marksOf, self._nodes), strict=True)
        self._images, self._options = sequences[self._nodes[0]], options
        self._geometry, self._probe = framesOf(self._images).geometry[0], endsOf(probeOf(self._images))[0] or "Probe"

    def compute(self, _progress: Callable[[float], None] | None = None) -> Calibration:
        return calibrate(self._sets, **self._options)

    def store(self, result: Calibration) -> StoredCalibration:
        for each in self._nodes:
            markedSequence(each)  # Refuses if it was deleted meanwhile.
        name = f"{self._images.GetName()}-ImageTo{self._probe} calibrated"
        node = ownedNode(self._images, _RESULT_ROLE, "vtkMRMLLinearTransformNode", name)
        node.SetAttribute(MADE_KEY, "link")  # No sweep takes it by its name alone.
        # Slicer applies the image's own spacing and origin first.
        matrix = result.image_to_probe @ np.linalg.inv(self._geometry)
        node.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(matrix))
        for number, each in enumerate(self._nodes):
            node.SetNodeReferenceID(f"{_MARKS_ROLE}{number}", each.GetID())
        points = [(number, point) for number, ids in enumerate(self._pointIds) for point in ids]
        worstFirst = np.argsort(-result.residuals_mm)
        report = {
            "format": _REPORT_FORMAT,
            "lines": result.lines(),
            "probe": self._probe,
            "geometry": self._geometry.ravel().tolist(),
            "wrong": [points[n] for n in worstFirst if result.outliers[n] and result.used[n]],
        }
        node.SetAttribute(_REPORT_KEY, json.dumps(report))
        tableNode, table = ownedNode(node, TABLE_ROLE, "vtkMRMLTableNode", "Calibration residuals"), result.table()
        rows = [[round(cell, 2) if isinstance(cell, float) else cell for cell in table.rows[n]] for n in worstFirst]
        updateTableNode(tableNode, Table(table.columns, rows))
        return StoredCalibration(node, tableNode, result)


def calibrateProbe(marks: vtkMRMLNode | Sequence[vtkMRMLNode], **options: Any) -> StoredCalibration:
    """Calibrate from the marks in a sequence, from one of its point lists, or from a list of either.

    `options` are those of the library's `calibrate`. Gives `transformNode`, `tableNode` (the residuals, worst first)
    and the library's `calibration`. A second run updates the same nodes.
    """
    job = Calibrating(marks, **options)
    return job.store(job.compute())


def reportOf(transformNode: vtkMRMLTransformNode) -> dict[str, Any]:
    if not isNode(transformNode, "vtkMRMLTransformNode") or not (text := transformNode.GetAttribute(_REPORT_KEY)):
        raise CalibrationError(f"{describe(transformNode)} is no result of calibrating. Calibrate the probe first.")
    if (report := json.loads(text))["format"] != _REPORT_FORMAT:
        raise FileError(
            f'"{transformNode.GetName()}" has format {report["format"]}, and this version reads format '
            f"{_REPORT_FORMAT}. Update the extension."
        )
    return dict(report)


def wrongClicks(transformNode: vtkMRMLTransformNode) -> list[tuple[vtkMRMLNode, int]]:
    """The point list and the point's number of each flagged mark that is still in use, worst first."""
    wrong = [
        (transformNode.GetNodeReference(f"{_MARKS_ROLE}{n}"), point) for n, point in reportOf(transformNode)["wrong"]
    ]
    found = [(node, node.GetNthControlPointIndexByID(point)) for node, point in wrong if node is not None]
    return [(node, n) for node, n in found if n >= 0 and node.GetNthControlPointSelected(n)]


def leaveOutWrongClicks(transformNode: vtkMRMLTransformNode) -> list[int]:
    """Unselect the points that this calibration flagged, so that the next leaves them out. Gives their frames."""
    wrong = wrongClicks(transformNode)
    for node, n in wrong:
        node.SetNthControlPointSelected(n, False)
    return [itemOfPoint(node, n) for node, n in wrong]


def applyCalibration(sequenceNode: vtkMRMLSequenceNode, transformNode: vtkMRMLTransformNode) -> None:
    """Give a sweep the result of `calibrateProbe`, also if its images have another spacing or origin in Slicer."""
    matrix = _pixelToProbe(transformNode) @ np.linalg.inv(framesOf(sequenceNode).geometry[0])
    probeOf(sequenceNode)
    # A copy, so that calibrating again does not move a sweep unasked.
    setCalibration(sequenceNode, matrix)


def saveCalibration(transformNode: vtkMRMLTransformNode, path: PathLike) -> None:
    """Write the result of `calibrateProbe` as a PLUS configuration (.xml)."""
    report = reportOf(transformNode)
    write_config(_pixelToProbe(transformNode), path, probe_frame=report["probe"], description=" ".join(report["lines"]))


def _pixelToProbe(transformNode: vtkMRMLTransformNode) -> FloatArray:
    geometry = np.reshape(reportOf(transformNode)["geometry"], (4, 4))
    return samplesOf(transformNode)[0][0] @ geometry
