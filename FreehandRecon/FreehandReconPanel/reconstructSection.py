"""The method and its parameters, the button that runs it, and how the result is shown."""

from functools import partial
from typing import Any

from FreehandReconLib import Volume
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.methods import METHODS, Method
from FreehandReconLib.sweep.summary import sweep_notes
from FreehandReconScene import Reconstruction, provenanceOf
from FreehandReconScene.accelerator import hasNumba, installNumba
from FreehandReconScene.colour import hasColour
from FreehandReconScene.gridChoice import gridOptions
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.methodChoice import (
    chooseParameter,
    chosenMethod,
    chosenOutput,
    chosenParameters,
    rememberOutput,
)
from FreehandReconScene.slices import showInSlices, showSupport
from FreehandReconScene.volumes import volumeOf

from . import application
from .parameterForm import ParameterForm
from .section import Section


class ReconstructSection(Section):
    form = "Reconstruct"

    def setup(self) -> None:
        self._forms: dict[str, ParameterForm] = {}
        self._hasNumba = hasNumba()
        self._listMethods()
        self.connect(self.ui.methodSelector, "currentIndexChanged(int)", self._chooseMethod)
        self.bind(self.ui.outputSelector, "chosenOutput")
        self.bind(self.ui.inColourCheckBox, "inColour", False)
        self.bind(self.ui.supportCheckBox, "showSupport", False)
        self.bind(self.ui.renderingCheckBox, "volumeRendering", False)
        self.connect(self.ui.supportCheckBox, "toggled(bool)", self._showSupport)
        self.connect(self.ui.renderingCheckBox, "toggled(bool)", self._render)
        self.connect(self.ui.defaultsButton, "clicked(bool)", self._restoreDefaults)
        self.connect(self.ui.reconstructButton, "clicked(bool)", self._reconstruct)
        self.connect(self.ui.showResultButton, "clicked(bool)", self._showResult)
        self.connect(self.ui.installNumbaButton, "clicked(bool)", self._installNumba)

    def refresh(self) -> None:
        method, output, isIdle = chosenMethod(self.settings), self.settings.node("output"), self.panel.job is None
        self._listMethods()
        self.ui.methodSelector.currentIndex = self.ui.methodSelector.findData(method.name)
        self.ui.methodSummary.text = method.summary
        self._showForm(method, {} if output is None else provenanceOf(output))
        self.ui.defaultsButton.enabled = bool(chosenParameters(self.settings, method))
        self.ui.reconstructButton.enabled = isIdle and bool(chosenSequences(self.settings))
        self.ui.inColourCheckBox.visible = hasColour(chosenSequences(self.settings))
        self.ui.showResultButton.enabled = output is not None
        self.ui.installNumbaButton.visible = not self._hasNumba
        self.ui.installNumbaButton.enabled = isIdle

    def _listMethods(self) -> None:
        for method in METHODS.values():
            if self.ui.methodSelector.findData(method.name) < 0:
                self.ui.methodSelector.addItem(method.title, method.name)

    def _showForm(self, method: Method, made: Any) -> None:
        if method.name not in self._forms:
            form = self._forms[method.name] = ParameterForm(self, method)
            self.ui.methodParameters.layout().addWidget(form.basic)
            self.ui.advancedMethodParameters.layout().addWidget(form.advanced)
        for name, form in self._forms.items():
            form.basic.visible = form.advanced.visible = name == method.name
        self._forms[method.name].show(made.get("parameters", {}) if made.get("method") == method.name else {})

    def _chooseMethod(self) -> None:
        self.settings.setValue("method", self.ui.methodSelector.itemData(self.ui.methodSelector.currentIndex))

    def _restoreDefaults(self) -> None:
        method = chosenMethod(self.settings)
        for parameter in method.parameters:
            chooseParameter(self.settings, method, parameter, None)

    def _reconstruct(self) -> None:
        sequenceNodes, method = chosenSequences(self.settings), chosenMethod(self.settings)
        colour = self.ui.inColourCheckBox.checked and hasColour(sequenceNodes)
        output = chosenOutput(self.settings, sequenceNodes[0], colour)
        options = {**gridOptions(self.settings), **chosenParameters(self.settings, method)}
        reconstruction = Reconstruction(sequenceNodes, output, method=method.name, colour=colour, **options)
        self.panel.start("Reconstructing", reconstruction.compute, partial(self._store, reconstruction, output))

    def _store(self, reconstruction: Reconstruction, output: Any, result: Volume | DirectionalVolume) -> None:
        node, former = reconstruction.store(result), self.settings.node("output")
        rememberOutput(self.settings, node, isNew=node is not output)
        volume = result if isinstance(result, Volume) else volumeOf(node)
        made = volume.provenance
        self._hasNumba = made["backend"] == "numba"  # One that is installed may still fail to load.
        summary = (
            f"{node.GetName()}: {volume.grid.description}, from {made['frames_used']} frames "
            f"({made['frames_dropped']} dropped). {volume.interpolated_share:.0%} of it is interpolated."
        )
        if volume is not result:
            summary += (
                " It is seen along the mean direction of the beam, and what no beam saw from there counts as "
                "interpolated. Turn it under Directional views."
            )
        # The message takes its room from the sections: leave out what it has said, and the Sweep section's details.
        known = {*sweep_notes(reconstruction.sweep), f"Grid: {volume.grid.description}."}
        self.panel.say("\n".join([summary, *(note for note in made["notes"] if note not in known)]))
        self._showResult()
        if self.ui.renderingCheckBox.checked:
            if former not in (None, node):
                application.showVolumeRendering(former, False)
            self._render()

    def _showResult(self) -> None:
        node = self.settings.node("output")
        showInSlices(node, support=self.ui.supportCheckBox.checked)
        application.showVolume(node)

    def _showSupport(self) -> None:
        showSupport(self.scene, self.ui.supportCheckBox.checked)

    def _render(self) -> None:
        if (node := self.settings.node("output")) is not None:
            application.showVolumeRendering(node, self.ui.renderingCheckBox.checked)

    def _installNumba(self) -> None:
        self.ui.installNumbaButton.enabled = False  # Slicer handles clicks while pip runs.
        try:
            self.panel.say(installNumba(application.pipInstall))
            self._hasNumba = True
        finally:
            self.panel.refresh()
