"""The host is no more lenient than Slicer, and the forms use only what Slicer has."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PySide6 import QtCore, QtWidgets

from SlicerHost import host  # noqa: F401
from SlicerHost.pythonqt import slot_errors
from SlicerHost.standins import STAND_INS

FORMS = sorted((Path(__file__).parents[2] / "Resources" / "UI").glob("*.ui"))


@pytest.fixture
def qt(application):
    import qt

    return qt


@pytest.fixture(scope="module")
def api(shared):
    return json.loads((shared / "slicer-api.json").read_text())


def declared(api, name, kind):
    """A class's names of one kind, with those that it inherits from CTK and Slicer, and its Qt base."""
    names = set()
    while name in api:
        names, name = names | set(api[name][kind]), api[name]["base"]
    return names, getattr(QtWidgets, name, None) or getattr(QtCore, name)


@pytest.mark.parametrize("name", STAND_INS)
def test_a_stand_in_has_only_names_of_slicers(api, qt, name):
    cls = STAND_INS[name]
    _, base = declared(api, name, "methods")
    assert next(each for each in cls.__mro__ if each.__module__.startswith("PySide6")) is base
    for member in set(dir(cls())) - set(dir(base)):
        if not member.startswith("_"):
            kinds = {QtCore.Property: "properties", QtCore.Signal: "signals"}
            assert member in declared(api, name, kinds.get(type(getattr(cls, member, None)), "methods"))[0]


@pytest.mark.parametrize("form", FORMS, ids=lambda path: path.name)
def test_a_form_uses_only_widgets_and_properties_of_slicers(api, qt, form):
    tree = ElementTree.parse(form)
    custom = {each.text for each in tree.findall("customwidgets/customwidget/class")}
    for widget in tree.iter("widget"):
        name = widget.get("class")
        assert name.startswith("Q") or name in custom & set(STAND_INS)
        properties, base = declared(api, name, "properties")
        plain = type("Plain", (base,), {})()  # Some of the bases are abstract.
        for each in widget.findall("property"):
            assert each.get("name") in properties or plain.metaObject().indexOfProperty(each.get("name")) >= 0
    for each in (*tree.iter("enum"), *tree.iter("set")):
        assert all(part.count("::") == 1 for part in each.text.split("|")), "Qt 5 reads no scoped enumerator"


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
