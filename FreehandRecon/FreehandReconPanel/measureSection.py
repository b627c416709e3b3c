"""Growing a region from a seed, and the figures of image quality."""

from typing import Any

from FreehandReconLib import ParameterError, Volume
from FreehandReconLib.measure import Region
from FreehandReconScene import measuring
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.quality import QualityJudging
from FreehandReconScene.shownFrame import shownItem

from . import application
from .section import Section

_VOLUME, _SEED = "measuredVolume", "measureSeed"


class MeasureSection(Section):
    form = "Measure"

    def setup(self) -> None:
        ui = self.ui
        for control, setting in (
            (ui.measuredVolumeSelector, _VOLUME),
            (ui.seedSelector, _SEED),
            (ui.suggestWindowCheckBox, "suggestWindow"),
            (ui.growLevelSpinBox, "growLevel"),
            (ui.growWindowSpinBox, "growWindow"),
            (ui.grownNameEdit, "grownName"),
            (ui.dynamicRangeSpinBox, "dynamicRangeDb"),
            (ui.qualityFrameSelector, "qualityFrame"),
            (ui.qualityPlaneSelector, "qualityPlane"),
            (ui.qualityLevelSpinBox, "qualityLevel"),
        ):
            self.bind(control, setting)
        for button, action in (
            (ui.placeSeedButton, self._placeSeed),
            (ui.plotProfileButton, self._plotProfile),
            (ui.growRegionButton, self._grow),
            (ui.reconstructPowerButton, self._reconstructPower),
            (ui.imageQualityButton, self._judgeQuality),
        ):
            self.connect(button, "clicked(bool)", action)

    def refresh(self) -> None:
        ui, isIdle = self.ui, self.panel.job is None
        hasVolume, hasSweep = self._volumeNode is not None, self.settings.node("sequence") is not None
        ui.growLevelSpinBox.enabled = ui.growWindowSpinBox.enabled = not ui.suggestWindowCheckBox.checked
        ui.placeSeedButton.enabled = ui.plotProfileButton.enabled = hasVolume
        ui.growRegionButton.enabled = isIdle and hasVolume
        ui.reconstructPowerButton.enabled = isIdle and hasVolume and hasSweep
        ui.imageQualityButton.enabled = isIdle and hasSweep

    @property
    def _volumeNode(self) -> Any:
        return self.settings.node(_VOLUME) or self.settings.node("output")

    def _placeSeed(self) -> None:
        node = measuring.placeSeed(self._volumeNode)
        self.settings.setNode(_SEED, node)
        application.placeMarkups(node)
        self.panel.say("Click in the middle of the structure, in a slice view.")

    def _plotProfile(self) -> None:
        limits = self.ui.growLevelSpinBox.value, self.ui.growWindowSpinBox.value
        volumeNode, seed, note = self._volumeNode, self.settings.node(_SEED), ""
        if self.ui.suggestWindowCheckBox.checked:
            try:
                suggested = measuring.suggestWindow(volumeNode, seed)
                limits, note = (suggested.level, suggested.window), suggested.note
                self._showLimits(*limits)
            except ParameterError as refusal:  # The profile is needed most where the rule finds no edge.
                limits, note = (None, None), str(refusal)
        plotted = measuring.plotProfile(volumeNode, seed, *limits)
        application.showTableAndChart(plotted.tableNode, plotted.chartNode)
        self.panel.say(note)

    def _grow(self) -> None:
        ui = self.ui
        isSuggested = ui.suggestWindowCheckBox.checked
        level, window = (None, None) if isSuggested else (ui.growLevelSpinBox.value, ui.growWindowSpinBox.value)
        growing = measuring.Growing(self._volumeNode, self.settings.node(_SEED), level, window, ui.grownNameEdit.text)

        def show(region: Region) -> None:
            application.showTableAndChart(growing.store(region).tableNode)
            if isSuggested:
                self._showLimits(region.level, region.window)
            self.panel.say("\n".join(region.lines()), "\n".join(region.warnings))

        self.panel.start("Growing the region", growing.compute, show)

    def _showLimits(self, level: float, window: float) -> None:
        self.settings.setValue("growLevel", level)
        self.settings.setValue("growWindow", window)

    def _reconstructPower(self) -> None:
        rangeDb = self.ui.dynamicRangeSpinBox.value or None
        reconstruction = measuring.PowerReconstruction(chosenSequences(self.settings), self._volumeNode, rangeDb)

        def show(volume: Volume) -> None:
            self.settings.setNode(_VOLUME, node := reconstruction.store(volume))
            application.showVolume(node)
            self.panel.say(volume.provenance["notes"][-1])

        self.panel.start("Reconstructing in power", reconstruction.compute, show)

    def _judgeQuality(self) -> None:
        ui, sequences = self.ui, chosenSequences(self.settings)
        usesVolume = ui.qualityPlaneSelector.currentIndex == 1
        if usesVolume and self._volumeNode is None:
            raise ParameterError("There is no volume to judge. Reconstruct first, or choose one.")
        judging = QualityJudging(
            sequences,
            self._volumeNode if usesVolume else None,
            shownItem(sequences[0]) if ui.qualityFrameSelector.currentIndex == 1 else None,
            level=ui.qualityLevelSpinBox.value or None,
        )

        def show(quality: Any) -> None:
            stored = judging.store(quality)
            application.showTableAndChart(stored.tableNode)
            self.panel.say("\n".join(stored.notes))

        self.panel.start("Judging the quality", judging.compute, show)
