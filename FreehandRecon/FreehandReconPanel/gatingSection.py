"""Gating: the trace, its cycles, the window, and the phases as a 4-D sequence."""

from functools import partial
from typing import Any

from FreehandReconLib import FreehandReconError, ParameterError
from FreehandReconLib.phases import VolumeSequence
from FreehandReconLib.reconstruction import GATED_METHOD
from FreehandReconLib.sweep.gating import Cycles
from FreehandReconScene.gateChoice import loadTrace, plotCycles, removeGate, setGate, setTrace
from FreehandReconScene.gating import gateOf
from FreehandReconScene.gridChoice import gridOptions
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.methodChoice import chosenMethod, chosenParameters
from FreehandReconScene.phases import Phases
from FreehandReconScene.sequences import browserOf
from FreehandReconScene.slices import showInSlices

from . import application
from .section import Section

_CHOICES = {
    "traceSource": {"Table": "table", "Per-frame field": "field"},
    "traceKind": {"By its name, or else ECG": "auto", "ECG": "ecg", "Respiration": "respiration"},
    "traceTimeUnit": {"From the header, or else s": "auto", "s": "s", "ms": "ms", "µs": "us"},
    "gateUnit": {"% of the cycle": "percent", "ms after the peak": "ms"},
}
_BOUND = "traceTable", "traceName", "traceRate", "traceOffset", "usualCycles", "shortestCycle", "longestCycle"


class GatingSection(Section):
    form = "Gating"

    def setup(self) -> None:
        for name, choices in _CHOICES.items():
            for text, value in choices.items():
                getattr(self.ui, name).addItem(text, value)
        for name in (*_CHOICES, *_BOUND, "gateStart", "gateEnd", "phaseCount"):
            self.bind(getattr(self.ui, name), name)
        self.connect(self.ui.gatingSection, "contentsCollapsed(bool)", self.refresh)
        self.connect(self.ui.loadTraceButton, "clicked(bool)", self._load)
        self.connect(self.ui.findCyclesButton, "clicked(bool)", partial(self._plot, histogram=True))
        self.connect(self.ui.showTraceButton, "clicked(bool)", partial(self._plot, histogram=False))
        self.connect(self.ui.applyGateButton, "clicked(bool)", self._apply)
        self.connect(self.ui.removeGateButton, "clicked(bool)", self._remove)
        self.connect(self.ui.reconstructPhasesButton, "clicked(bool)", self._reconstruct)

    def refresh(self) -> None:
        ui = self.ui
        if ui.gatingSection.collapsed:
            return
        nodes, isTable = chosenSequences(self.settings), self._choice("traceSource") == "table"
        for control in ui.traceTable, ui.traceRate, ui.traceTimeUnit:
            control.enabled = isTable
        ui.shortestCycle.enabled = ui.longestCycle.enabled = not ui.usualCycles.checked
        ui.gateStart.suffix = ui.gateEnd.suffix = " %" if self._choice("gateUnit") == "percent" else " ms"
        for button in ui.findCyclesButton, ui.showTraceButton, ui.applyGateButton, ui.reconstructPhasesButton:
            button.enabled = bool(nodes) and self.panel.job is None
        states = [state for node in nodes if (state := _state(node))]
        ui.removeGateButton.enabled = bool(states)
        ui.gateState.text = "\n".join(states) or "No gate: frames of all phases are used."

    def _choice(self, name: str) -> Any:
        box = getattr(self.ui, name)
        return None if (value := box.itemData(box.currentIndex)) == "auto" else value

    def _load(self) -> None:
        if path := application.chooseFile("Load a trace", ["Tables (*.csv *.tsv *.txt)", "All files (*)"]):
            self.settings.setNode("traceTable", loadTrace(self.scene, path))
            self.settings.setValue("traceSource", "table")

    def _setTrace(self) -> Cycles:
        ui, name = self.ui, self.ui.traceName.text.strip()
        options = {
            "kind": self._choice("traceKind"),
            "offset_s": ui.traceOffset.value,
            "accepted_s": None if ui.usualCycles.checked else (ui.shortestCycle.value, ui.longestCycle.value),
        }
        if self._choice("traceSource") == "field":
            return setTrace(chosenSequences(self.settings), name, **options)
        if (tableNode := self.settings.node("traceTable")) is None:
            raise ParameterError("No trace is chosen. Load one, choose its table, or take it from a per-frame field.")
        options |= {"rate_hz": ui.traceRate.value or None, "time_unit": self._choice("traceTimeUnit")}
        return setTrace(chosenSequences(self.settings), tableNode, name or None, **options)

    def _plot(self, histogram: bool) -> None:
        cycles = self._setTrace()
        if self.ui.usualCycles.checked:  # So that the user's own limits start from these.
            for name, limitS in zip(("shortestCycle", "longestCycle"), cycles.limits_s, strict=True):
                self.settings.setValue(name, round(limitS, 3))
        tableNode, lengths, trace = plotCycles(chosenSequences(self.settings)[0])
        application.showTableAndChart(tableNode, lengths if histogram else trace)
        self.panel.say("\n".join(cycles.lines()))

    def _apply(self) -> None:
        self._setTrace()
        window = self.ui.gateStart.value, self.ui.gateEnd.value
        sweep = setGate(chosenSequences(self.settings), window, self._choice("gateUnit"))
        dropped = [f"Dropped {len(numbers)} frame(s): {reason}." for reason, numbers in sweep.dropped.items()]
        self.panel.say(
            "\n".join([f"The gate keeps {len(sweep)} frames. Click Reconstruct.", *dropped, *self._suitMethod()])
        )
        self.panel.refresh()

    def _suitMethod(self) -> list[str]:
        """Choose the library's default for gated frames, unless the user has chosen a method or its parameters."""
        if self.settings.value("method") is not None or chosenParameters(self.settings, chosenMethod(self.settings)):
            return []
        self.settings.setValue("method", GATED_METHOD)
        return [f'The method is now "{chosenMethod(self.settings).title}", which keeps walls sharp between beats.']

    def _remove(self) -> None:
        removeGate(chosenSequences(self.settings))
        self.panel.say("The gate is removed.")
        self.panel.refresh()

    def _reconstruct(self) -> None:
        self._setTrace()
        self._suitMethod()
        method = chosenMethod(self.settings)
        options = {**gridOptions(self.settings), **chosenParameters(self.settings, method)}
        job = Phases(chosenSequences(self.settings), self.ui.phaseCount.value, method=method.name, **options)
        self.panel.start("Reconstructing phases", job.compute, partial(self._store, job))

    def _store(self, job: Phases, result: VolumeSequence) -> None:
        volumes = job.store(result)
        browser: Any = browserOf(volumes)
        showInSlices(proxy := browser.GetProxyNode(volumes), support=self.settings.value("showSupport", False))
        application.showVolume(proxy)
        application.showBrowser(browser)
        frames = [volume.provenance["frames_used"] for volume in result]
        self.panel.say(
            f"{volumes.GetName()}: {len(result)} phases of {result.grid.description}, from {min(frames)} to "
            f"{max(frames)} frames each. Up to {max(volume.interpolated_share for volume in result):.0%} of a phase "
            "is interpolated. Play them with the sequence toolbar."
        )


def _state(images: Any) -> str:
    try:
        gate = gateOf(images)
    except FreehandReconError as refusal:
        return str(refusal)
    if gate is None or gate.window is None:
        return ""
    return f"{images.GetName()} is gated from {gate.window[0]:g} to {gate.window[1]:g} {gate.unit}."
