"""The bounding box and the trimmed boxes in the views (San José-Estépar 2003, Fig. 10), and the box to drag."""

from dataclasses import dataclass
from typing import Any

import slicer
from slicer import vtkMRMLMarkupsNode, vtkMRMLMarkupsROINode, vtkMRMLScene

from FreehandReconLib import Box
from FreehandReconLib.grid import Extent, fit_box, fit_extent

from .boxes import ROI_CLASS, setRoiToBox
from .gridChoice import BOX, GRID_COLOUR, applyGridOptions
from .inputs import Sequences, sweepOf
from .owned import ownedNode, removeOwnedNode
from .settings import Settings


@dataclass(frozen=True)
class Outline:
    """`corner` bears the label, since boxes share their centre and may coincide. Its bits flip the three axes."""

    role: str
    label: str
    r: float | None
    colour: tuple[float, float, float]
    corner: int


# The first four corners differ in every view along one of the box's axes.
OUTLINES = (
    Outline("boundingBox", "Bounding box", None, (0.0, 0.45, 1.0), 0),
    Outline("box90", "r = 0.9", 0.9, (1.0, 0.55, 0.0), 3),
    Outline("box80", "r = 0.8", 0.8, (0.0, 0.75, 0.35), 5),
    Outline("box70", "r = 0.7", 0.7, (0.9, 0.1, 0.55), 6),
)
_CHOSEN = Outline("chosenBox", "Grid", None, GRID_COLOUR, 7)


def showBoxes(
    scene: vtkMRMLScene,
    sequenceNodes: Sequences,
    axes: str = "pca",
    r: float | None = None,
    *,
    p: float | None = None,
    **options: Any,
) -> dict[str, vtkMRMLMarkupsROINode]:
    """Draw the bounding box and the boxes for r = 0.9, 0.8 and 0.7, and return their locked ROIs by label.

    Another `r`, or a `p`, adds its box as "Grid". `options` are `key_frame` and `prior`, as in `fit_grid`.
    """
    return drawBoxes(scene, fit_extent(sweepOf(sequenceNodes), axes, **options), r, p)


def drawBoxes(
    scene: vtkMRMLScene, extent: Extent, r: float | None = None, p: float | None = None
) -> dict[str, vtkMRMLMarkupsROINode]:
    boxes = {outline: extent.box(outline.r) for outline in OUTLINES}
    if p is not None or r not in [outline.r for outline in OUTLINES]:
        boxes[_CHOSEN] = extent.box(r, p)
    else:
        _erase(scene, _CHOSEN)
    return {outline.label: _draw(scene, outline, box) for outline, box in boxes.items()}


def hideBoxes(scene: vtkMRMLScene) -> None:
    """Remove what `showBoxes` drew."""
    for outline in (*OUTLINES, _CHOSEN):
        _erase(scene, outline)


def shownBoxes(scene: vtkMRMLScene) -> list[vtkMRMLMarkupsROINode]:
    settings = Settings(scene)
    return [node for outline in (*OUTLINES, _CHOSEN) if (node := settings.node(outline.role)) is not None]


def adjustBox(scene: vtkMRMLScene, sequenceNodes: Sequences, **options: Any) -> vtkMRMLMarkupsROINode:
    """Give the grid's box handles to move, turn and resize it, and return its ROI, which the panel then fills.

    `options` are `axes`, `r`, `p`, `key_frame` and `prior`, as in `fit_grid`.
    """
    settings = Settings(scene)
    applyGridOptions(settings, box=fit_box(sweepOf(sequenceNodes), **options))
    return settings.node(BOX)


def _draw(scene: vtkMRMLScene, outline: Outline, box: Box) -> vtkMRMLMarkupsROINode:
    owner = Settings(scene).parameterNode
    roiNode = ownedNode(owner, outline.role, ROI_CLASS, outline.label)
    setRoiToBox(roiNode, box)
    display = _lockedDisplay(roiNode, outline)
    display.SetFillVisibility(False)
    display.SetHandlesInteractive(False)
    display.SetGlyphScale(0.01)  # A dot amid the image looks like a finding, but hiding it hides the box in 3-D.

    # A label runs to the right, so the outermost starts where the usual views have their left: right and anterior.
    leftmost = int((box.corners_mm @ (1, 1, -1)).argmax())
    labelNode = ownedNode(owner, f"{outline.role}Label", "vtkMRMLMarkupsFiducialNode", f"{outline.label} label")
    with slicer.util.NodeModify(labelNode):
        labelNode.SetAndObserveTransformNodeID(None)
        labelNode.RemoveAllControlPoints()
        labelNode.AddControlPoint(box.corners_mm[leftmost ^ outline.corner].tolist(), outline.label)
    display = _lockedDisplay(labelNode, outline)
    display.SetPointLabelsVisibility(True)
    display.SetOccludedVisibility(True)
    display.SetSliceProjection(True)  # The corner lies in hardly any slice.
    display.SetSliceProjectionOpacity(1)
    return roiNode


def _lockedDisplay(node: vtkMRMLMarkupsNode, outline: Outline) -> Any:
    node.SetLocked(True)
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetVisibility(True)
    display.SetColor(outline.colour)
    display.SetSelectedColor(outline.colour)
    display.SetPropertiesLabelVisibility(False)
    display.SetGlyphScale(1)
    return display


def _erase(scene: vtkMRMLScene, outline: Outline) -> None:
    for role in (outline.role, f"{outline.role}Label"):
        removeOwnedNode(Settings(scene).parameterNode, role)
