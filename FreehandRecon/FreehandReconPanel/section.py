"""What the panel's sections have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from . import application
from .controls import ControlKind, kindOf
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
        self._bindings: list[tuple[Any, ControlKind, str, Any]] = []
        self._observations: dict[tuple[int, Callable[[], object]], tuple[Any, int]] = {}

    def setup(self) -> None:
        """Fill and connect the controls."""

    def refresh(self) -> None:
        """Show the settings, the scene and the panel's job as they are now."""

    def cleanup(self) -> None:
        for control, signal, slot in self._connections:
            control.disconnect(signal, slot)
        self._connections.clear()
        self._bindings.clear()
        for event, action in list(self._observations):
            self.observe(None, event, action)

    def connect(self, control: Any, signal: str, action: Callable[[], object]) -> None:
        """Call `action()` when the user causes the signal, and show its refusal, if any, in the panel."""

        def slot(*_: object) -> None:
            # When its node is deleted, a selector moves on to another, which the user never chose.
            if self.panel.isListening and not self.panel.isNodeLeaving:
                if self.panel.problem:
                    self.panel.say()
                self._run(action)

        control.connect(signal, slot)
        self._connections.append((control, signal, slot))

    def bind(self, control: Any, setting: str, default: Any = None) -> None:
        """Keep a control and a setting alike. The control shows the setting before each `refresh`.

        A combo box stands for its item's data, or for its text if it has none. A node selector stands for
        `settings.node`, and a checkable one for `settings.nodes`. With no `default`, the control's present value is it.
        """
        kind = kindOf(control)
        if kind.holds != "value":
            control.setMRMLScene(self.scene)
        elif default is None:
            default = kind.read(control)
        store = {"value": self.settings.setValue, "node": self.settings.setNode, "nodes": self.settings.setNodes}
        self.connect(control, kind.signal, lambda: store[kind.holds](setting, kind.read(control)))
        self._bindings.append((control, kind, setting, default))

    def connectNodeSelector(self, selector: Any, setting: str) -> None:
        self.bind(selector, setting)

    def showBindings(self) -> None:
        for control, kind, setting, default in self._bindings:
            value = getattr(self.settings, kind.holds)(setting)
            if value is None:
                value = default
            if value != kind.read(control):  # Setting the same value would disturb a user who is typing.
                try:
                    kind.write(control, value)
                except (ValueError, TypeError, AttributeError):  # Such as a choice that only another version offers.
                    kind.write(control, default)

    def observe(self, node: Any, event: int, action: Callable[[], object]) -> None:
        """Call `action()` on a node's event, in place of the node last given for this event and action.

        So `refresh` may call this each time, with a method as `action`, and with `None` to stop.
        """
        old, tag = self._observations.get((event, action), (None, 0))
        if node is old:
            return
        if old is not None:
            old.RemoveObserver(tag)
            del self._observations[event, action]
        if node is not None:
            self._observations[event, action] = node, node.AddObserver(event, lambda *_: self._run(action))

    def _run(self, action: Callable[[], object]) -> None:
        if self.panel.isListening:
            with self.panel.reportingErrors():
                action()
