"""The choice of the recording, its transforms and its mask, and what the user should know about it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import qt
import slicer

from FreehandReconLib import CalibrationError, FreehandReconError, PoseError
from FreehandReconLib.sweep.summary import SweepSummary
from FreehandReconScene import imageSequences, loading, sweepDisplay
from FreehandReconScene.inputs import chosenSequences, summaryOf, troubleOf
from FreehandReconScene.maskNodes import MASK_ROLE, maskNodeOf
from FreehandReconScene.placing import setCalibration, setTracking
from FreehandReconScene.sequences import browserOf, nodesOfClass, sequenceOfProxy
from FreehandReconScene.shownFrame import proxyOf
from FreehandReconScene.tracking import isHelper, isPlayed, recordedTransforms, splitChain, trackingOf

from . import application, sweepFiles
from .section import Section
from .sweepLoader import SweepLoader

_QUIET_MS = 300
_INVITATION = "Drop a tracked recording on Slicer, load one here, or try the sample."


class SweepSection(Section):
    form = "Sweep"

    def setup(self) -> None:
        ui = self.ui
        self._images: Any = None
        """The sweep that the transforms and the mask's buttons act on: the first in trouble, or else the first."""
        self._neededTransforms = False
        self.bind(ui.sequenceSelector, "sequence")
        self.bind(ui.furtherSweepsSelector, "furtherSequences")
        self.connect(ui.sequenceSelector, "nodeActivated(vtkMRMLNode*)", self._passOnOutlines)
        self.connect(ui.furtherSweepsSelector, "checkedNodesChanged()", self._passOnOutlines)
        self._pickers = {
            "probe": ui.probeSelector,
            "reference": ui.referenceSelector,
            "calibration": ui.calibrationSelector,
        }
        for part, picker in self._pickers.items():
            picker.setMRMLScene(self.scene)
            # Not currentNodeChanged, which a picker also sends when its node is deleted.
            self.connect(picker, "nodeActivated(vtkMRMLNode*)", partial(self._act, partial(self._pick, part)))
        self._loader = SweepLoader(self)
        actions: dict[str, Callable[[], object]] = {
            **self._loader.actions,
            "loadSampleButton": self._loadSample,
            "askCalibrationButton": self._calibrate,
            "calibrationFileButton": self._calibrate,
            "placeImageButton": lambda: self._place(setTracking),
            "showOutlinesCheckBox": self._showOutlines,
            "showMaskCheckBox": lambda: sweepDisplay.showMask(self._images, ui.showMaskCheckBox.checked),
            "editMaskButton": self._editMask,
            "resetMaskButton": self._resetMask,
        }
        for name, action in actions.items():
            self.connect(getattr(ui, name), "clicked(bool)", partial(self._act, action))
        # Playing, dragging a transform and painting send many events: look once they have stopped.
        self._quietTimer = qt.QTimer()
        self._quietTimer.setSingleShot(True)
        self._quietTimer.setInterval(_QUIET_MS)
        self.connect(self._quietTimer, "timeout()", self.panel.refresh)

    def cleanup(self) -> None:
        self._quietTimer.stop()
        self._images = None
        super().cleanup()

    def refresh(self) -> None:
        ui, chosen = self.ui, self._showChoice()
        troubles = {node: trouble for node in chosen if (trouble := troubleOf(node)) is not None}
        self._images = images = next(iter(troubles or chosen), None)
        try:
            summary = summaryOf(chosen)
            problems = summary.problems
        except FreehandReconError:
            summary, problems = None, tuple(map(str, troubles.values()))
        _showText(ui.sweepSummaryLabel, _figures(summary, len(chosen)) if summary else "" if chosen else _INVITATION)
        _showText(ui.sweepProblemLabel, "\n".join(problems))
        _showText(ui.sweepNotesLabel, "\n".join(summary.notes) if summary else "")

        trouble = troubles.get(images)
        # A configuration also tells which of the recorded tools is the probe.
        lacksProbe = isinstance(trouble, PoseError) and recordedTransforms(images) and not trackingOf(images).probe
        ui.askCalibrationButton.visible = isinstance(trouble, CalibrationError) or bool(lacksProbe)
        needsTransforms = isinstance(trouble, CalibrationError | PoseError)
        if needsTransforms != self._neededTransforms:  # Between such changes, the fold is the user's.
            self._neededTransforms, ui.trackingGroup.collapsed = needsTransforms, not needsTransforms
        self._showTracking(images, len(chosen))

        for node in chosen:
            sweepDisplay.updateDisplays(node)
        mask = None if images is None else maskNodeOf(images)
        ui.showOutlinesCheckBox.checked = any(sweepDisplay.isShown(node, sweepDisplay.OUTLINES_ROLE) for node in chosen)
        ui.showMaskCheckBox.checked = mask is not None and sweepDisplay.isShown(images, MASK_ROLE)
        for control in (ui.showOutlinesCheckBox, ui.showMaskCheckBox, ui.editMaskButton, ui.trackingGroup):
            control.enabled = images is not None
        ui.resetMaskButton.enabled = mask is not None
        ui.loadSampleButton.enabled = self.panel.job is None
        self._loader.refresh(hasSweep=images is not None)

        browser = None if images is None else browserOf(images)
        proxy = None if browser is None else browser.GetProxyNode(images)
        self.observe(proxy, slicer.vtkMRMLTransformableNode.TransformModifiedEvent, self._refreshWhenQuiet)
        self.observe(mask, slicer.vtkSegmentation.SourceRepresentationModified, self._refreshWhenQuiet)

    def _showChoice(self) -> list[Any]:
        images = imageSequences(self.scene)
        if images and self.settings.node("sequence") is None:
            self.settings.setNode("sequence", next(iter(self.settings.nodes("furtherSequences")), images[0]))
        first = self.settings.node("sequence")
        others = [node for node in nodesOfClass(self.scene, "vtkMRMLSequenceNode") if node not in images]
        if first in (further := self.settings.nodes("furtherSequences")):
            self.settings.setNodes("furtherSequences", [node for node in further if node is not first])
        _hide(self.ui.sequenceSelector, others)
        _hide(self.ui.furtherSweepsSelector, [*others, first] if first else others)
        self.showBindings()
        return chosenSequences(self.settings)

    def _showTracking(self, images: Any, count: int) -> None:
        tracking, browser = (None, None) if images is None else (trackingOf(images), browserOf(images))
        transforms = nodesOfClass(self.scene, "vtkMRMLTransformNode")
        helpers = [node for node in transforms if isHelper(sequenceOfProxy(node) or node)]
        for part, picker in self._pickers.items():
            link = getattr(tracking, part, None)
            _hide(picker, helpers)
            picker.setCurrentNode((browser and browser.GetProxyNode(link)) if isPlayed(link) else link)
        isLoose = tracking and tracking.probe and splitChain(images)[1] is None
        self.ui.placeImageButton.enabled = bool(isLoose) and not self._neededTransforms
        name = images.GetName().replace("&", "&&") if count > 1 else ""
        self.ui.trackingGroup.title = f"Transforms of {name}" if name else "Transforms"

    def _refreshWhenQuiet(self) -> None:
        self._quietTimer.start()

    def _act(self, action: Callable[[], object]) -> None:
        self.panel.say()
        try:
            action()
        finally:  # After a refusal, this puts the control back.
            self.panel.refresh()

    def _loadSample(self) -> None:
        if loading.sampleIn(self.scene) is None:
            self.panel.start("Simulating the sample", lambda _: loading.readSample(), self._store)
        else:
            sweepFiles.present(loading.loadSample(self.scene))

    def _store(self, loaded: loading.Loaded) -> None:
        sweepFiles.present(loading.storeSweep(self.scene, loaded))

    def _calibrate(self) -> None:
        images = self._images
        if path := application.chooseFile(
            "Choose the PLUS configuration", ["PLUS configuration (*.xml)", "All files (*)"]
        ):
            self._place(lambda _: setCalibration(images, path))

    def _pick(self, part: str) -> None:
        self._place(partial(setTracking, **{part: self._pickers[part].currentNode()}))

    def _place(self, change: Callable[[Any], object]) -> None:
        images = self._images
        change(images)
        sweepDisplay.updateDisplays(images)
        with suppress(FreehandReconError):  # The summary says why the frame has no place.
            sweepFiles.present(images)

    def _showOutlines(self) -> None:
        if self.ui.showOutlinesCheckBox.checked:
            sweepDisplay.showOutlines(chosenSequences(self.settings))
            application.resetThreeDView()
        else:
            sweepDisplay.showOutlines(imageSequences(self.scene), False)

    def _passOnOutlines(self) -> None:
        """If outlines are shown, they are those of the sweeps now chosen."""
        everyone, chosen = imageSequences(self.scene), chosenSequences(self.settings)
        if any(sweepDisplay.isShown(node, sweepDisplay.OUTLINES_ROLE) for node in everyone):
            for node in everyone:
                sweepDisplay.showOutlines(node, node in chosen)

    def _editMask(self) -> None:
        images = self._images
        application.openSegmentEditor(sweepDisplay.showMask(images), proxyOf(images))

    def _resetMask(self) -> None:
        if application.confirm(f'Undo all corrections of the mask of "{self._images.GetName()}"?'):
            sweepDisplay.resetMask(self._images)


def _figures(summary: SweepSummary, count: int) -> str:
    across, down = (f"{sizeMm:.3g}" for sizeMm in summary.pixel_size_mm)
    return (
        f"{summary.frames_used} frames used{f' from {count} sweeps' if count > 1 else ''}, "
        f"{summary.frames_dropped} dropped. Pixels of {across} x {down} mm.\n"
        f"Length {summary.length_mm:.1f} mm, largest gap {summary.largest_gap_mm:.2f} mm."
    )


def _showText(label: Any, text: str) -> None:
    label.text, label.visible = text, bool(text)


def _hide(selector: Any, nodes: list[Any]) -> None:
    model, ids = selector.sortFilterProxyModel(), [node.GetID() for node in nodes]
    if list(model.hiddenNodeIDs) != ids:
        model.hiddenNodeIDs = ids
