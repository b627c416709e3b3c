"""Stand-ins for CTK's widgets. Like the real ones, each signals a change whoever made it."""

from PySide6.QtCore import Property, Qt, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QAbstractButton, QDoubleSpinBox, QGroupBox, QLineEdit, QSlider, QToolButton, QWidget

from .standins import fill, forwarded, stand_in, stored

_HEADER_HEIGHT = 24
_UNLIMITED = 2**24 - 1
_SLIDER_STEPS = 1000


@stand_in
class ctkCollapsibleButton(QAbstractButton):
    contentsCollapsed = Signal(bool)
    collapsed = Property(bool, lambda self: not self.isChecked(), lambda self, value: self.setChecked(not value))
    collapsedHeight = stored(int, "collapsedHeight", 10)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.setContentsMargins(0, _HEADER_HEIGHT, 0, 0)
        self.setCheckable(True)
        self.setChecked(True)
        self.toggled.connect(self._update)
        self.toggled.connect(lambda checked: self.contentsCollapsed.emit(not checked))

    def hitButton(self, position):
        return position.y() < _HEADER_HEIGHT

    def paintEvent(self, _event):
        with QPainter(self) as painter:
            header = self.rect().adjusted(0, 0, 0, _HEADER_HEIGHT - self.height())
            painter.fillRect(header, self.palette().midlight())
            painter.drawText(header, Qt.AlignmentFlag.AlignVCenter, f" {'▸' if self.collapsed else '▾'} {self.text()}")

    def _update(self, *_):
        self.setMaximumHeight(_HEADER_HEIGHT if self.collapsed else _UNLIMITED)


@stand_in
class ctkCollapsibleGroupBox(QGroupBox):
    collapsed = Property(bool, lambda self: not self.isChecked(), lambda self, value: self.setChecked(not value))
    collapsedHeight = stored(int, "collapsedHeight", 14)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.setCheckable(True)
        self.toggled.connect(self._update)

    def paintEvent(self, _event):
        with QPainter(self) as painter:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignTop, f"{'▸' if self.collapsed else '▾'} {self.title()}")

    def _update(self, *_):
        self.setMaximumHeight(_HEADER_HEIGHT if self.collapsed else _UNLIMITED)


class _Number(QWidget):
    """What ctkDoubleSpinBox and ctkSliderWidget share. Values are rounded to `decimals` and kept within the range."""

    valueChanged = Signal(float)
    decimals = forwarded(int, "decimals", "_box")
    maximum = forwarded(float, "maximum", "_box")
    minimum = forwarded(float, "minimum", "_box")
    prefix = forwarded(str, "prefix", "_box")
    singleStep = forwarded(float, "singleStep", "_box")
    suffix = forwarded(str, "suffix", "_box")
    value = forwarded(float, "value", "_box")

    def __init__(self, parent=None):
        super().__init__(parent)
        self._box = QDoubleSpinBox(self)
        self._box.valueChanged.connect(self.valueChanged)

    def setValue(self, value):
        self.value = value

    def setDecimals(self, decimals):
        self.decimals = decimals

    def _enter(self, value):
        self.value = value


@stand_in
class ctkDoubleSpinBox(_Number):
    editingFinished = Signal()
    readOnly = forwarded(bool, "readOnly", "_box")

    def __init__(self, parent=None):
        super().__init__(parent)
        fill(self, self._box)

    def _enter(self, value):
        self.value = value
        self.editingFinished.emit()


@stand_in
class ctkSliderWidget(_Number):
    valueIsChanging = Signal(float)
    pageStep = stored(float, "pageStep", 10.0)
    tracking = stored(bool, "tracking", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._slider = QSlider(Qt.Orientation.Horizontal, self, maximum=_SLIDER_STEPS)
        self._box.setMaximum(99)
        self._box.valueChanged.connect(self._update)
        fill(self, self._slider, self._box)

    def showEvent(self, _event):
        self._update()

    def _update(self, *_):
        self._slider.setValue(round(_SLIDER_STEPS * (self.value - self.minimum) / (self.maximum - self.minimum or 1)))


def _of_both_ends(kind, name):
    def write(self, value):
        for box in (self._low, self._high):
            box.setProperty(name, value)

    return Property(kind, lambda self: self._low.property(name), write)


@stand_in
class ctkRangeWidget(QWidget):
    valuesChanged = Signal(float, float)
    minimumValueChanged = Signal(float)
    maximumValueChanged = Signal(float)
    decimals = _of_both_ends(int, "decimals")
    maximum = _of_both_ends(float, "maximum")
    minimum = _of_both_ends(float, "minimum")
    prefix = _of_both_ends(str, "prefix")
    singleStep = _of_both_ends(float, "singleStep")
    suffix = _of_both_ends(str, "suffix")
    minimumValue = Property(float, lambda self: self._low.value(), lambda self, value: self.setMinimumValue(value))
    maximumValue = Property(float, lambda self: self._high.value(), lambda self, value: self.setMaximumValue(value))

    def __init__(self, parent=None):
        super().__init__(parent)
        self._low, self._high = QDoubleSpinBox(self, maximum=99), QDoubleSpinBox(self, maximum=99, value=99)
        self._is_setting = False
        self._low.valueChanged.connect(self.minimumValueChanged)
        self._high.valueChanged.connect(self.maximumValueChanged)
        for box in (self._low, self._high):
            box.valueChanged.connect(self._signal)
        fill(self, self._low, QSlider(Qt.Orientation.Horizontal, self), self._high)

    def setRange(self, minimum, maximum):
        self.minimum, self.maximum = minimum, maximum

    def setMinimumValue(self, value):
        self.setValues(value, max(value, self.maximumValue))

    def setMaximumValue(self, value):
        self.setValues(min(value, self.minimumValue), value)

    def setValues(self, low, high):
        before, self._is_setting = (self.minimumValue, self.maximumValue), True
        self._low.setValue(min(low, high))
        self._high.setValue(max(low, high))
        self._is_setting = False
        if before != (self.minimumValue, self.maximumValue):
            self._signal()

    def _signal(self, *_):
        if not self._is_setting:
            self.valuesChanged.emit(self.minimumValue, self.maximumValue)

    def _enter(self, values):
        self.setValues(*values)


@stand_in
class ctkPathLineEdit(QWidget):
    currentPathChanged = Signal(str)
    currentPath = Property(str, lambda self: self._edit.text(), lambda self, path: self.setCurrentPath(path))
    label = stored(str, "label", "")
    nameFilters = stored("QStringList", "nameFilters", [])
    settingKey = stored(str, "settingKey", "")
    showHistoryButton = stored(bool, "showHistoryButton", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._edit = QLineEdit(self)
        self._edit.textChanged.connect(self.currentPathChanged)
        fill(self, self._edit, QToolButton(self, text="..."))

    def setCurrentPath(self, path):
        self._edit.setText(path)

    def _update(self):
        """None of the stored properties shows."""

    def _enter(self, path):
        """The real one signals each keystroke."""
        for end in range(len(str(path)) + 1):
            self.setCurrentPath(str(path)[:end])
