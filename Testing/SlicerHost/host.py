"""Puts the missing names in place, and does what the application does to a scripted module."""

import functools
import os
import sys
import time
from contextlib import contextmanager
from types import ModuleType

import slicer
from PySide6 import QtCore, QtGui, QtTest, QtUiTools, QtWidgets

from . import scripted
from .pythonqt import slot_errors, wrap, wrapper_class
from .standins import STAND_INS

# Add a class when the product needs it, once you have seen Slicer's own Python code use it.
QT_CLASSES = {
    QtCore: "QFile QObject Qt QTimer",
    QtGui: "QColor QIcon",
    QtWidgets: "QCheckBox QComboBox QDoubleSpinBox QFormLayout QHBoxLayout QLabel QLineEdit QProgressBar QPushButton "
    "QSpinBox QVBoxLayout QWidget",
}


class QUiLoader(QtUiTools.QUiLoader):
    def createWidget(self, className, parent=None, name=""):
        if className not in STAND_INS:
            return super().createWidget(className, parent, name)
        widget = STAND_INS[className](parent)
        widget.setObjectName(name)
        return widget


class Application:
    """`slicer.app` with no main window."""

    def layoutManager(self):
        return None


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
    for name, cls in STAND_INS.items():
        setattr(ctk if name.startswith("ctk") else slicer, name, wrapper_class(cls))
    slicer.ScriptedLoadableModule = sys.modules["slicer.ScriptedLoadableModule"] = scripted
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@contextmanager
def running(scene):
    """`slicer.app` and `slicer.mrmlScene` exist only in here, so that no test of the scene layer can lean on them."""
    install()
    slicer.app, slicer.mrmlScene = Application(), scene
    slot_errors.clear()
    try:
        yield
    finally:
        del slicer.app, slicer.mrmlScene
    if slot_errors:
        raise slot_errors[0]


@contextmanager
def opened(widget_class):
    """A module's widget, set up, shown and entered."""
    window = STAND_INS["qMRMLWidget"]()
    QtWidgets.QVBoxLayout(window)
    window.resize(460, 520)
    widget = widget_class(wrap(window))
    widget.setup()
    window.show()
    widget.enter()
    try:
        yield widget
    finally:
        widget.cleanup()
        for child in window.findChildren(QtWidgets.QWidget):
            if hasattr(child, "setMRMLScene"):
                child.setMRMLScene(None)
        # Left to the garbage collector, the widgets could be destroyed on a later test's worker thread.
        window.deleteLater()
        QtCore.QCoreApplication.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)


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


def click(button):
    settle()
    assert button.visible and button.enabled, f"a user cannot click {button.name}"
    QtTest.QTest.mouseClick(button.native, QtCore.Qt.MouseButton.LeftButton)


def choose(selector, text):
    """Pick an entry of a combo box or a node selector, as a user does."""
    settle()
    native = selector.native
    box = native if isinstance(native, QtWidgets.QComboBox) else native.findChild(QtWidgets.QComboBox)
    index = box.findText(text)
    assert box.isEnabled() and index >= 0, f"a user cannot choose {text}"
    box.setCurrentIndex(index)
    box.activated.emit(index)
    settle()


def screenshot(widget, path):
    settle()
    assert widget.native.grab().save(str(path))
