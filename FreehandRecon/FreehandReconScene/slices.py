"""Showing a volume in the slice views, along its own axes."""

import itertools

import numpy as np
import slicer
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene, vtkMRMLSliceNode

from FreehandReconLib import Grid
from FreehandReconLib.arrays import FloatArray, transform_points

from .sequences import nodesOfClass
from .support import overlaySupport, placeLike, supportOf
from .volumes import gridOf

# Slicer's own presets, for a view that has none: columns are the screen's right, its up, and the normal.
_ORIENTATIONS = {
    "Axial": [[-1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "Sagittal": [[0, 0, -1], [-1, 0, 0], [0, 1, 0]],
    "Coronal": [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
}
_BY_VIEW = {"Yellow": "Sagittal", "Green": "Coronal"}
_MARGIN = 1.05


def showInSlices(volumeNode: vtkMRMLScalarVolumeNode, support: bool = False) -> None:
    """Make the volume the background of every slice view, and turn them to its grid. `support` adds the overlay."""
    alignSlices(volumeNode)
    for view in nodesOfClass(volumeNode.GetScene(), "vtkMRMLSliceCompositeNode"):
        view.SetBackgroundVolumeID(volumeNode.GetID())
    showSupport(volumeNode.GetScene(), support)


def alignSlices(volumeNode: vtkMRMLScalarVolumeNode) -> None:
    """Turn each slice view to the plane of the grid that is nearest its usual one, through the middle voxel."""
    grid = gridOf(volumeNode)
    turn = _leastTurn(grid)
    middleMm = transform_points(grid.ijk_to_world, np.array(grid.shape[::-1]) // 2)
    for view in nodesOfClass(volumeNode.GetScene(), "vtkMRMLSliceNode"):
        sliceToWorld = np.eye(4)
        sliceToWorld[:3, :3], sliceToWorld[:3, 3] = turn @ _usualOrientation(view), middleMm
        extentMm = np.abs(sliceToWorld[:3, :2].T @ grid.directions) @ grid.size_mm
        pixels = np.maximum(view.GetDimensions()[:2], 1)
        with slicer.util.NodeModify(view):
            slicer.util.updateVTKMatrixFromArray(view.GetSliceToRAS(), sliceToWorld)
            view.SetXYZOrigin(0, 0, 0)
            view.SetFieldOfView(*(_MARGIN * (extentMm / pixels).max() * pixels), view.GetFieldOfView()[2])
            view.UpdateMatrices()


def showSupport(scene: vtkMRMLScene, visible: bool = True) -> None:
    """In each slice view, lay its background volume's support map over it, or take the map away."""
    for view in nodesOfClass(scene, "vtkMRMLSliceCompositeNode"):
        volumeNode = scene.GetNodeByID(view.GetBackgroundVolumeID() or "")
        support = supportOf(volumeNode) if visible else None
        if support and support.GetImageData().GetDimensions() == volumeNode.GetImageData().GetDimensions():
            placeLike(support, volumeNode)  # The volume may have been moved.
        overlaySupport(view, support)


def _leastTurn(grid: Grid) -> FloatArray:
    """The smallest rotation that lays R, A and S along the grid's axes. Each view then gets a plane of its own."""
    left, _, right = np.linalg.svd(grid.directions)
    axes = left @ right  # The nearest right angles, if the grid is sheared.
    orders = (axes[:, order] for order in itertools.permutations(range(3)))
    nearest = max(orders, key=lambda each: np.abs(np.diag(each)).sum())
    return nearest * np.where(np.diag(nearest) < 0, -1, 1)


def _usualOrientation(view: vtkMRMLSliceNode) -> FloatArray:
    name = view.GetDefaultOrientation()
    if name not in _ORIENTATIONS:
        name = _BY_VIEW.get(view.GetLayoutName(), "Axial")
    if view.HasSliceOrientationPreset(name):  # It follows the user's choice of the patient's left and right.
        return slicer.util.arrayFromVTKMatrix(view.GetSliceOrientationPreset(name))
    return np.array(_ORIENTATIONS[name], float)
