"""The check behind Slicer's "Reload and Test" button. It leaves the user's scene as it was."""

from collections.abc import Callable

import numpy as np
import slicer
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene

from FreehandReconLib.arrays import FloatArray, transform_points

from .sequences import readMatrix

_SPACING_MM = 0.5


def checkMarker(scene: vtkMRMLScene, reconstruct: Callable[..., vtkMRMLScalarVolumeNode]) -> None:
    """Sweep across a bright blob, and raise AssertionError unless `reconstruct` puts it within half a voxel."""
    markerMm = np.array([108.0, -44.0, 26.0])
    sequenceNode = scene.AddNewNodeByClass("vtkMRMLSequenceNode", "FreehandRecon self-test")
    volumeNode = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "FreehandRecon self-test volume")
    try:
        rows, columns = np.indices((48, 56))
        pixels = np.stack([columns, rows, np.zeros_like(rows)], axis=-1)
        frame = vtkMRMLScalarVolumeNode()
        for n in range(40):
            imageToWorld = np.array([[0.3, 0, 0, 100], [0, 0, 1, -50 + 0.3 * n], [0, -0.3, 0, 33], [0, 0, 0, 1]])
            distanceMm = np.linalg.norm(transform_points(imageToWorld, pixels) - markerMm, axis=-1)
            slicer.util.updateVolumeFromArray(frame, (250 * np.exp(-(distanceMm**2) / 4)).astype(np.uint8)[None])
            frame.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(imageToWorld))
            sequenceNode.SetDataNodeAtValue(frame, str(n / 20))
        reconstruct(sequenceNode, volumeNode, spacing=_SPACING_MM, mask=None)
        errorMm = np.linalg.norm(centreOfBrightnessMm(volumeNode) - markerMm)
        if not errorMm <= _SPACING_MM / 2:
            raise AssertionError(f"The marker was reconstructed {errorMm:.2f} mm from its place.")
    finally:
        for node in (volumeNode.GetDisplayNode(), volumeNode, sequenceNode):
            if node is not None:
                scene.RemoveNode(node)


def centreOfBrightnessMm(volumeNode: vtkMRMLScalarVolumeNode) -> FloatArray:
    array = slicer.util.arrayFromVolume(volumeNode)
    ijk = np.average(np.argwhere(array)[:, ::-1], axis=0, weights=array[array != 0].astype(float))
    return transform_points(readMatrix(volumeNode.GetIJKToRASMatrix), ijk)
