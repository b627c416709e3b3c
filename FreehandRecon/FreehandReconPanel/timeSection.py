"""The first sweep's tracker file, lag, smoothing and jumps."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from FreehandReconLib import FreehandReconError
from FreehandReconLib.io.recording import SEQUENCE_SUFFIXES
from FreehandReconLib.io.tracker_files import read_poses
from FreehandReconScene import clocks, smoothing
from FreehandReconScene.loading import storeSweep
from FreehandReconScene.shownFrame import selectFrame
from FreehandReconScene.streams import Timing, timingOf
from FreehandReconScene.transformNodes import playerOf

from . import application, sweepFiles
from .section import Section

_FILTERS = [f"PLUS sequence ({' '.join(f'*{suffix}' for suffix in SEQUENCE_SUFFIXES)})", "All files (*)"]


class TimeSection(Section):
    form = "Time"

    def setup(self) -> None:
        ui = self.ui
        self._jumps: list[Any] | None = None
        self.connect(self.widget, "contentsCollapsed(bool)", self.panel.refresh)
        for control, signal, action in (
            (ui.loadImagesButton, "clicked(bool)", self._loadImages),
            (ui.loadTrackerButton, "clicked(bool)", self._loadTracker),
            (ui.lagSpinBox, "valueChanged(double)", lambda: clocks.setLag(self._images, ui.lagSpinBox.value / 1000)),
            (ui.estimateLagButton, "clicked(bool)", self._estimate),
            (ui.smoothPosesCheckBox, "clicked(bool)", self._smooth),
            (ui.smoothingSpinBox, "valueChanged(int)", self._smooth),
            (ui.showJumpButton, "clicked(bool)", self._showJump),
            (ui.dropJumpsCheckBox, "clicked(bool)", self._dropJumps),
        ):
            self.connect(control, signal, partial(self._act, action))

    def refresh(self) -> None:
        if self.widget.collapsed:
            return
        ui, images, timing, jumps = self.ui, self._images, Timing(), []
        if images is not None:
            with suppress(FreehandReconError):  # The section Sweep says what is wrong.
                timing = timingOf(images)
                jumps = clocks.jumpsOf(images)
        ui.lagSpinBox.value = 1000 * timing.lagS
        ui.smoothPosesCheckBox.checked, ui.dropJumpsCheckBox.checked = timing.windowFrames > 0, timing.dropJumps
        if timing.windowFrames:
            ui.smoothingSpinBox.value = timing.windowFrames
        if jumps != self._jumps:
            self._jumps = jumps
            ui.jumpsComboBox.clear()
            for text in [jump.description.capitalize() for jump in jumps] or ["None found"]:
                ui.jumpsComboBox.addItem(text)
        ui.jumpsComboBox.enabled = ui.showJumpButton.enabled = bool(jumps)
        ui.lagSpinBox.enabled = ui.smoothPosesCheckBox.enabled = ui.dropJumpsCheckBox.enabled = images is not None
        ui.smoothingSpinBox.enabled = timing.windowFrames > 0
        ui.loadImagesButton.enabled = self.panel.job is None
        ui.loadTrackerButton.enabled = ui.estimateLagButton.enabled = self.panel.job is None and images is not None

    @property
    def _images(self) -> Any:
        return self.settings.node("sequence")

    def _act(self, action: Callable[[], object]) -> None:
        try:
            action()
        finally:  # After a refusal, this puts the control back.
            self.panel.refresh()

    def _loadImages(self) -> None:
        def store(loaded: Any) -> None:
            application.showBrowser(playerOf(storeSweep(self.scene, loaded)))
            selectFrame(self._images)
            self.panel.say("Now load the tracker's file.")

        if path := application.chooseFile("Load images that have no poses", _FILTERS):
            self.panel.start("Loading the images", lambda _: clocks.readImages(path), store)

    def _loadTracker(self) -> None:
        images = self._images

        def store(tracker: Any) -> None:
            clocks.loadTracker(images, tracker)
            self.panel.say(f"Loaded {len(tracker)} samples of {', '.join(tracker.transforms)}.")
            with suppress(FreehandReconError):  # The section Sweep says why the frame has no place.
                sweepFiles.present(images)

        if path := application.chooseFile("Load the tracker's recording", _FILTERS):
            self.panel.start("Loading the poses", lambda _: read_poses(path), store)

    def _estimate(self) -> None:
        images = self._images
        work = clocks.lagEstimation(images)

        def store(estimate: Any) -> None:
            application.showTableAndChart(*clocks.plotLag(images, estimate))
            clocks.setLag(images, estimate.lag_s)
            self.panel.say("\n".join(estimate.lines()))

        self.panel.start("Estimating the lag", lambda _: work(), store)

    def _smooth(self) -> None:
        oddFrames = self.ui.smoothingSpinBox.value | 1
        smoothing.setSmoothing(self._images, oddFrames if self.ui.smoothPosesCheckBox.checked else 0)

    def _dropJumps(self) -> None:
        smoothing.dropJumps(self._images, self.ui.dropJumpsCheckBox.checked)

    def _showJump(self) -> None:
        if self._jumps:
            jump = self._jumps[self.ui.jumpsComboBox.currentIndex]
            selectFrame(self._images, next(iter(jump.strays), jump.frame))
