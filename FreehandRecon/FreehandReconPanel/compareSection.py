"""Comparing methods: the leave-out experiment, its recommendation, and volumes side by side."""

from functools import partial
from typing import Any

import qt

from FreehandReconLib import Volume
from FreehandReconLib.evaluation.comparison import MethodComparison
from FreehandReconLib.methods import METHODS
from FreehandReconScene.gridChoice import gridOptions
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.methodChoice import chosenMethod, chosenParameters
from FreehandReconScene.methodComparison import LeaveOut, SideBySide, lastComparison, scalarMethods
from FreehandReconScene.slices import showSupport

from . import application
from .section import Section

# It cannot make a whole volume, so it must not be recommended unasked.
_UNTICKED = ("delaunay",)


class CompareSection(Section):
    form = "Compare"

    def setup(self) -> None:
        self._boxes: dict[str, Any] = {}
        self._listMethods()
        self.ui.compareDepthSelector.addItem("Quick", "quick")
        self.ui.compareDepthSelector.addItem("Full", "full")
        self.bind(self.ui.compareDepthSelector, "compareDepth", "quick")
        self.bind(self.ui.sideBySideCount, "sideBySideCount")
        self.connect(self.ui.compareMethodsButton, "clicked(bool)", self._compare)
        self.connect(self.ui.useBestMethodButton, "clicked(bool)", self._useBest)
        self.connect(self.ui.showMethodTableButton, "clicked(bool)", self._showTable)
        self.connect(self.ui.sideBySideButton, "clicked(bool)", self._reconstructSideBySide)

    def refresh(self) -> None:
        if self._listMethods():
            self.showBindings()
        isReady = self.panel.job is None and bool(chosenSequences(self.settings)) and bool(self._ticked())
        self.ui.compareMethodsButton.enabled = self.ui.sideBySideButton.enabled = isReady
        found = lastComparison(self.scene)
        self.ui.methodAdvice.text = found.advice if found else ""
        self.ui.methodAdvice.visible = found is not None
        self.ui.showMethodTableButton.enabled = bool(found and found.tableNode and found.chartNode)
        best = METHODS.get(found.best) if found else None
        self.ui.useBestMethodButton.text = f"Use {best.name}" if best else "Use the best"
        self.ui.useBestMethodButton.enabled = best not in (None, chosenMethod(self.settings))

    def _listMethods(self) -> bool:
        """Add a check box for each method that has none, and tell whether any was added."""
        new = [name for name in scalarMethods() if name not in self._boxes]
        for name in new:
            box = self._boxes[name] = qt.QCheckBox(f"{name}: {METHODS[name].title}")
            box.objectName, box.toolTip = f"compare_{name}".replace("-", "_"), METHODS[name].summary
            self.ui.comparedMethods.layout().addWidget(box)
            self.bind(box, f"compare.{name}", name not in _UNTICKED)
        return bool(new)

    def _ticked(self) -> dict[str, dict[str, Any]]:
        """Each with the parameters that it has in the section Reconstruct."""
        return {
            name: chosenParameters(self.settings, METHODS[name]) for name, box in self._boxes.items() if box.checked
        }

    def _compare(self) -> None:
        methods = self._ticked()
        for parameters in methods.values():
            parameters.pop("max_gap_mm", None)  # The holes that the experiment makes must be bridged.
        quick = self.settings.value("compareDepth") != "full"
        leaveOut = LeaveOut(chosenSequences(self.settings), methods, quick)
        self.panel.start("Comparing methods", leaveOut.compute, partial(self._storeScores, leaveOut))

    def _storeScores(self, leaveOut: LeaveOut, result: MethodComparison) -> None:
        found = leaveOut.store(result)
        self.panel.say("\n".join([found.advice, *found.notes]))
        self._showTable()

    def _showTable(self) -> None:
        if found := lastComparison(self.scene):
            application.showTableAndChart(found.tableNode, found.chartNode)

    def _useBest(self) -> None:
        if found := lastComparison(self.scene):
            self.settings.setValue("method", found.best)
            self.panel.say(f"The method is now {METHODS[found.best].title}. Click Reconstruct.")

    def _reconstructSideBySide(self) -> None:
        ticked, found = self._ticked(), lastComparison(self.scene)
        ranked = [name for name in dict.fromkeys([*(found.ranking if found else []), *ticked]) if name in ticked]
        methods = {name: ticked[name] for name in ranked[: self.ui.sideBySideCount.value]}
        sideBySide = SideBySide(chosenSequences(self.settings), methods, **gridOptions(self.settings))
        self.panel.start("Reconstructing side by side", sideBySide.compute, partial(self._storeVolumes, sideBySide))

    def _storeVolumes(self, sideBySide: SideBySide, volumes: dict[str, Volume]) -> None:
        application.showSideBySide(sideBySide.store(volumes))
        showSupport(self.scene, self.settings.value("showSupport", False))
        lines = [f"{name}: {volume.interpolated_share:.0%} interpolated." for name, volume in volumes.items()]
        self.panel.say("\n".join(["Side by side, on one grid:", *lines]), "\n".join(sideBySide.problems))
