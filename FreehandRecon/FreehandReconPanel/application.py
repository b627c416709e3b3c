"""Every use of the Slicer application itself. Each call here is read against Slicer's source when it is added."""

from typing import Any

import slicer


def scene() -> Any:
    return slicer.mrmlScene


def loadUi(path: str) -> tuple[Any, Any]:
    """The form's top widget, and an object with each named child as an attribute."""
    widget = slicer.util.loadUI(path)
    return widget, slicer.util.childWidgetVariables(widget)


def showVolume(volumeNode: Any) -> None:
    slicer.util.setSliceViewerLayers(background=volumeNode, fit=True)
