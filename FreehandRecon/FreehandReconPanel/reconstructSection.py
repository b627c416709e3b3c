"""The choice of the method, and the button that runs it."""

from functools import partial

from FreehandReconLib import Volume
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.methods import DEFAULT_METHOD, METHODS
from FreehandReconScene import Reconstruction
from FreehandReconScene.reconstruction import sourceOf

from . import application
from .section import Section


class ReconstructSection(Section):
    form = "Reconstruct"

    def setup(self) -> None:
        for method in METHODS.values():
            self.ui.methodSelector.addItem(method.title, method.name)
        self.connect(self.ui.methodSelector, "currentIndexChanged(int)", self._chooseMethod)
        self.connect(self.ui.reconstructButton, "clicked(bool)", self._reconstruct)

    def refresh(self) -> None:
        self.ui.methodSelector.currentIndex = self.ui.methodSelector.findData(self._method)
        self.ui.methodSummary.text = METHODS[self._method].summary
        self.ui.reconstructButton.enabled = self.panel.job is None and self.settings.node("sequence") is not None

    @property
    def _method(self) -> str:
        name = self.settings.value("method")
        return name if name in METHODS else DEFAULT_METHOD

    def _chooseMethod(self) -> None:
        self.settings.setValue("method", self.ui.methodSelector.itemData(self.ui.methodSelector.currentIndex))

    def _reconstruct(self) -> None:
        sequenceNode, output = self.settings.node("sequence"), self.settings.node("output")
        if output is not None and sourceOf(output) is not sequenceNode:
            output = None  # Another sweep's volume is kept.
        reconstruction = Reconstruction(sequenceNode, output, method=self._method)
        self.panel.start("Reconstructing", reconstruction.compute, partial(self._show, reconstruction))

    def _show(self, reconstruction: Reconstruction, result: Volume | DirectionalVolume) -> None:
        node = reconstruction.store(result)
        volume = result if isinstance(result, Volume) else result.view_from(result.main_direction)
        self.settings.setNode("output", node)
        application.showVolume(node)
        made = volume.provenance
        summary = (
            f"{node.GetName()}: {volume.grid.description}, from {made['frames_used']} frames "
            f"({made['frames_dropped']} dropped). {volume.interpolated_share:.0%} of it is interpolated."
        )
        if volume is not result:
            summary += " It is seen along the mean direction of the beam. The scene keeps every other direction too."
        self.panel.say("\n".join([summary, *made["notes"]]))
