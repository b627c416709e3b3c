"""The list of the stand-ins for CTK and qMRML widgets.

To add one, write a PySide class of the same name and base under `@stand_in`, with only what the product uses. It then
appears in `ctk` or `slicer`, loads from .ui files, and is held against Slicer's API by test_host.py. What a user can do
and Slicer's Python cannot has a name that starts with an underscore.
"""

from PySide6.QtCore import Property
from PySide6.QtWidgets import QHBoxLayout

STAND_INS = {}


def stand_in(cls):
    STAND_INS[cls.__name__] = cls
    return cls


def stored(kind, name, default):
    """A Qt property. Setting it calls the stand-in's `_update`."""

    def write(self, value):
        setattr(self, f"_{name}", value)
        self._update()

    return Property(kind, lambda self: getattr(self, f"_{name}", default), write)


def forwarded(kind, name, part):
    """A Qt property that is the property of the same name of the widget `part`."""
    return Property(
        kind,
        lambda self: getattr(self, part).property(name),
        lambda self, value: getattr(self, part).setProperty(name, value),
    )


def fill(widget, *parts):
    layout = QHBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part)
