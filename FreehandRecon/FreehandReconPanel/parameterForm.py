"""A method's controls, made from the declaration of its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import ctk
import numpy as np
import qt
import slicer

from FreehandReconLib.methods import Method, Parameter
from FreehandReconScene.methodChoice import chooseParameter, chosenParameters

if TYPE_CHECKING:
    from .section import Section

_UNBOUNDED = 1_000_000
_LEAST_DECIMALS = 3
_LEAST_WIDTH = 90


class ParameterForm:
    """`basic` and `advanced` are widgets with a row for each parameter, named `<method>_<parameter>`."""

    def __init__(self, section: Section, method: Method) -> None:
        self._settings, self._method = section.settings, method
        self.basic, self.advanced = qt.QWidget(), qt.QWidget()
        layouts = {False: qt.QFormLayout(self.basic), True: qt.QFormLayout(self.advanced)}
        for layout in layouts.values():
            layout.setContentsMargins(0, 0, 0, 0)
        self._rows: list[_Row] = []
        for parameter in method.parameters:
            row = _rowClass(parameter)(section, parameter, partial(chooseParameter, self._settings, method, parameter))
            row.control.objectName = f"{method.name}_{parameter.name}".replace("-", "_")
            row.control.toolTip = parameter.help
            label = qt.QLabel(f"{_title(parameter)}:")
            label.toolTip = parameter.help
            layouts[parameter.advanced].addRow(label, row.field())
            self._rows.append(row)

    def show(self, lastUsed: Mapping[str, Any]) -> None:
        """Show the settings. `lastUsed` holds the values that the method's last run chose from the data."""
        chosen = chosenParameters(self._settings, self._method)
        for row in self._rows:
            row.lastUsed = lastUsed.get(row.parameter.name)
            row.show(chosen.get(row.parameter.name, row.parameter.default))


class _Row:
    control: Any
    lastUsed: Any = None

    def __init__(self, section: Section, parameter: Parameter, choose: Callable[[Any], None]) -> None:
        self.section, self.parameter, self.choose = section, parameter, choose
        self.setup()

    def setup(self) -> None:
        raise NotImplementedError

    def show(self, value: Any) -> None:
        raise NotImplementedError

    def field(self) -> Any:
        return self.control


class _Choice(_Row):
    def setup(self) -> None:
        self._values: list[Any] = list(self.parameter.choices or (True, False))
        if self.parameter.default is None:
            self._values.insert(0, None)
        self.control = qt.QComboBox()
        for value in self._values:
            self.control.addItem({None: "automatic", True: "yes", False: "no"}.get(value, value))
        self.section.connect(
            self.control, "currentIndexChanged(int)", lambda: self.choose(self._values[self.control.currentIndex])
        )

    def show(self, value: Any) -> None:
        self.control.currentIndex = self._values.index(value)


class _Switch(_Row):
    def setup(self) -> None:
        self.control = qt.QCheckBox()
        self.section.connect(self.control, "toggled(bool)", lambda: self.choose(self.control.checked))

    def show(self, value: Any) -> None:
        self.control.checked = value


class _Image(_Row):
    def setup(self) -> None:
        self.control = slicer.qMRMLNodeComboBox()
        self.control.nodeTypes = ["vtkMRMLScalarVolumeNode"]
        self.control.noneEnabled = True
        self.control.addEnabled = self.control.removeEnabled = False
        self.control.setMRMLScene(self.section.scene)
        self.section.connect(
            self.control, "currentNodeChanged(vtkMRMLNode*)", lambda: self.choose(self.control.currentNode())
        )

    def show(self, value: Any) -> None:
        self.control.setCurrentNode(value)


class _Number(_Row):
    def setup(self) -> None:
        parameter = self.parameter
        least = -_UNBOUNDED if parameter.minimum is None else parameter.minimum
        most = _UNBOUNDED if parameter.maximum is None else parameter.maximum
        if parameter.kind is int:
            self.control, signal = qt.QSpinBox(), "valueChanged(int)"
            least, most = math.ceil(max(least, -(2**31))), math.floor(min(most, 2**31 - 1))
        else:
            self.control, signal = ctk.ctkDoubleSpinBox(), "valueChanged(double)"
            self.control.decimals = max(_decimals(each) for each in (least, parameter.default or 0))
            self.control.singleStep = 10.0 ** math.floor(math.log10(abs(parameter.default or 0.1)))
        self.control.minimum, self.control.maximum = least, most
        self.control.suffix = f" {parameter.unit}".rstrip()
        self.control.minimumWidth = _LEAST_WIDTH  # Or a wide range would widen the whole panel.
        self.section.connect(self.control, signal, lambda: self.choose(self.control.value))

    def show(self, value: Any) -> None:
        if self.control.value != value:  # Setting the same value would disturb a user who is typing.
            self.control.value = value


class _AutomaticNumber(_Number):
    """A number whose default comes from the data. Its box is hidden until the user takes over."""

    def field(self) -> Any:
        self._automatic = qt.QCheckBox()
        self._automatic.objectName = f"{self.control.objectName}_automatic"
        self._automatic.toolTip = f"Choose it from the data. {self.parameter.help}"
        self.section.connect(self._automatic, "toggled(bool)", self._toggle)
        field = qt.QWidget()
        layout = qt.QHBoxLayout(field)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._automatic)
        layout.addWidget(self.control, 1)
        return field

    def show(self, value: Any) -> None:
        self._automatic.checked = value is None
        self.control.visible = value is not None
        isKnown = value is None and isinstance(self.lastUsed, int | float)
        last = f" (last run: {self.lastUsed:.3g}{self.control.suffix})" if isKnown else ""
        self._automatic.text = f"automatic{last}"
        if value is not None:
            super().show(value)

    def _toggle(self) -> None:
        start = self.lastUsed if isinstance(self.lastUsed, int | float) else 1
        if self.parameter.kind is float:
            start = round(start, self.control.decimals)
        self.choose(None if self._automatic.checked else min(max(start, self.control.minimum), self.control.maximum))


def _rowClass(parameter: Parameter) -> type[_Row]:
    if parameter.kind is np.ndarray:
        return _Image
    if parameter.choices or (parameter.kind is bool and parameter.default is None):
        return _Choice
    if parameter.kind is bool:
        return _Switch
    return _AutomaticNumber if parameter.default is None else _Number


def _title(parameter: Parameter) -> str:
    """The name in words, without the unit, which stands beside the number."""
    return parameter.name.removesuffix(f"_{parameter.unit.lower()}").replace("_", " ").capitalize()


def _decimals(value: float) -> int:
    return max(_LEAST_DECIMALS, len(np.format_float_positional(float(value), precision=9).partition(".")[2]))
