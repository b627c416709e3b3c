"""The Sweep section's buttons that load a file or a folder, and its form for what a recording does not tell."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from FreehandReconLib import FreehandReconError
from FreehandReconLib.io.hdf5 import REQUIREMENT, has_h5py
from FreehandReconLib.io.tus_rec import is_tus_rec
from FreehandReconScene import loading, questions

from . import application, sweepFiles
from .section import Section

_INSTALL = "Reading this file needs the package h5py. Download it and install it into Slicer's Python?"
_ORDERS = ["".join(axes) for axes in product("ZYX", repeat=3) if axes[0] != axes[1] != axes[2]]
_ORDERS.sort(key=lambda order: order[0] == order[2])
_CHOICES = {
    "units": {"Millimetres": "mm", "Centimetres": "cm", "Metres": "m", "Micrometres": "um", "Inches": "in"},
    "quaternion_order": {"w, x, y, z": "wxyz", "x, y, z, w": "xyzw"},
    "euler": {f"{order}: axes turn with the probe": order for order in _ORDERS}
    | {f"{order.lower()}: axes fixed in the room": order.lower() for order in _ORDERS},
    "angle_unit": {"Degrees": "deg", "Radians": "rad"},
}
# Each option of `read_sweep`, with its label and its controls.
_ROWS = {
    "poses": ("readingPosesLabel", "readingPosesEdit"),
    "calibration": ("readingCalibrationLabel", "readingCalibrationEdit"),
    "pixel_size_mm": ("readingPixelLabel", "readingPixelAcrossBox", "readingPixelDownBox"),
    "units": ("readingUnitsLabel", "readingUnitsBox"),
    "quaternion_order": ("readingQuaternionLabel", "readingQuaternionBox"),
    "euler": ("readingEulerLabel", "readingEulerBox"),
    "angle_unit": ("readingAnglesLabel", "readingAngleBox"),
    "frame_times": ("readingTimesLabel", "readingTimesEdit"),
    "frame_rate_hz": ("readingRateLabel", "readingRateBox"),
}


class SweepLoader:
    def __init__(self, section: Section) -> None:
        self.panel, self.settings, self.ui = section.panel, section.settings, section.ui
        self._shown: questions.Reading | None = None
        ui = self.ui
        for option, choices in _CHOICES.items():
            for text, value in {"As the table says": "", **choices}.items():
                getattr(ui, _ROWS[option][1]).addItem(text, value)
        for option, (_, control, *_) in _ROWS.items():
            section.bind(getattr(ui, control), questions.settingOf(option))
        section.bind(ui.readingPixelDownBox, questions.PIXEL_HEIGHT)
        section.bind(ui.loadColourCheckBox, "loadColour")

    @property
    def actions(self) -> dict[str, Callable[[], object]]:
        return {
            "loadSweepButton": partial(self._chooseFile, add=False),
            "addSweepButton": partial(self._chooseFile, add=True),
            "loadFolderButton": partial(self._chooseFolder, add=False),
            "addFolderButton": partial(self._chooseFolder, add=True),
            "readingLoadButton": self._answer,
        }

    def refresh(self, hasSweep: bool) -> None:
        ui, reading, isIdle = self.ui, questions.readingOf(self.settings), self.panel.job is None
        ui.loadSweepButton.enabled = ui.loadFolderButton.enabled = ui.readingLoadButton.enabled = isIdle
        ui.addSweepButton.enabled = ui.addFolderButton.enabled = isIdle and hasSweep
        ui.readingGroup.visible = reading is not None
        if reading is None:
            self._shown = None
            return
        if reading != self._shown:  # Between such changes, the fold is the user's.
            self._shown, ui.readingGroup.collapsed = reading, not reading.question
        ui.readingQuestionLabel.text = reading.question or f"{Path(reading.path).name} was loaded with these answers."
        ui.readingLoadButton.text = "Load" if reading.question else "Load again"
        for option, names in _ROWS.items():
            for name in names:
                getattr(ui, name).visible = option in reading.options

    def _chooseFile(self, add: bool) -> None:
        if path := application.chooseFile("Load a tracked sweep", [sweepFiles.dialogFilter(), "All files (*)"]):
            self._start(path, add)

    def _chooseFolder(self, add: bool) -> None:
        if path := application.chooseFolder("Load a folder of frames"):
            self._start(path, add)

    def _answer(self) -> None:
        if (reading := questions.readingOf(self.settings)) is not None:
            self._start(reading.path, reading.add, questions.answersOf(self.settings))

    def _start(self, path: str, add: bool, answers: dict[str, Any] | None = None) -> None:
        """A recording is first read without answers: those for the last one may not hold for it."""
        if is_tus_rec(Path(path)) and not has_h5py() and application.confirm(_INSTALL):
            application.pipInstall([REQUIREMENT])
        options = {**(answers or {}), **({"colour": True} if self.settings.value("loadColour") else {})}

        def read(_: object) -> loading.Loaded | FreehandReconError:
            try:
                return loading.readSweepFile(path, **options)
            except FreehandReconError as refusal:
                return refusal

        self.panel.start("Loading the sweep", read, partial(self._store, path, add, answers is not None))

    def _store(self, path: str, add: bool, isAnswered: bool, result: loading.Loaded | FreehandReconError) -> None:
        if isinstance(result, loading.Loaded):
            images = loading.storeSweep(self.panel.scene, result, add=add)
            questions.settle(self.settings, path, result, images, add, isAnswered)
            sweepFiles.present(images)
        elif not questions.ask(self.settings, path, result, add, isAnswered):
            raise result
