"""A sweep through a ball, and what a user does to delineate it."""

import numpy as np
import slicer
from vtk.util.numpy_support import vtk_to_numpy

from FreehandReconScene.shownFrame import proxyOf
from FreehandReconScene.volumes import gridOf
from Scene.scenes import add_browser, add_images, add_transform, add_transforms, hang, noise, rigid

SHAPE, COUNT = (40, 48), 21
CALIBRATION = rigid((0, 0, 25), (3, -4, 0)) @ np.diag([0.5, 0.6, 0.3, 1])
PROBES = np.stack([rigid((20, -30, 10), (100, 50, -200)) @ rigid((0.3 * n, 0, 0), (0, 0, n)) for n in range(COUNT)])
POSES = PROBES @ CALIBRATION
CENTRE_MM = (POSES[10] @ [29, 16, 0, 1])[:3]


def add_sweep(scene, kind="chain", statuses=None, name="Image"):
    """The frames move under a "chain" of transforms, hold their "own" poses, or lie "still" beside their transforms."""
    images = add_images(scene, noise(COUNT, SHAPE), poses=POSES if kind == "own" else None, name=name)
    if kind == "own":
        add_browser(scene, images)
        return images
    probe = add_transforms(scene, "ProbeToReference", np.arange(COUNT) / 10, PROBES, statuses)
    calibration = add_transform(scene, "ImageToProbe", CALIBRATION)
    _, (image_proxy, probe_proxy) = add_browser(scene, images, probe)
    if kind == "chain":
        hang(image_proxy, calibration, probe_proxy)
    return images


def disc(column=29, row=16, radius=7.3):
    rows, columns = np.indices(SHAPE)
    return np.hypot(columns - column, rows - row) < radius


def click_around(curve, image_to_world, column=29, row=16, radius=7.3):
    for angle in np.linspace(0, 2 * np.pi, 16, endpoint=False):
        pixel = [column + radius * np.cos(angle), row + radius * np.sin(angle), 0, 1]
        curve.AddControlPointWorld(*(image_to_world @ pixel)[:3])
    return curve


def shown(images):
    return gridOf(proxyOf(images)).ijk_to_world


def paint(node, flags, ijk_to_node=None, segment=None):
    """As the Segment Editor does: by default into the first segment, on the segmentation's reference geometry."""
    image, segmentation = slicer.vtkOrientedImageData(), node.GetSegmentation()
    if ijk_to_node is None:
        geometry = segmentation.GetConversionParameter("Reference image geometry")
        assert slicer.vtkSegmentationConverter.DeserializeImageGeometry(geometry, image, False)
        assert image.GetDimensions()[::-1] == flags.shape
    else:
        image.SetDimensions(flags.shape[::-1])
        image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(ijk_to_node))
    image.AllocateScalars(3, 1)
    vtk_to_numpy(image.GetPointData().GetScalars())[:] = flags.ravel()
    segment_id = segmentation.AddEmptySegment("", segment) if segment else segmentation.GetNthSegmentID(0)
    assert slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment(image, node, segment_id)
    return node


def add_ball(scene, name="Observer", radius_mm=4.0, centre_mm=CENTRE_MM, spacing_mm=0.5, segment="Lesion", node=None):
    flags = np.linalg.norm(np.indices((41, 41, 41)) - 20, axis=0) * spacing_mm <= radius_mm
    ijk_to_world = rigid(position_mm=np.subtract(centre_mm, 20 * spacing_mm)) @ np.diag([*[spacing_mm] * 3, 1])
    return paint(node or scene.AddNewNodeByClass("vtkMRMLSegmentationNode", name), flags, ijk_to_world, segment)
