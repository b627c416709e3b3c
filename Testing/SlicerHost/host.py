"""Puts the missing names in place, and does what the application does to a scripted module."""

import functools
import os
import sys
import time
from contextlib import contextmanager
from types import ModuleType
from unittest import mock

import slicer
from PySide6 import QtCore, QtGui, QtTest, QtUiTools, QtWidgets

from . import app, ctk_widgets, mrml_widgets, scripted  # noqa: F401  The stand-ins list themselves.
from .pythonqt import slot_errors, wrap, wrapper_class
from .standins import STAND_INS

# Add a class when the product needs it, once you have seen Slicer's own Python code use it.
QT_CLASSES = {
    QtCore: "QFile QObject QSize Qt QTimer",
    QtGui: "QColor QIcon QPixmap",
    QtWidgets: "QCheckBox QComboBox QDoubleSpinBox QFormLayout QHBoxLayout QLabel QLineEdit QProgressBar QPushButton "
    "QSpinBox QVBoxLayout QWidget QButtonGroup QGridLayout QGroupBox QListWidget QListWidgetItem QRadioButton "
    "QSizePolicy QSlider QToolButton",
}


class QUiLoader(QtUiTools.QUiLoader):
    def createWidget(self, className, parent=None, name=""):
        if className not in STAND_INS:
            return super().createWidget(className, parent, name)
        widget = STAND_INS[className](parent)
        widget.setObjectName(name)
        return widget


class ModuleDescription:
    """The writable properties of qSlicerScriptedLoadableModule."""

    __slots__ = ("acknowledgementText", "categories", "contributors", "dependencies", "helpText", "icon", "title")


@functools.cache
def install():
    """Make `qt`, `ctk`, the qMRML widgets and `slicer.ScriptedLoadableModule` importable."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    qt, ctk = sys.modules["qt"], sys.modules["ctk"] = ModuleType("qt"), ModuleType("ctk")
    for module, names in QT_CLASSES.items():
        for name in names.split():
            setattr(qt, name, wrapper_class(getattr(module, name)))
    qt.QUiLoader = wrapper_class(QUiLoader)
    qt.QFileDialog = app.QFileDialog
    sys.modules["SampleData"] = app.sample_data_module()
    for name, cls in STAND_INS.items():
        setattr(ctk if name.startswith("ctk") else slicer, name, wrapper_class(cls))
    slicer.ScriptedLoadableModule = sys.modules["slicer.ScriptedLoadableModule"] = scripted
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@contextmanager
def running(scene):
    """`slicer.app` and `slicer.mrmlScene` exist only in here, so that no test of the scene layer can lean on them."""
    install()
    desktop = app.Desktop()
    scene.AddNewNodeByClass("vtkMRMLInteractionNode")
    names = {"app": app.Application(desktop), "mrmlScene": scene, "modules": app.modules(scene, desktop)}
    slot_errors.clear()
    with (
        mock.patch.multiple(slicer, create=True, **names),
        mock.patch.multiple(slicer.util, **app.utilities(desktop, window=object())),
    ):
        yield desktop
    if slot_errors:
        raise slot_errors[0]


@contextmanager
def views(scene):
    """A layout manager with the Four-Up layout: real layout, view, slice, composite and camera nodes."""
    manager = slicer.app._layout_manager = app.LayoutManager(scene, slicer.app._desktop)
    try:
        yield manager
    finally:
        slicer.app._layout_manager = None
        manager._close()


@contextmanager
def opened(widget_class):
    """A module's widget, set up, shown and entered."""
    window = STAND_INS["qMRMLWidget"]()
    QtWidgets.QVBoxLayout(window)
    window.resize(480, 900)
    widget = widget_class(wrap(window))
    widget.setup()
    window.show()
    widget.enter()
    try:
        yield widget
    finally:
        widget.cleanup()
        # Left to the garbage collector, the widgets could be destroyed on a later test's worker thread.
        window.deleteLater()
        delete_pending()


def delete_pending():
    QtCore.QCoreApplication.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)


def complete_startup():
    for slot in slicer.app._at_startup:
        slot()


def settle():
    """Let the event loop do what is pending."""
    for _ in range(3):
        QtWidgets.QApplication.processEvents()


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        settle()
        time.sleep(0.002)
    settle()


def finish(ui):
    """Wait for the job, and for any that it starts."""
    settle()
    wait_until(lambda: not ui.progressBar.visible)


def expand(*sections):
    """Open collapsible sections or groups, and those that hold them. A control stands for all that hold it."""
    for section in sections:
        for each in _folds(section.native, including_itself=True):
            each.setChecked(True)
    settle()


def click(button):
    native = _reach(button)
    spot = (
        QtCore.QPoint(8, native.height() // 2)
        if native.inherits("QCheckBox") or native.inherits("QRadioButton")
        else None
    )
    QtTest.QTest.mouseClick(native, QtCore.Qt.MouseButton.LeftButton, pos=spot or native.rect().center())


def choose(selector, text):
    """Pick an entry of a combo box, or a node or a segment by name. In a checkable selector this toggles it."""
    native = _reach(selector)
    for each in (native, *native.findChildren(STAND_INS["qMRMLNodeComboBox"])):
        if each.inherits("qMRMLNodeComboBox"):
            each._update()
    boxes = [native] if isinstance(native, QtWidgets.QComboBox) else native.findChildren(QtWidgets.QComboBox)
    box = next((each for each in boxes if each.findText(text) >= 0), None)
    assert box is not None, f"{selector.name} does not offer {text}"
    index = box.findText(text)
    box.setCurrentIndex(index)
    box.activated.emit(index)
    settle()


def enter(control, value):
    """Give a control a number, a text, a pair for a range, or a truth value for anything checkable."""
    native = _reach(control)
    if isinstance(native, QtWidgets.QAbstractButton):
        if native.isChecked() != value:
            click(control)
    elif isinstance(native, QtWidgets.QLineEdit):
        native.setText(str(value))
        native.textEdited.emit(str(value))
        native.editingFinished.emit()
    elif hasattr(native, "_enter"):
        native._enter(value)
    else:
        native.setValue(value)
        if isinstance(native, QtWidgets.QAbstractSpinBox):
            native.editingFinished.emit()
    settle()


def screenshot(widget, path):
    """Save a picture of a section, or of the whole panel as tall as its open sections need."""
    settle()
    native = widget.native
    size = native.size()
    for area in native.findChildren(QtWidgets.QScrollArea) if native.isWindow() else ():
        native.resize(size.width(), size.height() + area.verticalScrollBar().maximum())
        settle()
    assert native.grab().save(str(path))
    native.resize(size)


def _reach(control):
    settle()
    native = control.native
    closed = [each.objectName() for each in _folds(native) if each.property("collapsed")]
    assert not closed, f"{control.name} is folded away in {closed}: use host.expand"
    assert native.isVisible() and native.isEnabled(), f"a user cannot reach {control.name}"
    return native


def _folds(native, including_itself=False):
    each = native if including_itself else native.parentWidget()
    while each is not None:
        if each.property("collapsed") is not None:
            yield each
        each = each.parentWidget()
