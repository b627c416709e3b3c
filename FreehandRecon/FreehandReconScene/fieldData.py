"""A directional field in the scene: the bytes of its file, in a text node that its volume nodes refer to.

MRML has no sparse volume, and a dense one of 512 cells takes 2 kB a voxel. A text node is saved with the scene as it
is, where a volume of bytes could be resampled or reordered, and would be offered in every volume selector.
"""

import base64
import io
from typing import Any

from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLTextNode
from vtk import vtkCommand

from FreehandReconLib import FileError, ParameterError
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.io.field_files import dump_field, load_field
from FreehandReconLib.memory import require_memory

from .sequences import describe, isNode, nodesOfClass

FIELD_ROLE = "FreehandReconField"
_FORMAT_KEY, _FORMAT = "FreehandRecon.FieldFormat", "1"
_COPIES_WHILE_PACKING = 4

# By the address of the text node. None stands for a field whose text has changed since it was read.
_fields: dict[str, DirectionalVolume | None] = {}
# Python's collector may clear a callback that only a node holds, before VTK calls it a last time.
_callbacks: dict[str, tuple[Any, Any]] = {}


def packField(field: DirectionalVolume) -> str:
    """The text to store. This touches no node, so it can run on a worker thread."""
    file = io.BytesIO()
    dump_field(field, file)
    require_memory(_COPIES_WHILE_PACKING * file.tell(), "Keeping the field in the scene", "Choose a larger spacing.")
    return base64.encodebytes(file.getbuffer()).decode("ascii")


def addDataNode(scene: vtkMRMLScene, name: str, field: DirectionalVolume, text: str) -> vtkMRMLTextNode:
    # It is not hidden from editors, because the Save dialog leaves hidden nodes out.
    node = scene.AddNewNodeByClass("vtkMRMLTextNode", scene.GenerateUniqueName(name))
    node.SetAttribute(_FORMAT_KEY, _FORMAT)
    node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
    node.SetText(text)
    node.AddDefaultStorageNode()
    _remember(node, field)
    return node


def dataNodeOf(node: vtkMRMLNode) -> vtkMRMLTextNode | None:
    if not isNode(node, "vtkMRMLNode"):
        return None
    data = node if node.IsA("vtkMRMLTextNode") else node.GetNodeReference(FIELD_ROLE)
    return data if isNode(data, "vtkMRMLTextNode") and data.GetAttribute(_FORMAT_KEY) else None


def usersOf(data: vtkMRMLTextNode) -> list[vtkMRMLNode]:
    volumes = nodesOfClass(data.GetScene(), "vtkMRMLVolumeNode")
    return [node for node in volumes if node.GetNodeReferenceID(FIELD_ROLE) == data.GetID()]


def removeIfUnused(data: vtkMRMLTextNode) -> None:
    if not usersOf(data):
        scene, storage = data.GetScene(), data.GetStorageNode()
        scene.RemoveNode(data)
        if storage is not None and scene.IsNodePresent(storage):
            scene.RemoveNode(storage)


def fieldOf(node: vtkMRMLNode) -> DirectionalVolume:
    """The field behind any node made from it, where it was reconstructed. It is unpacked once and then kept."""
    if (data := dataNodeOf(node)) is None:
        raise ParameterError(
            f"{describe(node)} has no directional field, or its field data was deleted. "
            "Reconstruct it with the method 'tensor' or 'spherical'."
        )
    name = f'The field "{data.GetName()}"'
    if (version := data.GetAttribute(_FORMAT_KEY)) != _FORMAT:
        raise FileError(f"{name} has format {version}, and this version reads format {_FORMAT}. Update the extension.")
    if (field := _fields.get(data.__this__)) is None:
        remedy = "Open an earlier copy of the scene, or reconstruct it again."
        try:
            file = io.BytesIO(base64.b64decode(data.GetText()))
        except ValueError:
            raise FileError(f"{name} is damaged: its text is cut off or was edited. {remedy}") from None
        field = load_field(file, name, remedy)
        _remember(data, field)
    return field


def _remember(data: vtkMRMLTextNode, field: DirectionalVolume) -> None:
    address = data.__this__

    def onEdited(*_: Any) -> None:
        _fields[address] = None

    def onDeleted(*_: Any) -> None:
        _fields.pop(address, None)
        _callbacks.pop(address, None)

    if address not in _fields:
        _callbacks[address] = onEdited, onDeleted
        data.AddObserver(data.TextModifiedEvent, onEdited)
        data.AddObserver(vtkCommand.DeleteEvent, onDeleted)
    _fields[address] = field
