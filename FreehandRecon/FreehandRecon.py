"""The entry points that Slicer looks for. Slicer runs this file at start-up, so all else is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import qt
import vtk
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from FreehandReconPanel import application, paths, sweepFiles
from FreehandReconPanel.sceneCall import SceneCall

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
            "Drop a recording on Slicer, or load the sample, and click Reconstruct.</p>"
            "<p><b>This is research software, not a medical device.</b></p>"
        )
        parent.acknowledgementText = "Distributed under the Apache License 2.0."
        application.registerSample(
            "Freehand sweep", sweepFiles.openSample, paths.resourcePath("Icons/FreehandRecon.png")
        )


class FreehandReconFileReader:
    """Loads a tracked recording that is dropped on Slicer or chosen in Add Data. Slicer finds the class by its name."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def description(self) -> str:
        return sweepFiles.DESCRIPTION

    def fileType(self) -> str:
        return "TrackedSweepFile"

    def extensions(self) -> list[str]:
        return [sweepFiles.NAME_FILTER]

    def canLoadFile(self, filePath: str) -> bool:
        return sweepFiles.isSweepFile(filePath)

    def canLoadFileConfidence(self, filePath: str) -> float:
        # Slicer's readers of volumes and sequences claim the same files with up to 0.7.
        return 0.8 if self.canLoadFile(filePath) else 0.0

    def load(self, properties: dict[str, Any]) -> bool:
        """`properties` has "fileName", and may have "config", "name" and "show"."""
        from FreehandReconLib import FreehandReconError
        from FreehandReconScene import Settings, questions
        from FreehandReconScene.loading import loadSweep

        scene, path = application.scene(), properties["fileName"]
        try:
            images = loadSweep(scene, path, properties.get("config"), name=properties.get("name"))
        except FreehandReconError as refusal:
            self.parent.userMessages().AddMessage(vtk.vtkCommand.ErrorEvent, str(refusal))
            if properties.get("show", True) and questions.ask(Settings(scene), path, refusal):
                application.selectModule()
            return False
        self.parent.loadedNodes = [images.GetID()]
        if properties.get("show", True):
            sweepFiles.present(images)
            application.selectModule()
        return True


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

    # Sweep
    loadSweep = SceneCall("loading")
    loadSample = SceneCall("loading")
    sequenceFromSweep = SceneCall("loading")
    chooseSweeps = SceneCall("inputs")
    sweepOf = SceneCall("inputs")
    summaryOf = SceneCall("inputs")
    trackingOf = SceneCall("tracking")
    setTracking = SceneCall("placing")
    setCalibration = SceneCall("placing")
    showOutlines = SceneCall("sweepDisplay")
    showMask = SceneCall("sweepDisplay")
    resetMask = SceneCall("sweepDisplay")

    # Calibration
    markTarget = SceneCall("targetMarks")
    loadMarks = SceneCall("targetMarks")
    calibrateProbe = SceneCall("calibration")
    leaveOutWrongClicks = SceneCall("calibration")
    applyCalibration = SceneCall("calibration")
    saveCalibration = SceneCall("calibration")

    # Time
    loadImages = SceneCall("clocks")
    loadTracker = SceneCall("clocks")
    setLag = SceneCall("clocks")
    estimateLag = SceneCall("clocks")
    jumpsOf = SceneCall("clocks")
    setSmoothing = SceneCall("smoothing")
    dropJumps = SceneCall("smoothing")

    # Frames
    setFrameRange = SceneCall("frameRange")
    frameRangeOf = SceneCall("frameRange")
    prepareFrames = SceneCall("preparing")

    # Gating
    loadTrace = SceneCall("gateChoice")
    setTrace = SceneCall("gateChoice")
    setGate = SceneCall("gateChoice")
    removeGate = SceneCall("gateChoice")
    plotCycles = SceneCall("gateChoice")
    reconstructPhases = SceneCall("phases")

    # Grid
    estimateGrid = SceneCall("gridEstimate")
    chooseGrid = SceneCall("gridChoice")
    showBoxes = SceneCall("gridBoxes")
    hideBoxes = SceneCall("gridBoxes")
    adjustBox = SceneCall("gridBoxes")

    # Region of interest
    showFrame = SceneCall("delineations")
    outlineFrame = SceneCall("delineations")
    paintFrame = SceneCall("delineations")
    outlineVolume = SceneCall("delineations")
    paintVolume = SceneCall("delineations")
    assignToFrame = SceneCall("delineations")
    fitPrior = SceneCall("regions")
    roiOf = SceneCall("regions")
    labelsOfSegment = SceneCall("segments")
    compareGrids = SceneCall("gridComparison")
    compareSegments = SceneCall("segmentComparison")

    # Results
    volumeOf = SceneCall("volumes")
    supportOf = SceneCall("support")
    showInSlices = SceneCall("slices")
    showSupport = SceneCall("slices")
    compareMethods = SceneCall("methodComparison")
    lastComparison = SceneCall("methodComparison")
    reconstructSideBySide = SceneCall("methodComparison")
    pixelToWorld = SceneCall("shownFrame")

    # Live
    startLive = SceneCall("live")
    pauseLive = SceneCall("live")
    resumeLive = SceneCall("live")
    resetLive = SceneCall("live")
    finishLive = SceneCall("live")
    liveState = SceneCall("live")

    # Measure
    placeSeed = SceneCall("measuring")
    growRegion = SceneCall("measuring")
    plotProfile = SceneCall("measuring")
    suggestWindow = SceneCall("measuring")
    reconstructPower = SceneCall("measuring")
    imageQuality = SceneCall("quality")

    # Directional views
    chooseView = SceneCall("fieldSteering")
    steerView = SceneCall("fieldSteering")
    steeringLine = SceneCall("fieldSteering")
    resetView = SceneCall("fieldSteering")

    def reconstruct(
        self,
        sequenceNode: vtkMRMLSequenceNode | list[vtkMRMLSequenceNode],
        outputVolume: vtkMRMLScalarVolumeNode | None = None,
        method: str | None = None,
        spacing: Any = None,
        axes: str = "pca",
        r: float | None = None,
        **parameters: Any,
    ) -> vtkMRMLScalarVolumeNode:
        """Reconstruct a tracked sequence, or a list of them, into `outputVolume` or a new volume node, and return it.

        `spacing` (mm), `axes` and `r` shape the grid. Further keywords are `probe`, `reference`, `calibration` and
        `mask` as in `FreehandReconScene.sweepFromSequence`, and those of `fit_grid` and `reconstruct` in the library.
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

    def showVolumeRendering(self, volumeNode: vtkMRMLScalarVolumeNode, visible: bool = True) -> None:
        """Show or hide the volume in the 3-D views."""
        application.showVolumeRendering(volumeNode, visible)

    def showSideBySide(self, volumeNodes: list[vtkMRMLScalarVolumeNode]) -> None:
        """Show each volume in a slice view of its own. The views are linked."""
        application.showSideBySide(volumeNodes)

    def installNumba(self) -> str:
        """Install Numba, which speeds up the methods, into Slicer's Python. Returns a sentence on the outcome."""
        from FreehandReconScene.accelerator import installNumba

        return installNumba(application.pipInstall)


class FreehandReconTest(ScriptedLoadableModuleTest):
    def test_aMarkerLandsInItsPlace(self) -> None:
        from FreehandReconScene.selfTest import checkMarker

        checkMarker(application.scene(), FreehandReconLogic().reconstruct)
        self.delayDisplay("Test passed")

    def test_theSampleAndThePanel(self) -> None:
        from FreehandReconPanel.panelCheck import checkSampleAndPanel

        checkSampleAndPanel(application.scene())
        self.delayDisplay("Test passed")
