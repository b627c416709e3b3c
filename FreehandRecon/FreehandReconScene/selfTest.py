"""The checks behind Slicer's "Reload and Test" button. They leave the user's scene as it was."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import slicer
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene, vtkMRMLSequenceNode

from FreehandReconLib import Support, Volume
from FreehandReconLib.arrays import FloatArray, transform_points
from FreehandReconLib.simulate import sample_phantom

from .boxes import boxOfRoi
from .gridBoxes import showBoxes
from .gridEstimate import estimateGrid
from .loading import loadSample
from .reconstruction import reconstructSequence
from .sequences import nodesOfClass, readMatrix
from .volumes import volumeOf

_SPACING_MM = 0.5
_SAMPLE_SPACING_MM = 1.0
_SHELL_MM = 2.0


def require(holds: object, failure: str) -> None:
    if not holds:
        raise AssertionError(failure)


def checkMarker(scene: vtkMRMLScene, reconstruct: Callable[..., vtkMRMLScalarVolumeNode]) -> None:
    """Sweep across a bright blob in this scene, which `reconstruct` must put within half a voxel of its place."""
    markerMm = np.array([108.0, -44.0, 26.0])
    before = set(nodesOfClass(scene, "vtkMRMLNode"))
    try:
        sequenceNode = scene.AddNewNodeByClass("vtkMRMLSequenceNode", "FreehandRecon self-test")
        rows, columns = np.indices((48, 56))
        pixels = np.stack([columns, rows, np.zeros_like(rows)], axis=-1)
        frame = vtkMRMLScalarVolumeNode()
        for n in range(40):
            imageToWorld = np.array([[0.3, 0, 0, 100], [0, 0, 1, -50 + 0.3 * n], [0, -0.3, 0, 33], [0, 0, 0, 1]])
            distanceMm = np.linalg.norm(transform_points(imageToWorld, pixels) - markerMm, axis=-1)
            slicer.util.updateVolumeFromArray(frame, (250 * np.exp(-(distanceMm**2) / 4)).astype(np.uint8)[None])
            frame.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(imageToWorld))
            sequenceNode.SetDataNodeAtValue(frame, str(n / 20))
        volumeNode = reconstruct(sequenceNode, spacing=_SPACING_MM, mask=None)
        errorMm = np.linalg.norm(centreOfBrightnessMm(volumeNode) - markerMm)
        require(errorMm <= _SPACING_MM / 2, f"The marker was reconstructed {errorMm:.2f} mm from its place.")
    finally:
        for node in reversed(nodesOfClass(scene, "vtkMRMLNode")):
            isSlicers = node.IsA("vtkMRMLSubjectHierarchyNode") or node.IsA("vtkMRMLScriptedModuleNode")
            if node not in before and not isSlicers and scene.IsNodePresent(node):
                scene.RemoveNode(node)


@contextmanager
def privateScene(like: vtkMRMLScene) -> Iterator[vtkMRMLScene]:
    """A new scene with the same kinds of node. In the user's own, the sample would change the settings."""
    scene, logic, colours = vtkMRMLScene(), slicer.vtkSlicerSequencesLogic(), slicer.vtkMRMLColorLogic()
    logic.SetMRMLScene(scene)
    colours.SetMRMLScene(scene)
    colours.AddDefaultColorNodes()
    for n in range(like.GetNumberOfRegisteredNodeClasses()):
        prototype = like.GetNthRegisteredNodeClass(n)
        if not scene.IsNodeClassRegistered(prototype.GetClassName()):
            scene.RegisterNodeClass(prototype)
    try:
        yield scene
    finally:
        logic.SetMRMLScene(None)
        colours.SetMRMLScene(None)
        scene.Clear(True)


def checkSample(scene: vtkMRMLScene) -> None:
    """In a private scene, take the sample through its boxes to a volume, which must show the phantom."""
    sequenceNode = loadSample(scene)
    _checkBoxes(scene, sequenceNode)
    promised = estimateGrid(sequenceNode, spacing=_SAMPLE_SPACING_MM).grid
    volumeNode = reconstructSequence(sequenceNode, spacing=_SAMPLE_SPACING_MM)
    volume = volumeOf(volumeNode)
    require(
        volume.grid.shape == promised.shape, f"The grid is {volume.grid.shape}, and {promised.shape} was announced."
    )
    _checkPhantom(volume)
    count = scene.GetNumberOfNodes()
    showBoxes(scene, loadSample(scene))
    reconstructSequence(sequenceNode, volumeNode, method="pnn", spacing=2 * _SAMPLE_SPACING_MM)
    require(scene.GetNumberOfNodes() == count, "Running again changed the number of nodes.")


def _checkBoxes(scene: vtkMRMLScene, sequenceNode: vtkMRMLSequenceNode) -> None:
    sizes = [float(np.prod(boxOfRoi(roi).size_mm)) for roi in showBoxes(scene, sequenceNode).values()]
    require(len(sizes) == 4 and np.all(np.diff(sizes) < 0), f"The four boxes do not shrink with r: {sizes} mm³.")


def _checkPhantom(volume: Volume) -> None:
    """The oracle is the phantom's own geometry: the dark cyst must be centred on its sphere, within a voxel."""
    pointsMm = transform_points(volume.grid.ijk_to_world, np.argwhere(np.ones(volume.grid.shape, bool))[:, ::-1])
    values = volume.array.ravel()
    distanceMm = sample_phantom().structure("cyst").shape.distance_mm(pointsMm)
    isInside, isNear = distanceMm < 0, distanceMm < _SHELL_MM
    require(isInside.any() and np.all(volume.support.ravel()[isInside] != Support.EMPTY), "The cyst is not filled.")
    inner, outer = np.median(values[isInside]), np.median(values[isNear & ~isInside])
    require(inner < outer / 2, f"The cyst has the brightness {inner:.0f}, and the tissue around it {outer:.0f}.")
    isDark = isNear & (values < (inner + outer) / 2)
    errorMm = np.linalg.norm(pointsMm[isDark].mean(axis=0) - pointsMm[isInside].mean(axis=0))
    require(errorMm <= _SAMPLE_SPACING_MM, f"The cyst was reconstructed {errorMm:.2f} mm from its place.")


def centreOfBrightnessMm(volumeNode: vtkMRMLScalarVolumeNode) -> FloatArray:
    array = slicer.util.arrayFromVolume(volumeNode)
    ijk = np.average(np.argwhere(array)[:, ::-1], axis=0, weights=array[array != 0].astype(float))
    return transform_points(readMatrix(volumeNode.GetIJKToRASMatrix), ijk)
