"""A bound control and its setting stay alike, and only the user changes the setting."""

import pytest
import slicer
import vtk

from SlicerHost import host


@pytest.fixture
def section(widget):
    return widget.panel.sections["Status"]


@pytest.fixture
def add(widget):
    import ctk
    import qt

    def add(className):
        control = getattr({"Q": qt, "c": ctk, "q": slicer}[className[0]], className)()
        widget.parent.layout().addWidget(control)
        return control

    return add


@pytest.mark.parametrize(
    ("className", "default", "entered"),
    [
        ("QCheckBox", True, False),
        ("QSpinBox", 3, 0),
        ("QLineEdit", "a", ""),
        ("ctkDoubleSpinBox", 1.5, 0.25),
        ("ctkSliderWidget", 2.0, 7.5),
        ("ctkRangeWidget", [1.0, 9.0], [20.0, 30.0]),
        ("ctkPathLineEdit", "", "probe.xml"),
    ],
)
def test_a_value_goes_both_ways(scene, section, add, reopened, className, default, entered):
    from FreehandReconPanel.controls import kindOf

    control = add(className)
    section.bind(control, "trial", default)
    section.panel.refresh()
    assert kindOf(control).read(control) == default and section.settings.value("trial") is None
    host.enter(control, entered)
    reopened()
    assert section.settings.value("trial") == kindOf(control).read(control) == entered
    scene.Clear(False)
    host.settle()
    assert kindOf(control).read(control) == default


def test_a_choice_that_is_not_offered_shows_the_default(section, add):
    box = add("QComboBox")
    for name in ("first", "second"):
        box.addItem(name.title(), name)
    section.bind(box, "trial", "second")
    host.choose(box, "Second")
    host.choose(box, "First")
    assert section.settings.value("trial") == "first"
    section.settings.setValue("trial", "third")
    host.settle()
    assert box.currentText == "Second" and not section.panel.problem


def test_deleting_the_chosen_node_chooses_no_other(scene, section, add):
    selector = add("qMRMLNodeComboBox")
    selector.nodeTypes, selector.noneEnabled = ["vtkMRMLTextNode"], True
    section.bind(selector, "trial")
    first, _ = (scene.AddNewNodeByClass("vtkMRMLTextNode", name) for name in "AB")
    host.choose(selector, "A")
    assert section.settings.node("trial") is first
    scene.RemoveNode(first)
    host.settle()
    assert section.settings.node("trial") is None and selector.currentNode() is None


def test_checked_nodes_come_back_with_the_scene(scene, section, add, reopened):
    selector = add("qMRMLCheckableNodeComboBox")
    selector.nodeTypes = ["vtkMRMLTextNode"]
    section.bind(selector, "trial")
    for name in "ABC":
        scene.AddNewNodeByClass("vtkMRMLTextNode", name)
    for name in "ABCB":
        host.choose(selector, name)
    reopened()
    assert [node.GetName() for node in selector.checkedNodes()] == ["A", "C"]


def test_observing_follows_the_last_node_given(scene, section):
    first, second = (scene.AddNewNodeByClass("vtkMRMLTextNode") for _ in range(2))
    heard = []

    def hear():
        heard.append(1)

    for node, expected in ((first, 1), (first, 1), (second, 2), (None, 0)):
        heard.clear()
        section.observe(node, vtk.vtkCommand.ModifiedEvent, hear)
        for each in (first, second, second):
            each.Modified()
        assert len(heard) == expected
