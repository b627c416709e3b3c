"""Which field and which of its views is shown, and the line or camera that steers its direction."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsLineNode, vtkMRMLNode, vtkMRMLScene, vtkMRMLVolumeNode
from vtk import vtkCommand

from FreehandReconLib import FreehandReconError, ParameterError
from FreehandReconLib.arrays import FloatArray, transform_points

from .fieldArrays import FROM_DIRECTION
from .fieldData import dataNodeOf, fieldOf, usersOf
from .fields import fieldToWorld, nodeOfField, viewDirectionOf, viewFrom, viewNodeOf
from .owned import ownedNode
from .sequences import describe, isNode, nodesOfClass
from .settings import Settings
from .slices import showInSlices, showSupport
from .support import isSupport

LINE_CLASS, CAMERA_CLASS = "vtkMRMLMarkupsLineNode", "vtkMRMLCameraNode"
OWN_LINE = "ownSteeringLine"
_SHOWN_KIND = "FreehandRecon.ShownView"
_TRANSFORMED = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
_LINE_EVENTS = (
    vtkMRMLMarkupsLineNode.PointModifiedEvent,
    vtkMRMLMarkupsLineNode.PointPositionDefinedEvent,
    _TRANSFORMED,
)
_LINE_COLOUR = (0.0, 0.9, 0.9)


def fieldNodes(scene: vtkMRMLScene) -> list[vtkMRMLVolumeNode]:
    return [node for node in nodesOfClass(scene, "vtkMRMLVolumeNode") if dataNodeOf(node) is not None]


def chosenField(settings: Settings) -> vtkMRMLVolumeNode | None:
    """The field that was chosen since the last result came, or else that result, or else the scene's last field."""
    chosen, output = settings.node("field"), settings.node("output")
    candidates = [chosen, output] if output is settings.node("fieldChosenOver") else [output, chosen]
    candidates += fieldNodes(settings.scene)[::-1]
    return next((node for node in candidates if dataNodeOf(node) is not None), None)


def shownKindOf(fieldNode: vtkMRMLNode) -> str:
    return _dataOf(fieldNode).GetAttribute(_SHOWN_KIND) or FROM_DIRECTION


def chooseView(fieldNode: vtkMRMLNode, kind: str = FROM_DIRECTION) -> vtkMRMLVolumeNode:
    """Show a view of the field in the slice views and in the panel, and return its node.

    `kind` is "view" for the view from a direction, or a kind of `nodeOfField`.
    """
    data = _dataOf(fieldNode)
    if kind == FROM_DIRECTION:
        node = viewNodeOf(fieldNode) or viewFrom(fieldNode, viewDirectionOf(fieldNode))
    else:
        node = nodeOfField(fieldNode, kind)
    data.SetAttribute(_SHOWN_KIND, kind)
    _show(node)
    settings = Settings(data.GetScene())
    with slicer.util.NodeModify(settings.parameterNode):
        settings.setNode("field", viewNodeOf(fieldNode) or node)
        settings.setNode("fieldChosenOver", settings.node("output"))
        settings.parameterNode.Modified()
    FOLLOWER.follow(settings)
    return node


def steerView(fieldNode: vtkMRMLNode, steeringNode: vtkMRMLNode | None) -> vtkMRMLVolumeNode:
    """Let the view's direction follow a markups line or a camera from now on, and return the view's node.

    The beam runs from the line's first point to its second, or the way the camera looks. `None` ends the steering.
    """
    _dataOf(fieldNode)
    if steeringNode is not None:
        directionOf(steeringNode)
    settings = Settings(fieldNode.GetScene())
    steering = "none" if steeringNode is None else "line" if steeringNode.IsA(LINE_CLASS) else "camera"
    settings.setValue("steering", steering)
    if steeringNode is not None:
        settings.setNode(f"steering{steering.title()}", steeringNode)
    view = chooseView(fieldNode)
    FOLLOWER.update()
    return view


def resetView(fieldNode: vtkMRMLNode) -> vtkMRMLVolumeNode:
    """End the steering, and show the field along the mean direction of the beam again."""
    view = steerView(fieldNode, None)
    return viewFrom(view, fieldToWorld(view)[:3, :3] @ fieldOf(view).main_direction)


def steeringLine(fieldNode: vtkMRMLNode) -> vtkMRMLMarkupsLineNode:
    """The line for `steerView`, laid along the view's present direction so that it ends in the field's middle."""
    grid, direction = fieldOf(fieldNode).grid, viewDirectionOf(fieldNode)
    middleMm = transform_points(fieldToWorld(viewNodeOf(fieldNode) or fieldNode), grid.centre_mm)
    line = ownedNode(Settings(fieldNode.GetScene()).parameterNode, OWN_LINE, LINE_CLASS, "Beam direction")
    with slicer.util.NodeModify(line):
        line.SetAndObserveTransformNodeID(None)
        line.RemoveAllControlPoints()
        line.AddControlPoint((middleMm - direction * grid.size_mm.max() / 2).tolist(), "Probe")
        line.AddControlPoint(middleMm.tolist(), "Target")
    line.CreateDefaultDisplayNodes()
    display = line.GetDisplayNode()
    display.SetVisibility(True)
    display.SetSelectedColor(_LINE_COLOUR)
    display.SetPointLabelsVisibility(True)
    display.SetPropertiesLabelVisibility(False)
    display.SetSliceProjection(True)
    return line


def steeringNodeOf(settings: Settings) -> vtkMRMLNode | None:
    role = {"line": "steeringLine", "camera": "steeringCamera"}.get(settings.value("steering"))
    return settings.node(role) if role else None


def directionOf(steeringNode: vtkMRMLNode) -> FloatArray | None:
    """A unit vector in the world, or None while a line lacks a point or has no length."""
    if isNode(steeringNode, CAMERA_CLASS):
        ends = [steeringNode.GetPosition(), steeringNode.GetFocalPoint()]
    elif not isNode(steeringNode, LINE_CLASS):
        raise ParameterError(f"{describe(steeringNode)} cannot steer a view. Choose a markups line or a camera.")
    elif steeringNode.GetNumberOfDefinedControlPoints(True) < 2:
        return None
    else:
        ends = [steeringNode.GetNthControlPointPositionWorld(n) for n in range(2)]
    step = np.subtract(list(ends[1]), list(ends[0]))
    length = np.linalg.norm(step)
    return step / length if 1e-6 < length < np.inf else None


class Follower:
    """Turns the chosen field's view when its line or camera moves.

    A drag sends more events than views can be computed. The panel therefore sets `defer`, which is called in place of
    `update` and has the event loop call that once.
    """

    def __init__(self) -> None:
        self.defer: Callable[[], None] | None = None
        self._nodes: tuple[Any, ...] = ()
        self._observers: list[tuple[Any, int]] = []

    def follow(self, settings: Settings) -> None:
        """Observe what the settings name. It costs little if that has not changed."""
        fieldNode, steeringNode = chosenField(settings), steeringNodeOf(settings)
        view = None if fieldNode is None or shownKindOf(fieldNode) != FROM_DIRECTION else viewNodeOf(fieldNode)
        nodes: tuple[Any, ...] = () if view is None or steeringNode is None else (view, steeringNode, dataNodeOf(view))
        if nodes == self._nodes:
            return
        self.release()
        if nodes:
            self._nodes = nodes
            events = _LINE_EVENTS if nodes[1].IsA(LINE_CLASS) else (vtkCommand.ModifiedEvent,)
            for node, event in [(nodes[0], _TRANSFORMED), *((nodes[1], each) for each in events)]:
                self._observers.append((node, node.AddObserver(event, self._onMoved)))
            self._onMoved()

    def update(self) -> None:
        if not self._nodes:
            return
        view, steeringNode, _ = self._nodes
        scene = view.GetScene()
        if scene is None or steeringNode.GetScene() is not scene or dataNodeOf(view) is None:
            self.release()
            return
        if scene.IsBatchProcessing() or (direction := directionOf(steeringNode)) is None:
            return
        if not np.allclose(direction, viewDirectionOf(view), rtol=0, atol=1e-9):  # Zooming and panning do not turn.
            viewFrom(view, direction)

    def release(self) -> None:
        for node, tag in self._observers:
            node.RemoveObserver(tag)
        self._nodes, self._observers = (), []

    def _onMoved(self, *_: object) -> None:
        if self.defer is not None:
            self.defer()
        else:
            with suppress(FreehandReconError):  # An observer has no caller to tell. `steerView` and `viewFrom` do.
                self.update()


FOLLOWER = Follower()
"""The console and the panel share it, so that no view is computed twice."""


def _show(node: vtkMRMLVolumeNode) -> None:
    """Views that show the field already keep their place and zoom, so that its views can be compared."""
    scene = node.GetScene()
    views = nodesOfClass(scene, "vtkMRMLSliceCompositeNode")
    hasSupport = any(isSupport(scene.GetNodeByID(view.GetLabelVolumeID() or "")) for view in views)
    ours = {each.GetID() for each in usersOf(dataNodeOf(node))}
    if showing := [view for view in views if view.GetBackgroundVolumeID() in ours]:
        for view in showing:
            view.SetBackgroundVolumeID(node.GetID())
        showSupport(scene, hasSupport)
    elif views:
        showInSlices(node, hasSupport)


def _dataOf(fieldNode: vtkMRMLNode) -> Any:
    if (data := dataNodeOf(fieldNode)) is None:
        fieldOf(fieldNode)  # It words the refusal.
    return data
