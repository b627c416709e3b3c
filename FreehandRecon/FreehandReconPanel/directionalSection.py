"""The view of a directional field, and what steers it."""

from contextlib import suppress

import qt
import slicer
from vtk import vtkCommand

from FreehandReconLib import FreehandReconError, ParameterError
from FreehandReconScene.fieldArrays import FROM_DIRECTION, kindsOf
from FreehandReconScene.fieldData import fieldOf
from FreehandReconScene.fields import kindOfNode, viewDirectionOf, viewNodeOf
from FreehandReconScene.fieldSteering import (
    FOLLOWER,
    OWN_LINE,
    chooseView,
    chosenField,
    directionOf,
    fieldNodes,
    resetView,
    shownKindOf,
    steeringLine,
    steeringNodeOf,
    steerView,
)
from FreehandReconScene.sequences import nodesOfClass

from . import application
from .section import Section

_VIEWS = {
    FROM_DIRECTION: "From a direction",
    "compounded": "Compounded: the mean of all samples",
    "mean": "Mean over directions",
    "max": "Maximum over directions",
    "direction": "Brightest direction, in colour",
    "intensity-variance": "Variance of the intensity",
    "spherical-variance": "Spread of the beams' directions",
    "conditioning": "Conditioning of the fit",
    "coefficients": "The six coefficients",
    "tensor": "Tensor volume",
    "cells": "Every seen cell",
}
_STEERING = {"none": "Nothing", "line": "A markups line", "camera": "The 3-D camera"}
_NO_FIELD = "There is no directional field yet. Reconstruct with a tensor or spherical method."
_FOLLOW_INTERVAL_MS = 20


class DirectionalSection(Section):
    form = "Directional"

    def setup(self) -> None:
        ui = self.ui
        for name, title in _STEERING.items():
            ui.steeringSelector.addItem(title, name)
        for selector, action in ((ui.fieldSelector, self._chooseField), (ui.steeringLineSelector, self._chooseLine)):
            selector.setMRMLScene(self.scene)
            self.connect(selector, "currentNodeChanged(vtkMRMLNode*)", action)
        self.connect(ui.fieldViewSelector, "currentIndexChanged(int)", self._chooseView)
        self.connect(ui.steeringSelector, "currentIndexChanged(int)", self._chooseSteering)
        self.connect(ui.resetViewButton, "clicked(bool)", lambda: resetView(chosenField(self.settings)))
        self.connect(self.widget, "contentsCollapsed(bool)", self.panel.refresh)
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(_FOLLOW_INTERVAL_MS)
        self.connect(self._timer, "timeout()", FOLLOWER.update)
        FOLLOWER.defer = self._followSoon

    def refresh(self) -> None:
        ui, fieldNode = self.ui, chosenField(self.settings)
        if self.settings.value("steering") == "camera" and steeringNodeOf(self.settings) is None:
            self.settings.setNode("steeringCamera", application.threeDCamera())
        FOLLOWER.follow(self.settings)
        self.observe(viewNodeOf(fieldNode), vtkCommand.ModifiedEvent, self._showDirection)

        steering = self.settings.value("steering") if steeringNodeOf(self.settings) else "none"
        ui.steeringSelector.currentIndex = ui.steeringSelector.findData(steering)
        ui.steeringLineSelector.setCurrentNode(self.settings.node("steeringLine"))
        ui.steeringLineSelector.visible = ui.steeringLineSelectorLabel.visible = steering == "line"
        fields, model = fieldNodes(self.scene), ui.fieldSelector.sortFilterProxyModel()
        others = [node.GetID() for node in nodesOfClass(self.scene, "vtkMRMLVolumeNode") if node not in fields]
        if list(model.hiddenNodeIDs) != others:
            model.hiddenNodeIDs = others
        ui.fieldSelector.setCurrentNode(fieldNode)
        ui.directionalControls.enabled = fieldNode is not None
        self._showViews(fieldNode)
        self._showDirection()

    def cleanup(self) -> None:
        super().cleanup()
        self._timer.stop()
        FOLLOWER.release()
        FOLLOWER.defer = None

    def _showViews(self, fieldNode: slicer.vtkMRMLNode | None) -> None:
        selector, kinds = self.ui.fieldViewSelector, [FROM_DIRECTION]
        if fieldNode is not None and not self.widget.collapsed:  # A saved field takes seconds to unpack.
            with suppress(FreehandReconError):  # `_showDirection` names it.
                kinds += kindsOf(fieldOf(fieldNode))
        if kinds != [selector.itemData(n) for n in range(selector.count)]:
            selector.clear()
            for kind in kinds:
                selector.addItem(_VIEWS.get(kind, kind), kind)
        kind = FROM_DIRECTION if fieldNode is None else shownKindOf(fieldNode)
        selector.currentIndex = selector.findData(kind)
        self.ui.steeringSelector.enabled = self.ui.steeringLineSelector.enabled = kind == FROM_DIRECTION

    def _showDirection(self) -> None:
        fieldNode, steeringNode = chosenField(self.settings), steeringNodeOf(self.settings)
        hint, text = _NO_FIELD if fieldNode is None else "", ""
        if fieldNode is not None and not self.widget.collapsed:
            try:
                parts = zip("RAS", viewDirectionOf(fieldNode), strict=True)
                text = ", ".join(f"{axis} {part:z.2f}" for axis, part in parts)
            except FreehandReconError as refusal:
                hint = str(refusal)
            if not hint and steeringNode is not None and directionOf(steeringNode) is None:
                hint = "The line gives no direction yet. Place its two points apart."
        self.ui.viewDirectionText.text, self.ui.directionalHintLabel.text = text, hint
        self.ui.directionalHintLabel.visible = bool(hint)

    def _followSoon(self) -> None:
        if not self._timer.active:  # Starting it again would put the view off until the drag ends.
            self._timer.start()

    def _chooseField(self) -> None:
        node = self.ui.fieldSelector.currentNode()
        self._refreshSoon()
        if node in fieldNodes(self.scene):
            chooseView(node, kindOfNode(node))

    def _chooseView(self) -> None:
        selector = self.ui.fieldViewSelector
        self._refreshSoon()
        chooseView(chosenField(self.settings), selector.itemData(selector.currentIndex))

    def _chooseSteering(self) -> None:
        fieldNode, node = chosenField(self.settings), None
        steering = self.ui.steeringSelector.itemData(self.ui.steeringSelector.currentIndex)
        self._refreshSoon()
        if steering == "line":
            node = self.settings.node("steeringLine")
            if node is None or node is self.settings.node(OWN_LINE):
                node = steeringLine(fieldNode)
        elif steering == "camera" and (node := application.threeDCamera()) is None:
            raise ParameterError("There is no 3-D view to steer with. Choose a layout that has one, or a line.")
        steerView(fieldNode, node)

    def _chooseLine(self) -> None:
        if self.settings.value("steering") == "line" and (fieldNode := chosenField(self.settings)) is not None:
            line = self.ui.steeringLineSelector.currentNode()
            if line is None:
                self.settings.setNode("steeringLine", None)
            else:
                steerView(fieldNode, line)

    def _refreshSoon(self) -> None:
        """So that a control goes back to the settings if its choice is refused."""
        self.settings.parameterNode.Modified()
