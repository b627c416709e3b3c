"""Live: a volume that grows while the probe moves."""

from functools import partial
from typing import Any

import qt

from FreehandReconLib import SweepError, Volume
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.live import Scan, liveState, pauseLive, resetLive, resumeLive, scanOf, startLive
from FreehandReconScene.sequences import browserOf
from FreehandReconScene.slices import showInSlices, showSupport

from . import application
from .section import Section

_POLL_MS = 15
_CHOICES = {
    "liveInterpolation": {"Nearest": "nearest", "Linear": "linear"},
    "liveCompounding": {"Mean": "mean", "Maximum": "max", "Latest": "latest"},
    "liveMask": {"The image sector": "auto", "The whole frame": "whole"},
    "liveFill": {
        "Mean": "mean",
        "Gaussian": "gaussian",
        "Inverse distance": "inverse-distance",
        "Sticks": "sticks",
        "None": "none",
    },
}
_FIXED_BY_START = (
    "liveImage",
    "liveBox",
    "liveTravel",
    "liveSpacing",
    "liveInterpolation",
    "liveCompounding",
    "liveMask",
)


class LiveSection(Section):
    form = "Live"

    def setup(self) -> None:
        for name, choices in _CHOICES.items():
            for text, value in choices.items():
                getattr(self.ui, name).addItem(text, value)
        for name in (*_FIXED_BY_START, "liveFill", "liveShowCoverage"):
            self.bind(getattr(self.ui, name), name)
        self.connect(self.ui.liveShowCoverage, "toggled(bool)", self._showCoverage)
        self.connect(self.ui.liveStartButton, "clicked(bool)", self._startOrPause)
        self.connect(self.ui.liveFinishButton, "clicked(bool)", self._finish)
        self.connect(self.ui.liveResetButton, "clicked(bool)", self._reset)
        self._finishing: Any = None
        self._timer = qt.QTimer()
        self._timer.setInterval(_POLL_MS)
        self._timer.connect("timeout()", self._poll)

    def refresh(self) -> None:
        ui, state = self.ui, liveState(self.scene)
        isRunning = state is not None and state.isRunning
        isFinishing = self.panel.job is not None and self.panel.job is self._finishing
        if not isRunning:
            self._timer.stop()
        elif not self._timer.active:
            self._timer.start()
        for name in _FIXED_BY_START:
            getattr(ui, name).enabled = state is None
        ui.liveTravel.enabled = state is None and self.settings.node("liveBox") is None
        ui.liveStartButton.text = "Start" if state is None else "Pause" if isRunning else "Resume"
        ui.liveStartButton.enabled = not isFinishing
        ui.liveResetButton.enabled = state is not None and not isFinishing
        ui.liveFinishButton.enabled = state is not None and state.framesUsed > 0 and self.panel.job is None
        ui.liveWarningLabel.text = state.warning if state else ""
        ui.liveStateLabel.text = (
            f"{state.framesUsed} frames, {state.framesTooFast} of them too fast and {state.framesOutside} outside the "
            f"box. {state.framesDropped} dropped. {state.coverage:.1%} of the box is covered."
            if state
            else "Choose the image, and click Start."
        )

    def cleanup(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self._poll)
        if (scan := scanOf(self.scene)) is not None:
            scan.pause()
            scan.discard()
        super().cleanup()

    def _poll(self) -> None:
        self._run(self.refresh)

    def _choice(self, name: str) -> Any:
        box = getattr(self.ui, name)
        return box.itemData(box.currentIndex)

    def _image(self) -> Any:
        if (node := self.settings.node("liveImage")) is not None:
            return node
        for images in chosenSequences(self.settings)[:1]:
            if (browser := browserOf(images)) is not None:
                return browser.GetProxyNode(images)
        raise SweepError("No live image is chosen. Choose the scanner's image, or load a recording to play.")

    def _startOrPause(self) -> None:
        if (scan := scanOf(self.scene)) is not None:
            (pauseLive if scan.feed.isRunning else resumeLive)(self.scene)
        else:
            node = startLive(
                self._image(),
                self.settings.node("liveBox"),
                self.ui.liveSpacing.value,
                self.ui.liveTravel.value,
                self._choice("liveInterpolation"),
                self._choice("liveCompounding"),
                "auto" if self._choice("liveMask") == "auto" else None,
            )
            self._show(node)
        self.panel.refresh()

    def _show(self, node: Any) -> None:
        application.showVolume(node)
        showInSlices(node, support=self.ui.liveShowCoverage.checked)

    def _showCoverage(self) -> None:
        showSupport(self.scene, self.ui.liveShowCoverage.checked)

    def _reset(self) -> None:
        resetLive(self.scene)
        self.panel.refresh()

    def _finish(self) -> None:
        if (scan := scanOf(self.scene)) is not None:
            scan.pause()
            finish = scan.reconstruction.finisher(self._choice("liveFill"))
            self.panel.start("Filling holes", lambda progress: finish(progress=progress), partial(self._store, scan))
            self._finishing = self.panel.job
            self.refresh()

    def _store(self, scan: Scan, volume: Volume) -> None:
        if not scan.isCurrent:
            return
        node = scan.store(volume)
        self._show(node)
        self.panel.say(
            f"{node.GetName()}: {volume.provenance['frames_used']} frames on {volume.grid.description}. "
            f"{volume.interpolated_share:.0%} of it is interpolated."
        )
