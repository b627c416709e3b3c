"""Which frames are used, and the steps that change their pixels."""

from typing import Any

import vtk

from FreehandReconLib import FreehandReconError, ParameterError
from FreehandReconScene import loading
from FreehandReconScene.frameRange import ALL_FRAMES, RANGE_KEY, frameRangeOf, setFrameRange
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.preparing import Preparation

from . import application, sweepFiles
from .section import Section

_CHOICES = {
    "framesGrey": {
        "as-is": "As it is",
        "luma": "Luma (BT.601)",
        "bt709": "Luma (BT.709)",
        "mean": "Mean of the channels",
        "red": "Red",
        "green": "Green",
        "blue": "Blue",
        "weights": "These weights",
    },
    "framesField": {
        "as-is": "No",
        "even": "Keep the even rows",
        "odd": "Keep the odd rows",
        "both": "Both fields, even first",
        "both-odd-first": "Both fields, odd first",
    },
    "framesCrop": {"as-is": "No", "mask": "To the mask", "rectangle": "To this rectangle"},
}
_WEIGHTS = ("framesRed", "framesGreen", "framesBlue")
_RECTANGLE = ("cropColumn", "cropRow", "cropWidth", "cropHeight")


class FramesSection(Section):
    form = "Frames"

    def setup(self) -> None:
        ui = self.ui
        self._shownRange: object = None
        for setting, choices in _CHOICES.items():
            box = getattr(ui, f"{setting}ComboBox")
            for value, text in choices.items():
                box.addItem(text, value)
            self.bind(box, setting)
        for setting in (*_WEIGHTS, *_RECTANGLE, "framesScale"):
            self.bind(getattr(ui, f"{setting}SpinBox"), setting)
        self.connect(ui.framesSection, "contentsCollapsed(bool)", self.panel.refresh)
        self.connect(ui.frameRangeWidget, "valuesChanged(double,double)", self._chooseRange)
        self.connect(ui.frameIntervalSpinBox, "valueChanged(int)", self._chooseRange)
        self.connect(ui.allFramesButton, "clicked(bool)", lambda: setFrameRange(self.settings.node("sequence")))
        self.connect(ui.prepareFramesButton, "clicked(bool)", self._prepare)
        self.connect(ui.loadColourButton, "clicked(bool)", self._load)

    def refresh(self) -> None:
        ui = self.ui
        images = None if ui.framesSection.collapsed else self.settings.node("sequence")
        self.observe(images, vtk.vtkCommand.ModifiedEvent, self._onSequenceModified)
        if ui.framesSection.collapsed:
            return
        for control in (ui.frameRangeWidget, ui.frameIntervalSpinBox, ui.allFramesButton):
            control.enabled = images is not None
        ui.greyWeightsRow.visible = self._choice("framesGrey") == "weights"
        ui.cropOriginRow.visible = ui.cropSizeRow.visible = self._choice("framesCrop") == "rectangle"
        ui.prepareFramesButton.enabled = images is not None and self.panel.job is None
        ui.loadColourButton.enabled = self.panel.job is None
        self._shownRange = None if images is None else images.GetAttribute(RANGE_KEY)
        ui.framesInUseLabel.text = "" if images is None else _inUse(images)
        count = 0 if images is None else images.GetNumberOfDataNodes()
        first, last, interval = frameRangeOf(images) if count else ALL_FRAMES
        ui.frameRangeWidget.maximum = end = max(count - 1, 0)
        ui.frameRangeWidget.setValues(min(first, end), end if last is None else min(last, end))
        if ui.frameIntervalSpinBox.value != interval:
            ui.frameIntervalSpinBox.value = interval

    def _onSequenceModified(self) -> None:
        images = self.settings.node("sequence")
        if images is not None and images.GetAttribute(RANGE_KEY) != self._shownRange:
            self.panel.refreshSoon()

    def _chooseRange(self) -> None:
        slider = self.ui.frameRangeWidget
        last = None if slider.maximumValue >= slider.maximum else round(slider.maximumValue)
        interval = self.ui.frameIntervalSpinBox.value
        setFrameRange(self.settings.node("sequence"), round(slider.minimumValue), last, interval)

    def _choice(self, setting: str) -> Any:
        value = self.settings.value(setting)
        return value if isinstance(value, str) and value in _CHOICES[setting] and value != "as-is" else None

    def _numbers(self, *settings: str) -> list[Any]:
        return [getattr(self.ui, f"{setting}SpinBox").value for setting in settings]

    def _grey(self) -> Any:
        choice = self._choice("framesGrey")
        return self._numbers(*_WEIGHTS) if choice == "weights" else choice

    def _prepare(self) -> None:
        crop, (percent,) = self._choice("framesCrop"), self._numbers("framesScale")
        preparation = Preparation(
            self.settings.node("sequence"),
            grey=self._grey(),
            field=self._choice("framesField"),
            crop=self._numbers(*_RECTANGLE) if crop == "rectangle" else crop,
            scale=None if percent == 100 else percent / 100,
        )

        def store(loaded: loading.Loaded) -> None:
            images = preparation.store(loaded)
            # The new sequence is now the input, and another click must not take the same steps again.
            for setting in _CHOICES:
                self.settings.setValue(setting, "as-is")
            self.settings.setValue("framesScale", 100.0)
            sweepFiles.present(images)
            self.panel.say(f'"{images.GetName()}" is now the input.')

        self.panel.start("Preparing the frames", preparation.compute, store)

    def _load(self) -> None:
        if (grey := self._grey()) is None:
            raise ParameterError("No way to make grey is chosen. Choose one first.")

        def store(loaded: loading.Loaded) -> None:
            self.settings.setValue("framesGrey", "as-is")
            sweepFiles.present(loading.storeSweep(self.scene, loaded))

        if path := application.chooseFile("Load a colour sweep", [sweepFiles.dialogFilter(), "All files (*)"]):
            self.panel.start("Loading the sweep", lambda _: loading.readSweepFile(path, grey=grey), store)


def _inUse(images: Any) -> str:
    try:
        sweep = sweepOf(images)
    except FreehandReconError as refusal:
        return str(refusal)
    rows, columns = sweep.frame_shape
    return f"{len(sweep)} of {images.GetNumberOfDataNodes()} frames in use, of {columns} x {rows} pixels."
