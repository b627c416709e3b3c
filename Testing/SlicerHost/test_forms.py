"""The forms use only what Slicer has on Qt 5, and tell the user what each control does."""

from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PySide6 import QtCore, QtWidgets

from SlicerHost.api import declared
from SlicerHost.host import STAND_INS

FORMS = {
    path.stem: ElementTree.parse(path) for path in sorted((Path(__file__).parents[2] / "Resources/UI").glob("*.ui"))
}
PASSIVE = {"QFrame", "QGroupBox", "QLabel", "QScrollArea", "QWidget", "ctkCollapsibleButton", "ctkCollapsibleGroupBox"}
each_form = pytest.mark.parametrize("tree", FORMS.values(), ids=FORMS)


def text(widget, name):
    found = widget.find(f"property[@name='{name}']/*")
    return None if found is None else (found.text or "").strip()


@each_form
def test_a_form_uses_only_widgets_and_properties_of_slicers(api, application, tree):
    custom = {each.text for each in tree.findall("customwidgets/customwidget/class")}
    for widget in tree.iter("widget"):
        name = widget.get("class")
        assert name.startswith("Q") or name in custom & set(STAND_INS)
        properties, base = declared(api, name, "properties")
        plain = type("Plain", (base,), {})()  # Some of the bases are abstract.
        for each in (found.get("name") for found in widget.findall("property")):
            if each in properties:
                assert isinstance(getattr(STAND_INS[name], each, None), QtCore.Property), f"the stand-in ignores {each}"
            else:
                assert each == "buddy" or plain.metaObject().indexOfProperty(each) >= 0, f"{name} has no {each}"
    for each in (*tree.iter("enum"), *tree.iter("set")):
        assert all(part.count("::") == 1 for part in each.text.split("|")), "Qt 5 reads no scoped enumerator"


@each_form
def test_a_range_is_set_before_its_value(tree):
    """Properties are set in the file's order, and a value is rounded and clamped at once."""
    for widget in tree.iter("widget"):
        names = [each.get("name") for each in widget.findall("property")]
        if "value" in names:
            assert not {"decimals", "minimum", "maximum"} & set(names[names.index("value") :]), widget.get("name")


def test_names_are_unique_over_all_forms():
    names = Counter(each.get("name") for tree in FORMS.values() for each in tree.iter("widget"))
    assert [name for name, count in names.items() if count > 1 or not name] == []


def test_the_default_path_alone_starts_open():
    folds = [each for tree in FORMS.values() for each in tree.iter("widget") if "Collapsible" in each.get("class")]
    sections = [each for each in folds if each.get("class") == "ctkCollapsibleButton"]
    assert {text(each, "text") for each in sections if text(each, "collapsed") != "true"} == {"Sweep", "Reconstruct"}


@each_form
def test_every_control_has_a_tooltip(tree):
    controls = [each for each in tree.iter("widget") if each.get("class") not in PASSIVE]
    assert [each.get("name") for each in controls if not text(each, "toolTip")] == []


@each_form
def test_a_label_that_is_filled_later_shows_plain_text(tree):
    """A node's name may look like HTML."""
    labels = [each for each in tree.iter("widget") if each.get("class") == "QLabel" and not text(each, "text")]
    assert [each.get("name") for each in labels if text(each, "textFormat") != "Qt::PlainText"] == []


def test_every_selector_of_the_open_panel_has_the_scene(scene, widget):
    children = widget.parent.native.findChildren(QtWidgets.QWidget)
    selectors = [each for each in children if each.inherits("qMRMLNodeComboBox")]
    assert selectors and [each.objectName() for each in selectors if each.mrmlScene() is not scene] == []
