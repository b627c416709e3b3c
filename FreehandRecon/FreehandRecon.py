"""The entry points that Slicer looks for. Slicer runs this file at start-up, so all else is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import qt
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from FreehandReconPanel import application, paths

if TYPE_CHECKING:
    from slicer import vtkMRMLNode, vtkMRMLScalarVolumeNode, vtkMRMLSequenceNode, vtkMRMLVolumeNode

    from FreehandReconPanel.panel import Panel

paths.makeLibraryImportable()


class FreehandRecon(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "Freehand Recon"
        parent.categories = ["IGT"]
        parent.dependencies = ["Sequences"]
        parent.contributors = ["The FreehandRecon contributors"]
        parent.icon = qt.QIcon(paths.resourcePath("Icons/FreehandRecon.png"))
        parent.helpText = (
            "<p>Turns a tracked freehand 2-D ultrasound sweep into a 3-D volume. "
            "Choose the sequence of images and click Reconstruct.</p>"
            "<p><b>This is research software, not a medical device.</b></p>"
        )
        parent.acknowledgementText = "Distributed under the Apache License 2.0."


class FreehandReconWidget(ScriptedLoadableModuleWidget):
    panel: Panel | None = None

    def setup(self) -> None:
        from FreehandReconPanel.panel import Panel

        super().setup()
        self.panel = Panel(application.scene(), self.layout)

    def enter(self) -> None:
        if self.panel:
            self.panel.refresh()

    def cleanup(self) -> None:
        if self.panel:
            self.panel.cleanup()


class FreehandReconLogic(ScriptedLoadableModuleLogic):
    """What the panel does, for the Python console and for other modules."""

    def reconstruct(
        self,
        sequenceNode: vtkMRMLSequenceNode,
        outputVolume: vtkMRMLScalarVolumeNode | None = None,
        method: str | None = None,
        spacing: Any = None,
        axes: str = "pca",
        r: float | None = None,
        **parameters: Any,
    ) -> vtkMRMLScalarVolumeNode:
        """Reconstruct a tracked sequence of images into `outputVolume`, or into a new volume node, and return it.

        `spacing` (mm), `axes` and `r` shape the grid. Further keywords are `probe`, `reference`, `calibration` and
        `mask` as in `FreehandReconScene.sweepFromSequence`, and all those of `FreehandReconLib.reconstruct`.
        With the method "tensor" or "spherical" the node shows a view of the field, and `viewFrom` turns it.
        """
        from FreehandReconScene import reconstructSequence

        return reconstructSequence(
            sequenceNode, outputVolume, method=method, spacing=spacing, axes=axes, r=r, **parameters
        )

    def viewFrom(self, fieldNode: vtkMRMLNode, direction: Any) -> vtkMRMLScalarVolumeNode:
        """Update the view of a directional field to a beam along `direction` (R, A, S), and return the view's node."""
        from FreehandReconScene import viewFrom

        return viewFrom(fieldNode, direction)

    def nodeOfField(self, fieldNode: vtkMRMLNode, kind: str) -> vtkMRMLVolumeNode:
        """The node of a view such as "max" or "direction", or of the "coefficients", the "tensor" or the "cells"."""
        from FreehandReconScene import nodeOfField

        return nodeOfField(fieldNode, kind)


class FreehandReconTest(ScriptedLoadableModuleTest):
    def test_aMarkerLandsInItsPlace(self) -> None:
        from FreehandReconScene.selfTest import checkMarker

        checkMarker(application.scene(), FreehandReconLogic().reconstruct)
        self.delayDisplay("Test passed")
