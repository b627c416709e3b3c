"""The pixels and the geometry that a sequence's data nodes hold."""

from dataclasses import dataclass

import numpy as np
import slicer
from slicer import vtkMRMLSequenceNode, vtkMRMLStreamingVolumeNode, vtkMRMLVolumeNode
from vtk.util.numpy_support import vtk_to_numpy

from FreehandReconLib import MissingPackageError, SweepError
from FreehandReconLib.arrays import Array, BoolArray, FloatArray
from FreehandReconLib.memory import require_memory
from FreehandReconLib.sweep.grey import grey_or_colour

from .sequences import dataNodes, readMatrix


@dataclass(frozen=True, eq=False)
class Frames:
    pixels: Array
    """(N, rows, columns), and 3 if colour was asked for: a copy, so that a job may go on while the scene changes."""
    geometry: FloatArray
    missing: BoolArray
    wereColour: bool


def framesStamp(sequenceNode: vtkMRMLSequenceNode) -> object:
    """Changes when a frame does. The sequence's own time of change would also count its name and its references."""

    def stamp(node: vtkMRMLVolumeNode) -> tuple[int, int]:
        # Asking video for its image would decode it.
        content = node.GetFrame() if node.IsA("vtkMRMLStreamingVolumeNode") else None
        if content is None:
            content = node.GetImageData()
        return node.GetMTime(), 0 if content is None else content.GetMTime()

    return [stamp(node) for node in dataNodes(sequenceNode)]


def moves(matrices: FloatArray) -> bool:
    """Whether the (N, 4, 4) poses of frames differ."""
    used = matrices[:, :3][:, :, [0, 1, 3]]
    used = used[np.isfinite(used).all(axis=(1, 2))]
    return not np.allclose(used, used[:1], rtol=0, atol=1e-6)


def readGeometry(sequenceNode: vtkMRMLSequenceNode) -> FloatArray:
    """(N, 4, 4): each frame's IJKToRAS."""
    return np.stack([readMatrix(node.GetIJKToRASMatrix) for node in dataNodes(sequenceNode)])


def readFrames(sequenceNode: vtkMRMLSequenceNode, colour: bool = False) -> Frames:
    """In grey, or with `colour` in red, green and blue, which are equal in a grey frame."""
    name, nodes = sequenceNode.GetName(), dataNodes(sequenceNode)
    # A node keeps what it decodes. One node of our own decodes all, so that the user's video stays compressed.
    decoder = slicer.vtkMRMLStreamingVolumeNode()
    pixels, missing, wereColour = None, np.ones(len(nodes), bool), False
    for n, node in enumerate(nodes):
        image = decodedFrame(node, decoder, f'Frame {n} of "{name}"').GetImageData()
        if image is None or image.GetNumberOfPoints() == 0 or image.GetPointData().GetScalars() is None:
            continue
        columns, rows, slices = image.GetDimensions()
        if slices != 1:
            raise SweepError(
                f'Item {n} of "{name}" is a volume of {slices} slices. Choose a sequence of 2-D ultrasound frames.'
            )
        channels = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(rows, columns, -1)
        if pixels is None:
            needed = len(nodes) * channels[..., 0].nbytes * (3 if colour else 1)
            require_memory(needed, f'Reading the frames of "{name}"', "Close other data, or split the sequence.")
            pixels = np.zeros((len(nodes), rows, columns, *[3] * colour), channels.dtype)
        if (rows, columns) != pixels.shape[1:3] or channels.dtype != pixels.dtype:
            raise SweepError(
                f'Frame {n} of "{name}" is {columns} x {rows} {channels.dtype}, but those before it are '
                f"{pixels.shape[2]} x {pixels.shape[1]} {pixels.dtype}. "
                "Keep the scanner's settings during a sweep, or split the sequence there."
            )
        frame = grey_or_colour(channels[None], colour=colour)[0]
        pixels[n] = np.atleast_3d(frame) if colour else frame
        missing[n] = False
        wereColour |= channels.shape[2] >= 3
    if pixels is None:
        raise SweepError(f'No item of "{name}" holds an image. Check that the scanner sent images while recording.')
    return Frames(pixels, readGeometry(sequenceNode), missing, wereColour)


def decodedFrame(node: vtkMRMLVolumeNode, decoder: vtkMRMLStreamingVolumeNode, label: str) -> vtkMRMLVolumeNode:
    """The node that holds the item's pixels: itself, or for video `decoder`. `label` starts a refusal."""
    if not node.IsA("vtkMRMLStreamingVolumeNode") or (frame := node.GetFrame()) is None:
        return node
    if frame.GetCodecFourCC() not in slicer.vtkStreamingVolumeCodecFactory.GetInstance().GetStreamingCodecFourCCs():
        raise MissingPackageError(
            f"{label} is {frame.GetCodecFourCC()} video, which this Slicer cannot decode. "
            "Install the extension that provides the codec, such as SlicerIGSIO."
        )
    decoder.SetAndObserveFrame(frame)
    if not decoder.DecodeFrame():
        raise SweepError(f"{label} is damaged video and cannot be decoded. Remove it from the sequence.")
    return decoder
