"""Nodes that we make and find again, so that running twice makes no duplicates."""

from slicer import vtkMRMLNode

from FreehandReconLib import ParameterError

from .sequences import describe, isNode, nodesOfClass


def ownedNode(owner: vtkMRMLNode, role: str, className: str, name: str) -> vtkMRMLNode:
    """The node that `owner` references under `role`. If there is none of that class, a new one is made and named."""
    scene = owner.GetScene()
    if scene is None or not scene.IsNodePresent(owner):
        raise ParameterError(f"{describe(owner)} is no longer in the scene. Choose another.")
    node = owner.GetNodeReference(role)
    if not isNode(node, className):
        isTaken = scene.GetFirstNodeByName(name) is not None
        node = scene.AddNewNodeByClass(className, scene.GenerateUniqueName(name) if isTaken else name)
        owner.SetNodeReferenceID(role, node.GetID())
    return node


def removeOwnedNode(owner: vtkMRMLNode, role: str) -> None:
    """Remove the node that `owner` references under `role`, if there is one."""
    removeNode(owner.GetNodeReference(role))


def removeNode(node: vtkMRMLNode | None) -> None:
    """Remove a node, with the display and storage nodes that serve no other."""
    scene = None if node is None else node.GetScene()
    if node is None or scene is None:
        return
    helpers = _helpersOf(node)
    scene.RemoveNode(node)
    if helpers:
        shared = {helper for other in nodesOfClass(scene, "vtkMRMLStorableNode") for helper in _helpersOf(other)}
        for helper in helpers:
            if helper not in shared and scene.IsNodePresent(helper):
                scene.RemoveNode(helper)


def _helpersOf(node: vtkMRMLNode) -> list[vtkMRMLNode]:
    roles = ("display", "storage")
    found = (node.GetNthNodeReference(role, n) for role in roles for n in range(node.GetNumberOfNodeReferences(role)))
    return [each for each in found if each is not None]
