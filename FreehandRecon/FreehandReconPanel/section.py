"""What the panel's sections have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from . import application
from .paths import resourcePath

if TYPE_CHECKING:
    from .panel import Panel


class Section:
    """One form of Resources/UI and its behaviour.

    Sections do not know each other. A control writes to `settings`, and `refresh` shows what `settings` holds.
    """

    form: ClassVar[str]

    def __init__(self, panel: Panel) -> None:
        self.panel, self.settings, self.scene = panel, panel.settings, panel.scene
        self.widget, self.ui = application.loadUi(resourcePath(f"UI/{self.form}.ui"))
        self._connections: list[tuple[Any, str, Callable[..., None]]] = []

    def setup(self) -> None:
        """Fill and connect the controls."""

    def refresh(self) -> None:
        """Show the settings, the scene and the panel's job as they are now."""

    def cleanup(self) -> None:
        for control, signal, slot in self._connections:
            control.disconnect(signal, slot)
        self._connections.clear()

    def connect(self, control: Any, signal: str, action: Callable[[], object]) -> None:
        """Call `action()` when the user causes the signal, and show its refusal, if any, in the panel."""

        def slot(*_: object) -> None:
            if self.panel.isListening:
                with self.panel.reportingErrors():
                    action()

        control.connect(signal, slot)
        self._connections.append((control, signal, slot))

    def connectNodeSelector(self, selector: Any, setting: str) -> None:
        selector.setMRMLScene(self.scene)
        self.connect(
            selector, "currentNodeChanged(vtkMRMLNode*)", lambda: self.settings.setNode(setting, selector.currentNode())
        )
