"""Marking a calibration target in the frames of a sequence, and reading the marks with the probe's poses."""

from functools import reduce

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsFiducialNode, vtkMRMLSequenceNode

from FreehandReconLib import CalibrationError, PoseError
from FreehandReconLib.arrays import FloatArray, transform_points
from FreehandReconLib.calibration import TargetMarks
from FreehandReconLib.io.files import PathLike
from FreehandReconLib.io.mark_tables import read_mark_table

from .frames import moves
from .inputs import framesOf
from .links import Link, Track, trackOf
from .markNodes import (
    MARKS_CLASS,
    MARKS_FORMAT,
    MARKS_KEY,
    SEQUENCE_ROLE,
    WEIGHT_KEY,
    keepMarksOnImage,
    markedSequence,
    markListsOf,
)
from .shownFrame import followWithSlice, selectFrame, shownItem
from .tracking import endsOf, isPlayed, splitChain, trackingByName, trackingOf

_SHOWN_KEY = "FreehandRecon.ShownIndex"
_ON_PLANE_MM = 1.0


def markTarget(
    sequenceNode: vtkMRMLSequenceNode,
    item: int | None = None,
    pixel: tuple[float, float] | None = None,
    newSet: bool = False,
) -> vtkMRMLMarkupsFiducialNode:
    """Show a frame, by default the browser's, and return the point list for the calibration target's marks.

    A point that is added to the list belongs to that frame, and replaces its earlier mark. A `pixel` (column, row) is
    marked at once. `newSet` starts another list, for a target that lies elsewhere.
    """
    probeOf(sequenceNode)
    selectFrame(sequenceNode, item)
    lists = markListsOf(sequenceNode)
    isNew = not lists or (newSet and lists[-1].GetNumberOfDefinedControlPoints())
    node = _newList(sequenceNode, f"Target in {sequenceNode.GetName()}") if isNew else lists[-1]
    followMarks(sequenceNode)
    if pixel is not None:
        _addMark(node, shownItem(sequenceNode), np.array(pixel, float), framesOf(sequenceNode).geometry)
        followMarks(sequenceNode)
    return node


def loadMarks(sequenceNode: vtkMRMLSequenceNode, path: PathLike) -> list[vtkMRMLMarkupsFiducialNode]:
    """Read a table of frame, column and row into point lists on a sequence's frames, one for each data set."""
    probeOf(sequenceNode)
    table, frames = read_mark_table(path), framesOf(sequenceNode)
    items = table.frames_within(len(frames.pixels), frames.pixels.shape[1:], f'"{sequenceNode.GetName()}"')
    nodes = []
    for name, (weight, rows) in table.sets.items():
        node = next((each for each in markListsOf(sequenceNode) if each.GetName() == name), None)
        nodes.append(node := node or _newList(sequenceNode, name))
        with slicer.util.NodeModify(node):
            node.RemoveAllControlPoints()
            node.SetAttribute(WEIGHT_KEY, repr(weight))
            for item, pixel in zip(items[rows].tolist(), table.pixels[rows], strict=True):
                _addMark(node, item, pixel, frames.geometry, replace=False)
    followMarks(sequenceNode)
    return nodes


def followMarks(images: vtkMRMLSequenceNode) -> None:
    """Give new points to the frame that they were placed on, and show the marks of the browser's frame alone."""
    keepMarksOnImage(images)
    shown = images.GetNthIndexValue(shownItem(images))
    for node in markListsOf(images):
        _adoptNewPoints(node, images)
        node.SetAttribute(_SHOWN_KEY, shown)
        for n in _placed(node):
            if node.GetNthControlPointVisibility(n) != (isShown := node.GetNthControlPointDescription(n) == shown):
                node.SetNthControlPointVisibility(n, isShown)
    followWithSlice(images)


def marksOf(node: vtkMRMLMarkupsFiducialNode) -> tuple[TargetMarks, list[str]]:
    """A point list as a data set, with the ID of each mark's point. Points that are not selected are left out."""
    images = markedSequence(node)
    _adoptNewPoints(node, images)
    frames, points = framesOf(images), _placed(node)
    items, pixels = [], []
    for n in points:
        where = f'The point "{node.GetNthControlPointLabel(n)}" of "{node.GetName()}"'
        if (item := itemOfPoint(node, n)) < 0:
            raise CalibrationError(f"{where} belongs to no frame of the recording. Delete it, and mark again.")
        geometry, (rows, columns) = frames.geometry[item], frames.pixels.shape[1:]
        column, row, depth = transform_points(np.linalg.inv(geometry), np.array(node.GetNthControlPointPosition(n)))
        isInside = -1 <= column <= columns and -1 <= row <= rows
        if not isInside or abs(depth) * np.linalg.norm(geometry[:3, 2]) > _ON_PLANE_MM:
            raise CalibrationError(f"{where} does not lie on its frame. Mark that frame again, in the red view.")
        items.append(item)
        pixels.append((column, row))
    leftOut = [item for item, n in zip(items, points, strict=True) if not node.GetNthControlPointSelected(n)]
    poses = _probePoses(images)[np.array(items, int)]
    marks = TargetMarks(pixels, poses, weightOf(node), name=node.GetName(), frames=items, left_out=leftOut)
    return marks, [node.GetNthControlPointID(n) for n in points]


def itemOfPoint(node: vtkMRMLMarkupsFiducialNode, n: int) -> int:
    """The frame that a point belongs to, or -1."""
    images, index = markedSequence(node), node.GetNthControlPointDescription(n)
    item = images.GetItemNumberFromIndexValue(index) if index else -1
    return item if item >= 0 and images.GetNthIndexValue(item) == index else -1


def weightOf(node: vtkMRMLMarkupsFiducialNode) -> float:
    return float(node.GetAttribute(WEIGHT_KEY) or 1)


def probeOf(images: vtkMRMLSequenceNode) -> Link:
    """The recorded transform of the probe's sensor, which holds no calibration."""
    probe = None if moves(framesOf(images).geometry) else trackingOf(images).probe
    if endsOf(probe)[0] == "Image":
        probe = trackingByName(images, calibration=np.eye(4)).probe
    if probe is None or endsOf(probe)[0] == "Image":
        raise PoseError(
            f'Calibrating needs the poses of the probe\'s sensor, and none is known for "{images.GetName()}". '
            "Choose the probe's transform under Sweep, or record one such as ProbeToTracker with the images."
        )
    return probe


def _probePoses(images: vtkMRMLSequenceNode) -> FloatArray:
    probe, (_, hung, outer) = probeOf(images), splitChain(images)
    if probe is hung:  # Fixed transforms at the top move the target and the probe alike.
        moving = outer[: max((n + 1 for n, link in enumerate(outer) if isPlayed(link)), default=0)]
        track = reduce(Track.then, (trackOf(link, images) for link in (probe, *moving)))
    else:
        tracking, track = trackingOf(images), trackOf(probe, images)
        reference = tracking.reference if tracking.probe is probe else trackingByName(images, probe).reference
        if reference is not None:
            track = track.then(trackOf(reference, images).inverse())
    poses = track.matrices.copy()
    for invalid in track.invalid.values():
        poses[invalid] = np.nan
    return poses


def _newList(images: vtkMRMLSequenceNode, name: str) -> vtkMRMLMarkupsFiducialNode:
    scene = images.GetScene()
    node = scene.AddNewNodeByClass(MARKS_CLASS, scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    node.SetAttribute(MARKS_KEY, MARKS_FORMAT)
    node.SetNodeReferenceID(SEQUENCE_ROLE, images.GetID())
    if (display := node.GetDisplayNode()) is not None:
        display.SetGlyphTypeFromString("Cross2D")  # A ball would hide the echo.
    return node


def _placed(node: vtkMRMLMarkupsFiducialNode) -> list[int]:
    points = range(node.GetNumberOfControlPoints())
    return [n for n in points if node.GetNthControlPointPositionStatus(n) == node.PositionDefined]


def _addMark(
    node: vtkMRMLMarkupsFiducialNode, item: int, pixel: FloatArray, geometry: FloatArray, replace: bool = True
) -> None:
    if pixel.shape != (2,) or not np.isfinite(pixel).all():
        raise CalibrationError("A mark needs two finite numbers. Give its pixel as (column, row).")
    with slicer.util.NodeModify(node):  # Observers must not see the point before it has its frame.
        n = node.AddControlPoint(transform_points(geometry[item], np.r_[pixel, 0]).tolist())
        _assign(node, n, item, replace)


def _adoptNewPoints(node: vtkMRMLMarkupsFiducialNode, images: vtkMRMLSequenceNode) -> None:
    index = node.GetAttribute(_SHOWN_KEY)
    if index and (item := images.GetItemNumberFromIndexValue(index)) >= 0:
        while new := [n for n in _placed(node) if not node.GetNthControlPointDescription(n)]:
            _assign(node, new[0], item, True)


def _assign(node: vtkMRMLMarkupsFiducialNode, n: int, item: int, replace: bool) -> None:
    index = markedSequence(node).GetNthIndexValue(item)
    earlier = [m for m in _placed(node) if node.GetNthControlPointDescription(m) == index] if replace else []
    node.SetNthControlPointDescription(n, index)
    node.SetNthControlPointLabel(n, f"Frame {item}")
    for m in reversed(earlier):
        node.RemoveNthControlPoint(m)
