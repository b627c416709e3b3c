"""Reads slicer-api.json, the list of what Python reaches on each CTK and qMRML class."""

from PySide6 import QtCore, QtWidgets


def declared(api, name, kind):
    """A class's names of one kind, with those that it inherits from CTK and Slicer, and its Qt base."""
    names = set()
    while name in api:
        names, name = names | set(api[name][kind]), api[name]["base"]
    return names, getattr(QtWidgets, name, None) or getattr(QtCore, name)
