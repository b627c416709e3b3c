"""How each kind of control is read, set and heard."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import qt


@dataclass(frozen=True)
class ControlKind:
    """`holds` is "value", "node" or "nodes", and says how the settings keep it."""

    signal: str
    read: Callable[[Any], Any]
    write: Callable[[Any, Any], None]
    holds: str = "value"


def kindOf(control: Any) -> ControlKind:
    for className, kind in _KINDS.items():
        if control.inherits(className):
            return kind
    raise TypeError(f"A {control.className()} cannot be bound to a setting.")


def _ofProperty(name: str, signal: str) -> ControlKind:
    return ControlKind(
        signal, lambda control: getattr(control, name), lambda control, value: setattr(control, name, value)
    )


def _choice(box: Any, index: int) -> Any:
    data = box.itemData(index)
    return box.itemText(index) if data is None else data


def _choose(box: Any, value: Any) -> None:
    choices = [_choice(box, index) for index in range(box.count)]
    if value not in choices:
        raise ValueError(value)
    box.currentIndex = choices.index(value)


def _check(selector: Any, nodes: list[Any]) -> None:
    for node in map(selector.nodeFromIndex, range(selector.nodeCount())):
        selector.setCheckState(node, qt.Qt.Checked if node in nodes else qt.Qt.Unchecked)


# A class stands before its bases.
_KINDS = {
    "qMRMLCheckableNodeComboBox": ControlKind(
        "checkedNodesChanged()", lambda selector: list(selector.checkedNodes()), _check, "nodes"
    ),
    "qMRMLNodeComboBox": ControlKind(
        "currentNodeChanged(vtkMRMLNode*)",
        lambda selector: selector.currentNode(),
        lambda selector, node: selector.setCurrentNode(node),
        "node",
    ),
    "ctkRangeWidget": ControlKind(
        "valuesChanged(double,double)",
        lambda control: [control.minimumValue, control.maximumValue],
        lambda control, values: control.setValues(*values),
    ),
    "ctkSliderWidget": _ofProperty("value", "valueChanged(double)"),
    "ctkDoubleSpinBox": _ofProperty("value", "valueChanged(double)"),
    "ctkPathLineEdit": _ofProperty("currentPath", "currentPathChanged(QString)"),
    "ctkCollapsibleButton": _ofProperty("collapsed", "contentsCollapsed(bool)"),
    "QDoubleSpinBox": _ofProperty("value", "valueChanged(double)"),
    "QSpinBox": _ofProperty("value", "valueChanged(int)"),
    "QAbstractSlider": _ofProperty("value", "valueChanged(int)"),
    "QAbstractButton": _ofProperty("checked", "toggled(bool)"),
    "QGroupBox": _ofProperty("checked", "toggled(bool)"),
    "QComboBox": ControlKind("currentIndexChanged(int)", lambda box: _choice(box, box.currentIndex), _choose),
    "QLineEdit": _ofProperty("text", "textChanged(QString)"),
}
