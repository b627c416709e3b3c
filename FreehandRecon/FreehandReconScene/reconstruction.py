"""From a sequence node to a volume node."""

from collections.abc import Callable
from typing import Any

from slicer import vtkMRMLScalarVolumeNode, vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.directional import DirectionalVolume
from FreehandReconLib.methods import DEFAULT_METHOD, find_method

from .fieldData import packField
from .fields import releaseField, storeField
from .sequences import isNode
from .sweeps import sweepFromSequence
from .volumes import checkOutput, updateVolumeNode

_SOURCE_ROLE = "FreehandReconSource"
_SWEEP_OPTIONS = ("probe", "reference", "calibration", "mask")
_GRID_OPTIONS = ("axes", "r", "spacing")


class Reconstruction:
    """A reconstruction in three steps, so that the long one can leave the main thread.

    Creating it reads the scene, `compute` touches no node, and `store` writes the scene. `options` are the keywords of
    `sweepFromSequence`, `fr.fit_grid` and `fr.reconstruct`.
    """

    def __init__(
        self, sequenceNode: vtkMRMLSequenceNode, outputVolume: vtkMRMLScalarVolumeNode | None = None, **options: Any
    ) -> None:
        if not isNode(sequenceNode, "vtkMRMLNode") or sequenceNode.GetScene() is None:
            raise fr.SweepError("The input is not a node in a scene. Choose a sequence of tracked images.")
        self._scene = sequenceNode.GetScene()
        if outputVolume is not None:
            checkOutput(outputVolume, self._scene)
        self._sequenceNode, self._outputVolume = sequenceNode, outputVolume
        self.sweep = sweepFromSequence(sequenceNode, **_take(options, _SWEEP_OPTIONS))
        self._gridOptions = _take(options, _GRID_OPTIONS)
        self._grid = options.pop("grid", None)
        self._options = options
        self._packed: tuple[DirectionalVolume, str] | None = None

    def compute(self, progress: Callable[[float], None] | None = None) -> fr.Volume | DirectionalVolume:
        method = find_method(self._options.get("method") or DEFAULT_METHOD)
        grid = method.fit_grid(self.sweep, **self._gridOptions) if self._grid is None else self._grid
        result = fr.reconstruct(self.sweep, grid, progress=progress, **self._options)
        if isinstance(result, DirectionalVolume):
            self._packed = result, packField(result)  # Here, so that compressing does not hold up the main thread.
        return result

    def store(self, volume: fr.Volume | DirectionalVolume) -> vtkMRMLScalarVolumeNode:
        """Write the result into the output, or into a new node if there is none or it was deleted meanwhile.

        Of a directional field the node shows the view along the mean direction of the beam.
        """
        scene, node = self._scene, self._outputVolume
        if node is None or not scene.IsNodePresent(node):
            name = scene.GenerateUniqueName(f"{self._sequenceNode.GetName()} volume")
            node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", name)
        checkOutput(node, scene)
        packed, self._packed = self._packed, None
        if isinstance(volume, DirectionalVolume):
            storeField(node, volume, packed[1] if packed and packed[0] is volume else None)
        else:
            updateVolumeNode(node, volume)
            releaseField(node)
        isPresent = scene.IsNodePresent(self._sequenceNode)
        node.SetNodeReferenceID(_SOURCE_ROLE, self._sequenceNode.GetID() if isPresent else None)
        return node


def reconstructSequence(
    sequenceNode: vtkMRMLSequenceNode,
    outputVolume: vtkMRMLScalarVolumeNode | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> vtkMRMLScalarVolumeNode:
    """Run the steps of a `Reconstruction` at once."""
    reconstruction = Reconstruction(sequenceNode, outputVolume, **options)
    return reconstruction.store(reconstruction.compute(progress))


def sourceOf(volumeNode: vtkMRMLScalarVolumeNode) -> vtkMRMLSequenceNode | None:
    """The sequence that a volume was reconstructed from."""
    return volumeNode.GetNodeReference(_SOURCE_ROLE)


def _take(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}
