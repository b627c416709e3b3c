"""The module's settings. They live in the scene, so that saving it keeps them."""

import json
from typing import Any

from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLScriptedModuleNode

from FreehandReconLib import FileError

FORMAT_VERSION = 1
_MODULE_NAME = "FreehandRecon"
_VERSION_KEY = "FormatVersion"


class Settings:
    """Values and nodes by name. A value is anything that JSON holds, and one that was never set is not stored."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    @property
    def parameterNode(self) -> vtkMRMLScriptedModuleNode:
        """The singleton that `getParameterNode` of the module's logic returns too. It is made on first use."""
        node = self.scene.GetSingletonNode(_MODULE_NAME, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(_MODULE_NAME)
            node.SetName(_MODULE_NAME)
            node.SetAttribute("ModuleName", _MODULE_NAME)
            node = self.scene.AddNode(node)
        return node

    def value(self, name: str, default: Any = None) -> Any:
        try:
            return json.loads(self._readable().GetParameter(name))
        except json.JSONDecodeError:
            return default

    def setValue(self, name: str, value: Any) -> None:
        self._writable().SetParameter(name, json.dumps(value))

    def node(self, name: str) -> vtkMRMLNode | None:
        return self._readable().GetNodeReference(name)

    def setNode(self, name: str, node: vtkMRMLNode | None) -> None:
        self._writable().SetNodeReferenceID(name, None if node is None else node.GetID())

    def nodes(self, name: str) -> list[vtkMRMLNode]:
        node = self._readable()
        found = (node.GetNthNodeReference(name, n) for n in range(node.GetNumberOfNodeReferences(name)))
        return [each for each in found if each is not None]

    def setNodes(self, name: str, nodes: list[vtkMRMLNode]) -> None:
        node = self._writable()
        wasModifying = node.StartModify()
        node.RemoveNodeReferenceIDs(name)
        for each in nodes:
            node.AddNodeReferenceID(name, each.GetID())
        node.EndModify(wasModifying)

    def _readable(self) -> vtkMRMLScriptedModuleNode:
        node = self.parameterNode
        if (version := node.GetParameter(_VERSION_KEY)) not in ("", str(FORMAT_VERSION)):
            raise FileError(
                f"This scene's FreehandRecon settings have format {version}, and this version reads format "
                f"{FORMAT_VERSION}. Update the extension."
            )
        return node

    def _writable(self) -> vtkMRMLScriptedModuleNode:
        node = self._readable()
        if not node.GetParameter(_VERSION_KEY):
            # Silently: an observer would otherwise act on the old settings amid the caller's change.
            wasDisabled = node.GetDisableModifiedEvent()
            node.SetDisableModifiedEvent(True)
            node.SetParameter(_VERSION_KEY, str(FORMAT_VERSION))
            node.SetDisableModifiedEvent(wasDisabled)
        return node
