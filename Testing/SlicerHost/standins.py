"""Stand-ins for the CTK and qMRML widgets.

To add one, write a PySide class of the same name and base under `@stand_in`, with only what the product uses. It then
appears in `ctk` or `slicer`, loads from .ui files, and is held against Slicer's API by test_host.py.
"""

from PySide6.QtCore import Property, QSortFilterProxyModel, Qt, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QAbstractButton, QComboBox, QHBoxLayout, QWidget

STAND_INS = {}
_HEADER_HEIGHT = 24


def stand_in(cls):
    STAND_INS[cls.__name__] = cls
    return cls


def stored(kind, name, default):
    """A Qt property. Setting it calls the stand-in's `_update`."""

    def write(self, value):
        setattr(self, f"_{name}", value)
        self._update()

    return Property(kind, lambda self: getattr(self, f"_{name}", default), write)


@stand_in
class ctkCollapsibleButton(QAbstractButton):
    collapsed = stored(bool, "collapsed", False)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.setContentsMargins(0, _HEADER_HEIGHT, 0, 0)

    def paintEvent(self, _event):
        with QPainter(self) as painter:
            header = self.rect().adjusted(0, 0, 0, _HEADER_HEIGHT - self.height())
            painter.fillRect(header, self.palette().midlight())
            painter.drawText(header, Qt.AlignmentFlag.AlignVCenter, f" {'▸' if self.collapsed else '▾'} {self.text()}")

    def _update(self):
        self.setMaximumHeight(_HEADER_HEIGHT if self.collapsed else 2**24 - 1)


@stand_in
class qMRMLWidget(QWidget):
    _scene = None

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        self._scene = scene


@stand_in
class qMRMLSortFilterProxyModel(QSortFilterProxyModel):
    hiddenNodeIDs = stored("QStringList", "hiddenNodeIDs", [])

    def _update(self):
        self.parent()._update()


@stand_in
class qMRMLNodeComboBox(QWidget):
    """Like Slicer's, it lists nothing until it has a scene, and it signals whoever changed the current node."""

    currentNodeChanged = Signal(object)
    nodeTypes = stored("QStringList", "nodeTypes", [])
    noneEnabled = stored(bool, "noneEnabled", False)
    addEnabled = stored(bool, "addEnabled", True)
    removeEnabled = stored(bool, "removeEnabled", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._scene, self._current, self._nodes, self._observers = None, None, [], []
        self._model = qMRMLSortFilterProxyModel(self)
        self._box = QComboBox(self)
        self._box.activated.connect(lambda index: self.setCurrentNode(self._nodes[index]))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)

    def setMRMLScene(self, scene):
        for tag in self._observers:
            self._scene.RemoveObserver(tag)
        events = [] if scene is None else [scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent]
        self._scene, self._observers = scene, [scene.AddObserver(event, self._update) for event in events]
        self._update()

    def sortFilterProxyModel(self):
        return self._model

    def nodeCount(self):
        return sum(node is not None for node in self._nodes)

    def currentNode(self):
        return self._current

    def setCurrentNode(self, node):
        if node not in self._nodes:
            node = self._nodes[0] if self._nodes else None
        self._box.setCurrentIndex(self._nodes.index(node) if self._nodes else -1)
        if node is not self._current:
            self._current = node
            self.currentNodeChanged.emit(node)

    def _update(self, *_):
        count = 0 if self._scene is None else self._scene.GetNumberOfNodes()
        listed = [node for node in (self._scene.GetNthNode(n) for n in range(count)) if self._lists(node)]
        self._nodes = [None] * self.noneEnabled + listed
        self._box.clear()
        self._box.addItems(["None" if node is None else node.GetName() for node in self._nodes])
        self.setCurrentNode(self._current)

    def _lists(self, node):
        isHidden = node.GetHideFromEditors() or node.GetID() in self._model.hiddenNodeIDs
        return not isHidden and any(map(node.IsA, self.nodeTypes))
