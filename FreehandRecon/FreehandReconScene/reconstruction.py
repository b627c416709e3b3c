"""From sequence nodes to a volume node."""

from collections.abc import Callable, Mapping
from typing import Any

import slicer
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.arrays import Array
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.methods import DEFAULT_METHOD, find_method
from FreehandReconLib.sweep.grey import to_grey

from .boxes import boxOfRoi
from .colour import colourSweepOf
from .fieldData import packField
from .fields import releaseField, storeField
from .inputs import Sequences, asSequences, sweepOf
from .sequences import describe, isNode
from .volumes import addSupport, checkOutput, gridOf, outputClass, removeMaps, storeVolume

Progress = Callable[[float], None]

_SOURCE_ROLE = "FreehandReconSource"
_SWEEP_OPTIONS = ("probe", "reference", "calibration", "mask")
_GRID_OPTIONS = ("axes", "r", "p", "key_frame", "prior", "box", "like", "spacing")


class Reconstruction:
    """A reconstruction in three steps, so that the long one can leave the main thread.

    Creating it reads the scene, `compute` touches no node, and `store` writes the scene. The arguments are those of
    `reconstructSequence`.
    """

    def __init__(
        self, sequenceNode: Sequences, outputVolume: vtkMRMLScalarVolumeNode | None = None, **options: Any
    ) -> None:
        sequenceNodes = checkedSequences(sequenceNode)
        self._sequenceNode, self._outputVolume = sequenceNodes[0], outputVolume
        self._scene = self._sequenceNode.GetScene()
        self._colour = bool(options.pop("colour", False))
        if self._colour and (method := find_method(options.get("method") or DEFAULT_METHOD)).directional:
            raise fr.ParameterError(
                f"The method {method.name} holds one brightness for each direction, and no colour. "
                "Choose another method, or reconstruct in grey."
            )
        if outputVolume is not None:
            checkOutput(outputVolume, self._scene, self._colour)
        if self._colour:
            self.sweep = colourSweepOf(sequenceNodes, **_take(options, _SWEEP_OPTIONS))
        else:
            self.sweep = takeSweep(sequenceNodes, options)
        self._gridOptions = takeGridOptions(options)
        self._grid = options.pop("grid", None)
        self._options = readImages(options)
        self._packed: tuple[DirectionalVolume, str, Array] | None = None

    def compute(self, progress: Progress | None = None) -> fr.Volume | DirectionalVolume:
        method = find_method(self._options.get("method") or DEFAULT_METHOD)
        grid = method.fit_grid(self.sweep, **self._gridOptions) if self._grid is None else self._grid
        result = fr.reconstruct(self.sweep, grid, progress=progress, **self._options)
        if isinstance(result, DirectionalVolume):
            self._packed = _pack(result)  # Here, so that compressing does not hold up the main thread.
        return result

    def store(self, volume: fr.Volume | DirectionalVolume) -> vtkMRMLScalarVolumeNode:
        """Write the result into the output, or into a new node if there is none or it was deleted meanwhile.

        Of a directional field the node shows the view along the mean direction of the beam.
        """
        scene, node = self._scene, self._outputVolume
        if node is None or not scene.IsNodePresent(node):
            name = scene.GenerateUniqueName(f"{self._sequenceNode.GetName()} volume")
            node = scene.AddNewNodeByClass(outputClass(self._colour), name)
        checkOutput(node, scene, self._colour)
        packed, self._packed = self._packed, None
        if isinstance(volume, DirectionalVolume):
            _, text, support = packed if packed and packed[0] is volume else _pack(volume)
            storeField(node, volume, text)
            addSupport(node, support, volume.grid)
            removeMaps(node)
        else:
            releaseField(node)
            storeVolume(node, volume)
        isPresent = scene.IsNodePresent(self._sequenceNode)
        node.SetNodeReferenceID(_SOURCE_ROLE, self._sequenceNode.GetID() if isPresent else None)
        return node


def reconstructSequence(
    sequenceNode: Sequences,
    outputVolume: vtkMRMLScalarVolumeNode | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> vtkMRMLScalarVolumeNode:
    """Reconstruct a sequence, or a list of them joined, into `outputVolume` or a new node.

    `options` are the keywords of `sweepFromSequence`, `fr.fit_grid` and `fr.reconstruct`. `box` may be a markups ROI,
    `like` a volume node, and a parameter that is an image, such as `importance`, a volume node of one slice.
    ``colour=True`` keeps the colours of a sequence of vector volumes, in a vector volume node.
    """
    reconstruction = Reconstruction(sequenceNode, outputVolume, **options)
    return reconstruction.store(reconstruction.compute(progress))


def sourceOf(volumeNode: vtkMRMLScalarVolumeNode) -> vtkMRMLSequenceNode | None:
    """The sequence that a volume was reconstructed from. Of several it is the first."""
    return volumeNode.GetNodeReference(_SOURCE_ROLE)


def checkedSequences(sequenceNodes: Sequences) -> list[vtkMRMLSequenceNode]:
    nodes = asSequences(sequenceNodes)
    if not nodes or not all(isNode(node, "vtkMRMLNode") and node.GetScene() is not None for node in nodes):
        raise fr.SweepError("The input is not a node in a scene. Choose a sequence of tracked images.")
    return nodes


def takeSweep(sequenceNodes: list[vtkMRMLSequenceNode], options: dict[str, Any]) -> fr.Sweep:
    """The joined sweep. Its keywords are taken out of `options`."""
    return sweepOf(sequenceNodes, **_take(options, _SWEEP_OPTIONS))


def takeGridOptions(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords of `fit_grid` out of `options`, with each node read as it is now."""
    taken = _take(options, _GRID_OPTIONS)
    for name, read in (("box", boxOfRoi), ("like", gridOf)):
        if isNode(taken.get(name), "vtkMRMLNode"):
            taken[name] = read(taken[name])
    return taken


def readImages(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with a copy of its pixels in place of each volume node."""
    return {name: _image(name, value) if isNode(value, "vtkMRMLNode") else value for name, value in parameters.items()}


def _image(name: str, node: vtkMRMLScalarVolumeNode) -> Array:
    image = node.GetImageData() if node.IsA("vtkMRMLVolumeNode") else None
    if image is None or image.GetDimensions()[2] != 1 or image.GetPointData().GetScalars() is None:
        raise fr.ParameterError(
            f"{describe(node)} cannot be the {name}: it is not a single image. Load a picture of the frames' size."
        )
    columns, rows, _ = image.GetDimensions()
    return to_grey(slicer.util.arrayFromVolume(node).reshape(1, rows, columns, -1))[0].copy()


def _pack(field: DirectionalVolume) -> tuple[DirectionalVolume, str, Array]:
    return field, packField(field), field.view_from(field.main_direction).support


def _take(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}
