"""A segmentation's segments as the library's `Labels`, and back. Reading leaves the node as it is."""

import numpy as np
import slicer
import vtk
from slicer import vtkMRMLSegmentationNode
from vtk.util.numpy_support import vtk_to_numpy

from FreehandReconLib import Grid, GridError
from FreehandReconLib.grid.handedness import right_handed
from FreehandReconLib.grid.labels import Labels

from .sequences import describe, isNode, readMatrix

SEGMENTATION_CLASS = "vtkMRMLSegmentationNode"
_LABELMAP = "Binary labelmap"


def segmentIds(node: vtkMRMLSegmentationNode, segment: str | None = None) -> list[str]:
    """The IDs of the segments that have this ID or name, or of all."""
    if not isNode(node, SEGMENTATION_CLASS):
        raise GridError(f"{describe(node)} is not a segmentation. Choose one.")
    ids = list(node.GetSegmentation().GetSegmentIDs())
    if segment is not None and segment in ids:
        return [segment]
    return [each for each in ids if segment in (None, segmentName(node, each))]


def segmentName(node: vtkMRMLSegmentationNode, segmentId: str) -> str:
    return node.GetSegmentation().GetSegment(segmentId).GetName() or segmentId


def oneSegmentId(node: vtkMRMLSegmentationNode, segment: str | None = None) -> str:
    """The ID of the segment with this ID or name, or of the only one."""
    if len(found := segmentIds(node, segment)) == 1:
        return found[0]
    if not (every := segmentIds(node)):
        raise GridError(f'"{node.GetName()}" has no segment. Add and paint one in the Segment Editor.')
    cause = "several segments" if found else "no segment"
    called = "" if segment is None else f' called "{segment}"'
    choices = ", ".join(f'"{segmentName(node, each)}" (ID {each})' for each in every)
    raise GridError(f'"{node.GetName()}" has {cause}{called}. Choose one of {choices}.')


def labelsOfSegment(node: vtkMRMLSegmentationNode, segment: str | None = None) -> Labels:
    """A segment, given by its ID or name, on its own voxels and where it lies in the world. It must not be empty."""
    segmentId = oneSegmentId(node, segment)
    if (labels := readSegment(node, segmentId)) is None:
        raise GridError(
            f'The segment "{segmentName(node, segmentId)}" of "{node.GetName()}" is empty. '
            "Paint it in the Segment Editor, or choose another."
        )
    return labels


def readSegment(node: vtkMRMLSegmentationNode, segmentId: str, inWorld: bool = True) -> Labels | None:
    """A copy of a segment's voxels, or None if it has none. With `inWorld`, its parent transforms are applied."""
    segment = _withLabelmap(node, segmentId)
    # Segments that do not overlap share one image, in which each has a value of its own.
    labels = _labelsOfImage(segment.GetRepresentation(_LABELMAP), segment.GetLabelValue())
    if labels is None or not inWorld or (parent := node.GetParentTransformNode()) is None:
        return labels
    if parent.IsTransformToWorldLinear():
        ijkToWorld = readMatrix(parent.GetMatrixTransformToWorld) @ labels.grid.ijk_to_world
        return Labels(labels.array, Grid(labels.grid.shape, ijkToWorld))
    image, toWorld = _imageOfLabels(labels), vtk.vtkGeneralTransform()
    parent.GetTransformToWorld(toWorld)
    slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, toWorld)
    return _labelsOfImage(image, 1)


def writeSegment(node: vtkMRMLSegmentationNode, name: str, labels: Labels) -> str:
    """Add a segment with these voxels of the world and their surface, in place of any of that name. Returns its ID."""
    segmentation, image, segment = node.GetSegmentation(), _imageOfLabels(labels), slicer.vtkSegment()
    if (parent := node.GetParentTransformNode()) is not None:
        parent.GetTransformFromWorld(fromWorld := vtk.vtkGeneralTransform())
        slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, fromWorld)
    node.CreateDefaultDisplayNodes()
    segment.SetName(name)
    segment.AddRepresentation(_LABELMAP, image)
    if segmentId := segmentation.GetSegmentIdBySegmentName(name):
        segment.SetColor(segmentation.GetSegment(segmentId).GetColor())
        segmentation.RemoveSegment(segmentId)
    segmentation.AddSegment(segment, segmentId)
    node.CreateClosedSurfaceRepresentation()
    return segmentation.GetSegmentIdBySegment(segment)


def _imageOfLabels(labels: Labels) -> slicer.vtkOrientedImageData:
    array, ijkToWorld = right_handed(labels.array, labels.grid)
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(array.shape[::-1])
    image.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
    vtk_to_numpy(image.GetPointData().GetScalars())[:] = array.ravel()
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(ijkToWorld))
    return image


def _withLabelmap(node: vtkMRMLSegmentationNode, segmentId: str) -> slicer.vtkSegment:
    """The segment, or a copy that Slicer has converted from what it has, such as a closed surface."""
    segmentation = node.GetSegmentation()
    segment, source = segmentation.GetSegment(segmentId), segmentation.GetSourceRepresentationName()
    shape = segment.GetRepresentation(source)
    if source == _LABELMAP or shape is None or not shape.GetNumberOfPoints():
        return segment
    converted, copy = slicer.vtkSegmentation(), slicer.vtkSegment()
    converted.SetSourceRepresentationName(source)
    converted.CopyConversionParameters(segmentation)
    copy.DeepCopy(segment)
    converted.AddSegment(copy)
    if not converted.CreateRepresentation(_LABELMAP):
        raise GridError(
            f'The segment "{segmentName(node, segmentId)}" of "{node.GetName()}" is a {source.lower()}, which could '
            "not be turned into voxels. Create its binary labelmap in the Segmentations module."
        )
    return copy


def _labelsOfImage(image: slicer.vtkOrientedImageData | None, value: int) -> Labels | None:
    if image is None or image.IsEmpty() or (scalars := image.GetPointData().GetScalars()) is None:
        return None
    flags = vtk_to_numpy(scalars).reshape(image.GetDimensions()[::-1]) == value
    ijkToNode = readMatrix(image.GetImageToWorldMatrix)
    ijkToNode[:, 3] = ijkToNode @ [*image.GetExtent()[::2], 1]
    return Labels.of(Labels(flags, Grid(flags.shape, ijkToNode))) if np.any(flags) else None
