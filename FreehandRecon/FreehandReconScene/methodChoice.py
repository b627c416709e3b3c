"""The method, its parameters and the output that the settings choose."""

from contextlib import suppress
from typing import Any

import numpy as np
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLSequenceNode

from FreehandReconLib import ParameterError
from FreehandReconLib.methods import DEFAULT_METHOD, METHODS, Method, Parameter

from .reconstruction import sourceOf
from .settings import Settings
from .volumes import outputClass


def chosenMethod(settings: Settings) -> Method:
    name = settings.value("method")
    return METHODS[name if isinstance(name, str) and name in METHODS else DEFAULT_METHOD]


def chosenParameters(settings: Settings, method: Method) -> dict[str, Any]:
    """The keywords that differ from the method's defaults. An image is given as its node."""
    chosen = {}
    for parameter in method.parameters:
        key = _key(method, parameter)
        if parameter.kind is np.ndarray:
            if (node := settings.node(key)) is not None:
                chosen[parameter.name] = node
            continue
        with suppress(ParameterError):  # Another version's value that this one does not allow gives way to the default.
            if (value := parameter.checked(settings.value(key, parameter.default))) != parameter.default:
                chosen[parameter.name] = value
    return chosen


def chooseParameter(settings: Settings, method: Method, parameter: Parameter, value: Any) -> None:
    """None restores the default."""
    if parameter.kind is np.ndarray:
        settings.setNode(_key(method, parameter), value)
    else:
        settings.setValue(_key(method, parameter), None if value is None else parameter.checked(value))


def chosenOutput(
    settings: Settings, sequenceNode: vtkMRMLSequenceNode, colour: bool = False
) -> vtkMRMLScalarVolumeNode | None:
    """The user's choice, or else the volume that the panel made of this sequence before. None asks for a new one."""
    made = (
        node
        for node in settings.nodes("madeOutputs")
        if sourceOf(node) is sequenceNode and node.GetClassName() == outputClass(colour)
    )
    return settings.node("chosenOutput") or next(made, None)


def rememberOutput(settings: Settings, node: vtkMRMLScalarVolumeNode, isNew: bool) -> None:
    if isNew:
        settings.setNodes("madeOutputs", [node, *settings.nodes("madeOutputs")])
    settings.setNode("output", node)


def _key(method: Method, parameter: Parameter) -> str:
    return f"parameter.{method.name}.{parameter.name}"
