"""The host is no more lenient than Slicer."""

import pytest
import slicer
from PySide6 import QtCore

from SlicerHost.api import declared
from SlicerHost.host import STAND_INS
from SlicerHost.pythonqt import slot_errors


@pytest.fixture
def qt(application):
    import qt

    return qt


@pytest.mark.parametrize("name", STAND_INS)
def test_a_stand_in_has_only_names_of_slicers(api, qt, name):
    cls = STAND_INS[name]
    _, base = declared(api, name, "methods")
    assert next(each for each in cls.__mro__ if each.__module__.startswith("PySide6")) is base
    for member in set(dir(cls())) - set(dir(base)):
        if not member.startswith("_"):
            kinds = {QtCore.Property: "properties", QtCore.Signal: "signals"}
            assert member in declared(api, name, kinds.get(type(getattr(cls, member, None)), "methods"))[0]


def test_a_property_is_an_attribute_and_hides_its_getter(qt):
    box = qt.QComboBox()
    box.addItems(["a", "b"])
    box.currentIndex = 1
    assert (box.count, box.currentText) == (2, "b")
    with pytest.raises(TypeError, match="not callable"):
        box.count()
    with pytest.raises(AttributeError, match="not writable"):
        box.count = 3


@pytest.mark.parametrize(
    "misuse",
    [
        lambda qt: qt.QThread,
        lambda qt: qt.Signal,
        lambda qt: qt.Qt.AlignmentFlag,
        lambda qt: qt.QPushButton().caption,
        lambda qt: setattr(qt.QTimer(), "singleShot", True),
        lambda qt: setattr(qt.QPushButton(), "txet", "a"),
        lambda qt: qt.QPushButton().connect("clicked(int)", print),
        lambda qt: qt.QPushButton().clicked.emit(),
    ],
)
def test_unknown_names_raise(qt, misuse):
    with pytest.raises(AttributeError):
        misuse(qt)


def test_a_slot_gets_the_arguments_that_it_takes_until_disconnected(qt):
    button, calls = qt.QCheckBox(), []
    button.connect("clicked(bool)", lambda checked: calls.append(checked))
    button.connect("clicked(bool)", lambda: calls.append("none"))
    button.click()
    assert button.disconnect("clicked(bool)")
    button.click()
    assert calls == [True, "none"]


def test_an_exception_in_a_slot_is_kept(qt):
    button = qt.QPushButton()
    button.clicked.connect(lambda: 1 / 0)
    button.click()
    assert isinstance(slot_errors.pop(), ZeroDivisionError)


def test_a_selector_picks_the_first_node_and_then_a_neighbour(scene, qt):
    selector, heard = slicer.qMRMLNodeComboBox(), []
    selector.nodeTypes = ["vtkMRMLTextNode"]
    selector.connect("currentNodeChanged(vtkMRMLNode*)", heard.append)
    assert not selector.enabled
    selector.setMRMLScene(scene)
    first, second = (scene.AddNewNodeByClass("vtkMRMLTextNode") for _ in range(2))
    scene.RemoveNode(first)
    selector.setCurrentNode(None)
    selector.setMRMLScene(None)
    assert heard == [first, second, None]


def test_a_slider_signals_what_the_program_sets_and_has_no_set_range(qt):
    import ctk

    slider, heard = ctk.ctkSliderWidget(), []
    slider.connect("valueChanged(double)", heard.append)
    slider.value = 5.678
    slider.maximum = 2
    assert heard == [5.68, 2]
    assert not hasattr(slider, "setRange")
