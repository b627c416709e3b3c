"""The grid and the mask of a live volume, which must be known before the sweep."""

from typing import Any

import numpy as np
from slicer import vtkMRMLVolumeNode

import FreehandReconLib as fr
from FreehandReconLib.grid.box import bounding_box
from FreehandReconLib.grid.spacing import checked_spacing_mm

from .boxes import boxOfRoi
from .inputs import sweepOf
from .liveFeed import pixelsOf, poseOf
from .sequences import isNode, sequenceOfProxy
from .volumes import gridOf

_SIDE_SHARE = 0.25
"""Of the travel: how far the probe may stray within its plane."""


def liveMask(imageNode: vtkMRMLVolumeNode, mask: Any) -> Any:
    """For "auto", the mask of the recorded sweep that the node plays. A stream's is found in its first frame."""
    if not (isinstance(mask, str) and mask == "auto") or (images := sequenceOfProxy(imageNode)) is None:
        return mask
    try:
        masks, pixels = sweepOf(images).masks, pixelsOf(imageNode)
    except fr.FreehandReconError:
        return mask
    return masks[0] if len(masks) == 1 and pixels is not None and masks[0].pixels.shape == pixels.shape else mask


def liveGrid(imageNode: vtkMRMLVolumeNode, box: Any, spacing: Any, travel: float, mask: Any) -> fr.Grid:
    if isinstance(box, fr.Grid):
        return box
    if isNode(box, "vtkMRMLVolumeNode"):
        return gridOf(box)
    if box is None:
        box = _aroundProbe(imageNode, travel, mask)
    elif not isinstance(box, fr.Box):
        box = boxOfRoi(box)
    spacingMm = checked_spacing_mm(spacing)
    return box.inset(spacingMm).to_grid(spacingMm)


def _aroundProbe(imageNode: vtkMRMLVolumeNode, travelMm: float, mask: Any) -> fr.Box:
    if not (isinstance(travelMm, int | float) and 0 < travelMm <= 1000):
        raise fr.ParameterError(f"The travel cannot be {travelMm!r}. Give up to 1000 mm, and more than 0.")
    pixels, (pose, fault) = pixelsOf(imageNode), poseOf(imageNode)
    if pixels is None or fault:
        cause = fault or f'"{imageNode.GetName()}" holds no image yet'
        raise fr.PoseError(f"No box can be put around the probe: {cause}. Start once it is seen, or choose a box.")
    sweep = fr.Sweep(pixels[None], pose[None], mask=mask)
    frame = bounding_box(sweep, fr.fit_grid(sweep, "key-frame", spacing=1).directions)
    marginMm = travelMm * np.where(np.arange(3) == frame.size_mm.argmin(), 1, _SIDE_SHARE)
    return fr.Box(frame.axes, frame.lower_mm - marginMm, frame.upper_mm + marginMm)
