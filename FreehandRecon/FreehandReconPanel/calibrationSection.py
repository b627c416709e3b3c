"""Marking a point target in frames, and calibrating the probe from the marks."""

from contextlib import suppress
from functools import partial
from typing import Any

import qt
import slicer
import vtk

from FreehandReconLib import FreehandReconError
from FreehandReconLib.calibration import Calibration
from FreehandReconLib.calibration.solve import OUT_OF_PLANE_WEIGHT
from FreehandReconScene import calibration, targetMarks
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.markNodes import MARKS_CLASS, MARKS_KEY, WEIGHT_KEY, markedSequence, markListsOf
from FreehandReconScene.sequences import browserOf, nodesOfClass
from FreehandReconScene.shownFrame import selectFrame, shownItem

from . import application
from .section import Section

_SETS, _RESULT, _WEIGHED = "calibrationSets", "calibrationResult", "calibrationWeighedSet"
_PIXELS = {"Solve": "solve", "Solve, square": "square", "Given": "given"}
_CRITERIA = {"Spread in 3-D": "spread", "Back-projection": "back-projection"}


class CalibrationSection(Section):
    form = "Calibration"

    def setup(self) -> None:
        ui = self.ui
        # The browser signals before its proxies have moved, and a point list amid placing: look a moment later.
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._follow)
        for box, choices in (ui.targetPixelsSelector, _PIXELS), (ui.targetCriterionSelector, _CRITERIA):
            for text, value in choices.items():
                box.addItem(text, value)
        self.bind(ui.targetSetsSelector, _SETS)
        self.bind(ui.targetWeighedSelector, _WEIGHED)
        self.bind(ui.targetPixelsSelector, "calibrationPixels")
        self.bind(ui.targetAcrossBox, "calibrationAcrossMm")
        self.bind(ui.targetDownBox, "calibrationDownMm")
        self.bind(ui.targetCriterionSelector, "calibrationCriterion")
        self.bind(ui.targetOutOfPlaneBox, "calibrationOutOfPlaneWeight", OUT_OF_PLANE_WEIGHT)
        self.connect(ui.calibrationSection, "contentsCollapsed(bool)", self.panel.refresh)
        self.connect(ui.targetFrameSlider, "valueChanged(double)", self._slide)
        self.connect(ui.targetWeightBox, "valueChanged(double)", self._weigh)
        for button, action in (
            (ui.markTargetButton, self._mark),
            (ui.newTargetSetButton, partial(self._mark, newSet=True)),
            (ui.loadMarksButton, self._load),
            (ui.calibrateProbeButton, self._calibrate),
            (ui.showWrongClickButton, self._showWrongClick),
            (ui.leaveOutClicksButton, self._leaveOut),
            (ui.applyCalibrationButton, self._apply),
            (ui.saveCalibrationButton, self._save),
        ):
            self.connect(button, "clicked(bool)", action)

    def refresh(self) -> None:
        ui, sequence, result = self.ui, self._sequence, self.settings.node(_RESULT)
        browser, isOpen = None if sequence is None else browserOf(sequence), not ui.calibrationSection.collapsed
        # Marks stay with their frames while the section is closed, too.
        current = markListsOf(sequence)[-1:] if browser is not None and (isOpen or self._sets) else []
        self.observe(browser if isOpen or current else None, vtk.vtkCommand.ModifiedEvent, self._followSoon)
        self.observe(next(iter(current), None), slicer.vtkMRMLMarkupsNode.PointPositionDefinedEvent, self._followSoon)
        if not isOpen:
            return
        isIdle, weighed = self.panel.job is None, self.settings.node(_WEIGHED)
        for control in (ui.targetFrameSlider, ui.markTargetButton, ui.newTargetSetButton, ui.loadMarksButton):
            control.enabled = browser is not None
        ui.calibrateProbeButton.enabled = isIdle and bool(self._sets)
        ui.targetAcrossBox.enabled = ui.targetDownBox.enabled = "pixel_size_mm" in self._options
        ui.targetOutOfPlaneBox.enabled = "out_of_plane_weight" in self._options
        ui.targetWeightBox.enabled = weighed is not None
        ui.targetWeightBox.value = 1.0 if weighed is None else targetMarks.weightOf(weighed)
        hasWrong = result is not None and bool(calibration.wrongClicks(result))
        ui.showWrongClickButton.enabled = ui.leaveOutClicksButton.enabled = isIdle and hasWrong
        ui.applyCalibrationButton.enabled = result is not None and sequence is not None
        ui.saveCalibrationButton.enabled = result is not None
        ui.calibrationReport.text = "" if result is None else "\n".join(calibration.reportOf(result)["lines"])
        others = [node.GetID() for node in nodesOfClass(self.scene, MARKS_CLASS) if not node.GetAttribute(MARKS_KEY)]
        for selector in (ui.targetSetsSelector, ui.targetWeighedSelector):
            if list((model := selector.sortFilterProxyModel()).hiddenNodeIDs) != others:
                model.hiddenNodeIDs = others
        self._showProgress()

    def cleanup(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self._follow)
        super().cleanup()

    @property
    def _sequence(self) -> Any:
        return self.settings.node("sequence")

    @property
    def _sets(self) -> list[Any]:
        return self.settings.nodes(_SETS)

    @property
    def _options(self) -> dict[str, Any]:
        ui, pixels = self.ui, self.settings.value("calibrationPixels")
        options: dict[str, Any] = {"isotropic": pixels == "square"}
        if pixels == "given":
            options["pixel_size_mm"] = ui.targetAcrossBox.value, ui.targetDownBox.value
        if self.settings.value("calibrationCriterion") == "back-projection":
            options |= {"criterion": "back-projection", "out_of_plane_weight": ui.targetOutOfPlaneBox.value}
        return options

    def _showProgress(self) -> None:
        slider, sequence = self.ui.targetFrameSlider, self._sequence
        wasBlocked = slider.blockSignals(True)
        slider.maximum = last = 0 if sequence is None else max(sequence.GetNumberOfDataNodes() - 1, 0)
        slider.suffix = f" of {last}"
        slider.value = 0 if sequence is None else shownItem(sequence)
        slider.blockSignals(wasBlocked)
        count = sum(node.GetNumberOfDefinedControlPoints() for node in self._sets)
        self.ui.targetSummary.text = f"Marks: {count}. Aim for 50, from many directions and all over the image."

    def _followSoon(self) -> None:
        self._timer.start()

    def _follow(self) -> None:
        with suppress(FreehandReconError):  # Playing may pass frames that have no position.
            if self.panel.isListening and self._sequence is not None:
                self._showProgress()
                targetMarks.followMarks(self._sequence)

    def _slide(self) -> None:
        self._show(self._sequence, round(self.ui.targetFrameSlider.value))

    def _show(self, sequence: Any, item: int) -> None:
        selectFrame(sequence, item)
        targetMarks.followMarks(sequence)

    def _tick(self, nodes: list[Any]) -> None:
        self.settings.setNodes(_SETS, list(dict.fromkeys([*self._sets, *nodes])))

    def _mark(self, newSet: bool = False) -> None:
        node = targetMarks.markTarget(self._sequence, newSet=newSet)
        self._tick([node])
        self.panel.refresh()
        application.placeMarkups(node)
        if (interaction := self.scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")) is not None:
            interaction.SetPlaceModePersistence(1)
        self.panel.say("Click the target in the red view, go to another frame, and click again. Right-click to finish.")

    def _load(self) -> None:
        if path := application.chooseFile("Marks of the target", ["Tables (*.csv *.tsv *.txt)", "All files (*)"]):
            self._tick(targetMarks.loadMarks(self._sequence, path))

    def _weigh(self) -> None:
        if (node := self.settings.node(_WEIGHED)) is not None:
            node.SetAttribute(WEIGHT_KEY, repr(self.ui.targetWeightBox.value))

    def _calibrate(self) -> None:
        job = calibration.Calibrating(self._sets, **self._options)

        def show(result: Calibration) -> None:
            stored = job.store(result)
            self.settings.setNode(_RESULT, stored.transformNode)
            application.showTableAndChart(stored.tableNode)
            self.panel.refresh()

        self.panel.start("Calibrating", job.compute, show)

    def _showWrongClick(self) -> None:
        wrong = calibration.wrongClicks(self.settings.node(_RESULT))
        frames = [(markedSequence(node), targetMarks.itemOfPoint(node, n)) for node, n in wrong]
        shown = next((n for n, (sequence, item) in enumerate(frames) if shownItem(sequence) == item), -1)
        if frames:
            self._show(*frames[(shown + 1) % len(frames)])
            self.panel.say("Drag the mark onto the target and calibrate again, or leave it out.")

    def _leaveOut(self) -> None:
        calibration.leaveOutWrongClicks(self.settings.node(_RESULT))
        self._calibrate()

    def _apply(self) -> None:
        sequences = chosenSequences(self.settings)
        for sequence in sequences:
            targetMarks.probeOf(sequence)  # Refuses before any is changed.
        for sequence in sequences:
            calibration.applyCalibration(sequence, self.settings.node(_RESULT))
        self.panel.say(f"The calibration now places {', '.join(each.GetName() for each in sequences)}.")

    def _save(self) -> None:
        if path := application.chooseFileToWrite("Save the calibration", "probe.xml", "PLUS configuration (*.xml)"):
            calibration.saveCalibration(self.settings.node(_RESULT), path)
            self.panel.say(f"Wrote {path}.")
