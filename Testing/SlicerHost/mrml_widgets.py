"""Stand-ins for Slicer's qMRML widgets, with the habits of the real ones that catch a panel out."""

import slicer
import vtk
from PySide6.QtCore import Property, QSortFilterProxyModel, Qt, Signal
from PySide6.QtGui import QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QComboBox, QTableView, QWidget

from .standins import fill, forwarded, stand_in, stored

_MODIFIED = vtk.vtkCommand.ModifiedEvent


class _Watch:
    """Observers that can all be removed at once, as they are when their widget is destroyed."""

    def __init__(self, widget):
        self._tags = []
        widget.destroyed.connect(lambda: self.clear())

    def add(self, subject, event, action, priority=0.0):
        self._tags.append((subject, subject.AddObserver(event, action, priority)))

    def clear(self):
        while self._tags:
            subject, tag = self._tags.pop()
            subject.RemoveObserver(tag)


@stand_in
class qMRMLWidget(QWidget):
    mrmlSceneChanged = Signal(object)
    _scene = None

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        if scene is not self._scene:
            self._scene = scene
            self.mrmlSceneChanged.emit(scene)


@stand_in
class qMRMLSortFilterProxyModel(QSortFilterProxyModel):
    hiddenNodeIDs = stored("QStringList", "hiddenNodeIDs", [])

    def _update(self):
        self.parent()._update()


@stand_in
class qMRMLNodeComboBox(QWidget):
    """It is disabled and empty until it has a scene, and it signals a change of node whoever made it.

    Without `noneEnabled` it selects the first node that appears. When its node goes, it selects a neighbour.
    """

    currentNodeChanged = Signal(object)
    currentNodeIDChanged = Signal(str)
    nodeActivated = Signal(object)
    nodeAddedByUser = Signal(object)
    addEnabled = stored(bool, "addEnabled", True)
    baseName = stored(str, "baseName", "")
    editEnabled = stored(bool, "editEnabled", False)
    hideChildNodeTypes = stored("QStringList", "hideChildNodeTypes", [])
    nodeTypes = stored("QStringList", "nodeTypes", [])
    noneDisplay = stored(str, "noneDisplay", "None")
    noneEnabled = stored(bool, "noneEnabled", False)
    removeEnabled = stored(bool, "removeEnabled", True)
    renameEnabled = stored(bool, "renameEnabled", False)
    selectNodeUponCreation = stored(bool, "selectNodeUponCreation", True)
    showChildNodeTypes = stored(bool, "showChildNodeTypes", True)
    showHidden = stored(bool, "showHidden", False)
    currentNodeID = Property(
        str,
        lambda self: "" if self._current is None else self._current.GetID(),
        lambda self, nodeID: self.setCurrentNodeID(nodeID),
    )

    def __init__(self, parent=None):
        super().__init__(parent)
        self._scene, self._current, self._leaving, self._nodes = None, None, None, []
        self._attributes, self._watch = {}, _Watch(self)
        self._model = qMRMLSortFilterProxyModel(self)
        self._box = QComboBox(self)
        self._box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._box.activated.connect(self._activate)
        fill(self, self._box)
        self.setEnabled(False)

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        if scene is self._scene:
            return
        self._watch.clear()
        self._scene = scene
        if scene is not None:
            # The priorities are those of qMRMLSceneModel.
            self._watch.add(scene, scene.NodeAboutToBeRemovedEvent, self._onLeaving, -10.0)
            self._watch.add(scene, scene.NodeAddedEvent, self._update, 10.0)
            self._watch.add(scene, scene.EndBatchProcessEvent, self._update)
        self._update()
        self.setEnabled(scene is not None)

    def sortFilterProxyModel(self):
        return self._model

    def addAttribute(self, nodeType, name, value=None):
        self._attributes[nodeType, name] = value
        self._update()

    def removeAttribute(self, nodeType, name):
        self._attributes.pop((nodeType, name), None)
        self._update()

    def addNode(self, nodeType=None):
        nodeType = nodeType or self.nodeTypes[0]
        name = self._scene.GenerateUniqueName(self.baseName) if self.baseName else ""
        node = self._scene.AddNewNodeByClass(nodeType, name)
        if self.selectNodeUponCreation:
            self.setCurrentNode(node)
        self.nodeAddedByUser.emit(node)
        return node

    def nodeCount(self):
        return len(self._nodes)

    def nodeFromIndex(self, index):
        return self._nodes[index] if 0 <= index < len(self._nodes) else None

    def currentNode(self):
        return self._current

    def setCurrentNode(self, node):
        self._update()  # The real one follows each node's name and attributes.
        self._select(node if node in self._nodes else None)

    def setCurrentNodeID(self, nodeID):
        self.setCurrentNode(self._scene.GetNodeByID(nodeID) if nodeID and self._scene else None)

    def setCurrentNodeIndex(self, index):
        self.setCurrentNode(self.nodeFromIndex(index))

    def _select(self, node):
        self._box.setCurrentIndex((-1 if node is None else self._nodes.index(node)) + self.noneEnabled)
        if node is not self._current:
            self._current = node
            self.currentNodeChanged.emit(node)
            self.currentNodeIDChanged.emit(self.currentNodeID)

    def _activate(self, index):
        node = self.nodeFromIndex(index - self.noneEnabled)
        self._select(node)
        self.nodeActivated.emit(node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _onLeaving(self, _scene, _event, node):
        if node in self._nodes:
            self._leaving = node
            self._update()
            self._leaving = None

    def _update(self, *_):
        before, node = self._nodes, self._current
        found = [] if self._scene is None else self._scene.GetNodes()
        self._nodes = [each for each in found if each is not self._leaving and self._lists(each)]
        self._box.clear()
        self._box.addItems([self.noneDisplay] * self.noneEnabled + [each.GetName() for each in self._nodes])
        if node is not None and node not in self._nodes:
            node = self.nodeFromIndex(min(before.index(node), len(self._nodes) - 1))
        elif not before and not self.noneEnabled:
            node = self.nodeFromIndex(0)
        self._select(node)

    def _lists(self, node):
        if not any(map(node.IsA, self.nodeTypes)) or any(map(node.IsA, self.hideChildNodeTypes)):
            return False
        if not self.showChildNodeTypes and node.GetClassName() not in self.nodeTypes:
            return False
        for (nodeType, name), value in self._attributes.items():
            if node.IsA(nodeType) and (node.GetAttribute(name) is None or value not in (None, node.GetAttribute(name))):
                return False
        return (self.showHidden or not node.GetHideFromEditors()) and node.GetID() not in self._model.hiddenNodeIDs


@stand_in
class qMRMLCheckableNodeComboBox(qMRMLNodeComboBox):
    checkedNodesChanged = Signal()
    _checked = ()

    def __init__(self, parent=None):
        super().__init__(parent)
        self.addEnabled = self.removeEnabled = False

    def checkedNodes(self):
        return [node for node in self._nodes if node in self._checked]

    def uncheckedNodes(self):
        return [node for node in self._nodes if node not in self._checked]

    def allChecked(self):
        return not self.uncheckedNodes()

    def noneChecked(self):
        return not self.checkedNodes()

    def checkState(self, node):
        return Qt.CheckState.Checked if node in self.checkedNodes() else Qt.CheckState.Unchecked

    def setCheckState(self, node, state):
        if node in self._nodes and Qt.CheckState(state) != self.checkState(node):
            self._checked = set(self.checkedNodes()) ^ {node}
            self._update()
            self.checkedNodesChanged.emit()

    def check(self, node):
        self.setCheckState(node, Qt.CheckState.Checked)

    def uncheck(self, node):
        self.setCheckState(node, Qt.CheckState.Unchecked)

    def _activate(self, index):
        node = self.nodeFromIndex(index - self.noneEnabled)
        (self.uncheck if node in self._checked else self.check)(node)

    def _select(self, node):
        super()._select(node)
        self._checked = self.checkedNodes()
        self._box.setPlaceholderText(", ".join(each.GetName() for each in self._checked) or "None")
        self._box.setCurrentIndex(-1)


@stand_in
class qMRMLSegmentSelectorWidget(qMRMLWidget):
    """It selects the first segment of a new node. Once no segment is left, it still gives the last one's ID."""

    currentNodeChanged = Signal(object)
    currentSegmentChanged = Signal(str)
    editEnabled = forwarded(bool, "editEnabled", "_selector")
    noneEnabled = forwarded(bool, "noneEnabled", "_selector")
    selectNodeUponCreation = forwarded(bool, "selectNodeUponCreation", "_selector")
    horizontalLayout = stored(bool, "horizontalLayout", False)
    segmentationNodeSelectorVisible = stored(bool, "segmentationNodeSelectorVisible", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._segmentID, self._watch = "", _Watch(self)
        self._selector, self._box = qMRMLNodeComboBox(self), QComboBox(self)
        self._selector.nodeTypes = ["vtkMRMLSegmentationNode"]
        self._selector.currentNodeChanged.connect(self._onNodeChanged)
        self.mrmlSceneChanged.connect(self._selector.setMRMLScene)
        self._box.activated.connect(self._select)
        fill(self, self._selector, self._box)

    def currentNode(self):
        return self._selector.currentNode()

    def currentNodeID(self):
        return self._selector.currentNodeID

    def setCurrentNode(self, node):
        self._selector.setCurrentNode(node)

    def setCurrentNodeID(self, nodeID):
        self._selector.setCurrentNodeID(nodeID)

    def currentSegmentID(self):
        return self._segmentID

    def setCurrentSegmentID(self, segmentID):
        assert isinstance(segmentID, str)
        if (index := self._box.findData(segmentID)) >= 0:
            self._select(index)

    def _select(self, index, always=False):
        self._box.setCurrentIndex(index)
        if always or self._box.currentData() != self._segmentID:
            self._segmentID = self._box.currentData()
            self.currentSegmentChanged.emit(self._segmentID)

    def _onNodeChanged(self, node):
        self._watch.clear()
        if node is not None:
            for event in ("SegmentAdded", "SegmentRemoved", "SegmentModified"):
                self._watch.add(node, getattr(slicer.vtkSegmentation, event), self._update)
        self._update()  # So the segment is signalled before its node is.
        self.currentNodeChanged.emit(node)

    def _update(self, *_):
        self._selector.setVisible(self.segmentationNodeSelectorVisible)
        self._box.clear()
        node = self.currentNode()
        if node is None or node.GetSegmentation().GetNumberOfSegments() == 0:
            return
        if self.noneEnabled:
            self._box.addItem("None", "")
        for segmentID in node.GetSegmentation().GetSegmentIDs():
            self._box.addItem(node.GetSegmentation().GetSegment(segmentID).GetName(), segmentID)
        if (index := self._box.findData(self._segmentID)) >= 0:
            self._select(index)
        else:
            self._select(int(self.noneEnabled), always=True)


@stand_in
class qMRMLTableView(QTableView):
    firstColumnLocked = stored(bool, "firstColumnLocked", False)
    firstRowLocked = stored(bool, "firstRowLocked", False)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._scene, self._node, self._watch = None, None, _Watch(self)
        self.setModel(QStandardItemModel(self))

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        self._scene = scene
        if scene is None:
            self.setMRMLTableNode(None)

    def mrmlTableNode(self):
        return self._node

    def setMRMLTableNode(self, node):
        self._watch.clear()
        self._node = node
        if node is not None:
            self._watch.add(node, _MODIFIED, self._update)
        self._update()

    def _update(self, *_):
        model = self.model()
        model.clear()
        for column in range(0 if self._node is None else self._node.GetNumberOfColumns()):
            model.setHorizontalHeaderItem(column, QStandardItem(self._node.GetColumnName(column)))
            for row in range(self._node.GetNumberOfRows()):
                model.setItem(row, column, QStandardItem(self._node.GetCellText(row, column)))
