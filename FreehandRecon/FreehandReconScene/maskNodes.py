"""A sweep's mask as a segmentation in the frames' pixels, which the user may correct."""

import zlib

import numpy as np
import slicer
from slicer import vtkMRMLSegmentationNode, vtkMRMLSequenceNode
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from FreehandReconLib import Sweep, SweepError
from FreehandReconLib.arrays import BoolArray
from FreehandReconLib.sweep import Mask

from .owned import ownedNode
from .sequences import browserOf

MASK_ROLE, GEOMETRY_ROLE = "FreehandReconMask", "FreehandReconMaskGeometry"
MASK_KEY = "FreehandRecon.Mask"
"""Marks the segmentation. It holds the checksum of the pixels that we wrote, by which a correction is noticed."""
_LABELMAP = "Binary labelmap"
_SEGMENT_ID = "ImageSector"
_COLOUR = (0.3, 0.9, 0.5)


def maskNodeOf(images: vtkMRMLSequenceNode) -> vtkMRMLSegmentationNode | None:
    return images.GetNodeReference(MASK_ROLE)


def maskStamp(images: vtkMRMLSequenceNode) -> object:
    """Changes when the segment does."""
    node = maskNodeOf(images)
    if node is None or (segmentId := _segmentId(node)) is None:
        return None
    labelmap = node.GetSegmentation().GetSegment(segmentId).GetRepresentation(_LABELMAP)
    return segmentId, node.GetAttribute(MASK_KEY), labelmap and labelmap.GetMTime()


def correctedPixels(images: vtkMRMLSequenceNode, shape: tuple[int, int]) -> BoolArray | None:
    """The pixels of the segment, or None unless the user has changed it."""
    node = maskNodeOf(images)
    if node is None or (segmentId := _segmentId(node)) is None:
        return None
    drawn, onFrame = slicer.vtkOrientedImageData(), slicer.vtkOrientedImageData()
    pixels = np.zeros(shape, bool)
    resample = slicer.vtkOrientedImageDataResample.ResampleOrientedImageToReferenceOrientedImage
    isDrawn = node.GetBinaryLabelmapRepresentation(segmentId, drawn) and not drawn.IsEmpty()
    if isDrawn and resample(drawn, _labelmap(pixels), onFrame) and not onFrame.IsEmpty():
        pixels = vtk_to_numpy(onFrame.GetPointData().GetScalars()).reshape(shape) > 0
    return None if _checksum(pixels) == node.GetAttribute(MASK_KEY) else pixels


def withCorrection(sweep: Sweep, images: vtkMRMLSequenceNode) -> Sweep:
    """The sweep with the user's mask. A fan stays a fan, so that the beams keep their directions."""
    if (pixels := correctedPixels(images, sweep.frame_shape)) is None:
        return sweep
    if not pixels.any():
        raise SweepError(f'The mask of "{images.GetName()}" keeps no pixel. Paint it on the image, or reset it.')
    added = pixels & ~coveredPixels(sweep)
    masks = [Mask(pixels & mask.pixels | added, mask.fan, "corrected by the user") for mask in sweep.masks]
    return sweep.with_mask([masks[number] for number in sweep.mask_index])


def coveredPixels(sweep: Sweep) -> BoolArray:
    return np.asarray(np.any([mask.pixels for mask in sweep.masks], axis=0))


def writeMask(images: vtkMRMLSequenceNode, pixels: BoolArray) -> vtkMRMLSegmentationNode:
    """Make `pixels` the segment, and the state that counts as uncorrected."""
    node = ownedNode(images, MASK_ROLE, "vtkMRMLSegmentationNode", f"{images.GetName()} mask")
    segmentation, labelmap = node.GetSegmentation(), _labelmap(pixels)
    converter = slicer.vtkSegmentationConverter
    segmentation.RemoveAllSegments()
    segmentation.SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(labelmap)
    )
    segment = slicer.vtkSegment()
    segment.SetName("Ultrasound image")
    segment.SetColor(*_COLOUR)
    segment.AddRepresentation(_LABELMAP, labelmap)
    segmentation.AddSegment(segment, _SEGMENT_ID)
    node.SetAttribute(MASK_KEY, _checksum(pixels))
    if node.GetDisplayNode() is None:
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetOpacity2DFill(0.15)
        node.GetDisplayNode().SetVisibility3D(False)
    return node


def holdsPixels(node: vtkMRMLSegmentationNode, pixels: BoolArray) -> bool:
    """Whether these are the pixels that were last written."""
    return _segmentId(node) is not None and node.GetAttribute(MASK_KEY) == _checksum(pixels)


def keepMaskOnImage(images: vtkMRMLSequenceNode) -> None:
    """Put the mask under the transform that the image is under, through the frames' own geometry if they have any."""
    node, browser = maskNodeOf(images), browserOf(images)
    if node is None or browser is None or (proxy := browser.GetProxyNode(images)) is None:
        return
    geometry = images.GetNodeReference(GEOMETRY_ROLE)
    if geometry is not None and (between := browser.GetProxyNode(geometry)) is not None:
        node.SetAndObserveTransformNodeID(between.GetID())
        node = between
    node.SetAndObserveTransformNodeID(proxy.GetTransformNodeID())


def _segmentId(node: vtkMRMLSegmentationNode) -> str | None:
    """Ours, or else the one that the user drew in its place."""
    ids = list(node.GetSegmentation().GetSegmentIDs())
    return _SEGMENT_ID if _SEGMENT_ID in ids else next(iter(ids), None)


def _labelmap(pixels: BoolArray) -> slicer.vtkOrientedImageData:
    labelmap = slicer.vtkOrientedImageData()
    labelmap.SetDimensions(pixels.shape[1], pixels.shape[0], 1)
    labelmap.GetPointData().SetScalars(numpy_to_vtk(pixels.astype(np.uint8).ravel(), deep=True))
    return labelmap


def _checksum(pixels: BoolArray) -> str:
    return f"{zlib.crc32(np.packbits(pixels).tobytes()):08x}"
