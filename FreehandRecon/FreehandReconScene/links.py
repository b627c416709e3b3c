"""One transform's value at the time of each frame. It may be a sequence, a transform node or a matrix."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import vtk
from slicer import vtkMRMLSequenceNode, vtkMRMLTransformNode

from FreehandReconLib import PoseError, SweepError
from FreehandReconLib.arrays import BoolArray, FloatArray
from FreehandReconLib.io.slicer_scene import placeholders
from FreehandReconLib.sweep.clocks import require_overlap
from FreehandReconLib.sweep.interpolation import interpolate_poses

from .record import recordOf
from .sequences import (
    dataNodes,
    describe,
    indexStamp,
    indexValues,
    isNode,
    isSequenceOf,
    numericIndex,
    readMatrix,
    timestampsS,
)

Link = Any

MADE_KEY = "FreehandRecon.Made"
"""On a transform that we made for one sweep: "link", or "helper" if it is derived from another and is no choice."""
INVERSE_KEY = "FreehandRecon.InverseOf"
"""On a transform that we made as the inverse of another: the other's name."""


@dataclass(frozen=True)
class Track:
    """(N, 4, 4) transforms, one for each frame, with flags of the frames to drop for each reason."""

    matrices: FloatArray
    invalid: dict[str, BoolArray] = field(default_factory=dict)

    def then(self, outer: "Track") -> "Track":
        invalid = dict(self.invalid)
        for reason, flags in outer.invalid.items():
            invalid[reason] = flags | invalid.get(reason, False)
        with np.errstate(invalid="ignore", over="ignore"):  # The sweep drops and reports poses that are not finite.
            return Track(outer.matrices @ self.matrices, invalid)

    def inverse(self) -> "Track":
        invertible = np.asarray(np.isfinite(self.matrices).all(axis=(1, 2)))
        invertible[invertible] = np.abs(np.linalg.det(self.matrices[invertible])) > 1e-12
        inverses = np.full_like(self.matrices, np.nan)
        inverses[invertible] = np.linalg.inv(self.matrices[invertible])
        return Track(inverses, self.invalid)


def nameOf(link: Link) -> str:
    if not isNode(link, "vtkMRMLNode"):
        return "the given matrix"
    if inverted := link.GetAttribute(INVERSE_KEY):
        return f"the inverse of {inverted}"
    source = link.GetAttribute("Sequences.Source") if link.IsA("vtkMRMLSequenceNode") else None
    return source or link.GetName() or link.GetID()


def linkStamp(link: Link) -> object:
    """Changes when a transform node or a sequence of them does. A node's time of change ignores its matrix."""
    if link is None:
        return None
    isSequence, matrix = link.IsA("vtkMRMLSequenceNode"), vtk.vtkMatrix4x4()
    nodes = dataNodes(link) if isSequence else [link]
    numbers = [matrix.GetData() for node in nodes if node.IsLinear() and node.GetMatrixTransformToParent(matrix)]
    statuses = [node.GetAttribute("TransformStatus") for node in nodes]
    return nameOf(link), np.array(numbers).tobytes(), statuses, isSequence and indexStamp(link)


def samplesOf(link: Link) -> tuple[FloatArray, BoolArray]:
    """The matrices of a sequence of transforms, or the one of a transform node, and flags of those that are valid."""
    nodes = dataNodes(link) if link.IsA("vtkMRMLSequenceNode") else [link]
    samples = np.stack([_matrixOf(node, nameOf(link)) for node in nodes])
    # Slicer's readers leave no status. Where we loaded the file, each sample has one, and it is believed.
    guessed = placeholders(samples) & (link.GetAttribute(MADE_KEY) is None)
    return samples, np.array([_isOk(node) for node in nodes]) & ~guessed


def trackOf(link: Link, images: vtkMRMLSequenceNode, lagS: float = 0.0) -> Track:
    count = images.GetNumberOfDataNodes()
    if isSequenceOf(link, "vtkMRMLTransformNode"):
        return _sampled(link, images, lagS)
    if isNode(link, "vtkMRMLTransformNode"):
        return _constant(_matrixOf(link, nameOf(link)), count, nameOf(link), _isOk(link))
    try:
        matrix = readMatrix(lambda copy: copy.DeepCopy(link)) if hasattr(link, "GetElement") else np.array(link, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (4, 4):
        raise PoseError(
            f"{describe(link)} holds no transform. Give a sequence of transforms, a transform node or a 4 x 4 matrix."
        )
    return _constant(matrix, count, nameOf(link), True)


def frameTimesS(images: vtkMRMLSequenceNode) -> FloatArray:
    return sampleTimesS(images, images)


def sampleTimesS(sequenceNode: vtkMRMLSequenceNode, images: vtkMRMLSequenceNode) -> FloatArray:
    """The times of the images' items, or of those of a sequence that was recorded with them."""
    kept, values = recordOf(images).timesS, indexValues(sequenceNode)
    timesS = np.array([kept.get(value, np.nan) for value in values]) if kept else timestampsS(sequenceNode)
    if timesS is None:
        raise SweepError(
            f'"{sequenceNode.GetName()}" has no times, so images and poses cannot be matched by time. '
            "Give its index the unit s or ms in the Sequences module."
        )
    return timesS


def _constant(matrix: FloatArray, count: int, name: str, isOk: bool) -> Track:
    return Track(np.tile(matrix, (count, 1, 1)), {f"{name} is not OK": np.full(count, not isOk)})


def _sampled(link: vtkMRMLSequenceNode, images: vtkMRMLSequenceNode, lagS: float) -> Track:
    name, (samples, ok) = link.GetAttribute(INVERSE_KEY) or nameOf(link), samplesOf(link)
    if ok.all() and (samples == samples[0]).all():
        return _constant(samples[0], images.GetNumberOfDataNodes(), name, True)
    times, at, tolerance = _commonIndex(link, images)
    if lagS:
        times, at, tolerance = sampleTimesS(link, images), frameTimesS(images), 1e-6
        require_overlap(at, times, lagS)
        at = at + lagS
    matrices, known = interpolate_poses(times, samples, at, ok, tolerance_s=tolerance)
    _, covered = interpolate_poses(times, np.broadcast_to(np.eye(4), samples.shape), at, tolerance_s=tolerance)
    return Track(matrices, {f"{name} was not recorded at that time": ~covered, f"{name} is not OK": ~known})


def _commonIndex(link: vtkMRMLSequenceNode, images: vtkMRMLSequenceNode) -> tuple[FloatArray, FloatArray, float]:
    """The samples and the frames on one axis, and how near on it counts as the same."""
    times, at = numericIndex(link), numericIndex(images)
    if times is None or at is None:
        numbers = {value: n for n, value in enumerate(indexValues(link))}
        matches = [numbers.get(value, -1) for value in indexValues(images)]
        return np.arange(link.GetNumberOfDataNodes(), dtype=float), np.array(matches, float), 0.0
    timesS, atS = timestampsS(link), timestampsS(images)
    if timesS is not None and atS is not None:
        times, at = timesS, atS
    return times, at, link.GetNumericIndexValueTolerance()


def _isOk(node: vtkMRMLTransformNode) -> bool:
    return (node.GetAttribute("TransformStatus") or "OK").strip().upper() == "OK"


def _matrixOf(node: vtkMRMLTransformNode, name: str) -> FloatArray:
    if not node.IsLinear():
        raise PoseError(
            f'The transform "{name}" is not linear, so it would bend the frames. '
            "Take it off the sweep, and apply it to the reconstructed volume instead."
        )
    return readMatrix(node.GetMatrixTransformToParent)
