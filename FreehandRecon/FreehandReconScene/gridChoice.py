"""The grid that the settings choose."""

import dataclasses
from numbers import Integral
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLMarkupsROINode, vtkMRMLScene

from FreehandReconLib import Box, GridError, ParameterError
from FreehandReconLib.grid import AXES, Extent, RoiPrior
from FreehandReconLib.grid.spacing import checked_spacing_mm

from .boxes import ROI_CLASS, boxOfRoi, setRoiToBox
from .owned import ownedNode
from .settings import Settings
from .volumes import gridOf

DEFAULTS: dict[str, Any] = {
    "gridExtent": "whole",  # or the keyword that sets it: "r", "p", "box" or "like"
    "gridAxes": "pca",
    "gridKeyFrame": -1,  # the middle one
    "gridR": 0.8,
    "gridP": 1.0,
    "gridSpacing": None,
    "usePrior": False,
    "showBoxes": False,
}
BOX, REFERENCE = "gridBox", "gridReference"
GRID_COLOUR = (1.0, 0.95, 0.2)


def chosen(settings: Settings, name: str) -> Any:
    return settings.value(name, DEFAULTS[name])


def gridOptions(settings: Settings) -> dict[str, Any]:
    """The keywords of `fit_grid`. They hold no node, so they can go to a worker thread."""
    extent, spacing = chosen(settings, "gridExtent"), chosen(settings, "gridSpacing")
    if extent == "box":
        if (roiNode := settings.node(BOX)) is None:
            raise GridError("The grid has no box. Under Grid, click Adjust box, or choose another extent.")
        options: dict[str, Any] = {"box": boxOfRoi(roiNode)}
    elif extent == "like":
        if (volumeNode := settings.node(REFERENCE)) is None:
            raise GridError("The grid has no reference volume. Under Grid, choose one, or another extent.")
        options = {"like": gridOf(volumeNode)}
    else:
        options = axesOptions(settings)
        if extent in ("r", "p"):
            options[extent] = chosen(settings, f"grid{extent.upper()}")
    return options if spacing is None else {**options, "spacing": spacing}


def axesOptions(settings: Settings) -> dict[str, Any]:
    """The keywords of `fit_extent`."""
    options = {"axes": chosen(settings, "gridAxes")}
    if options["axes"] == "key-frame" and (keyFrame := chosen(settings, "gridKeyFrame")) >= 0:
        options["key_frame"] = keyFrame
    if chosen(settings, "usePrior") and (prior := settings.value("prior")):
        options["prior"] = RoiPrior(**prior)
    return options


def applyGridOptions(
    settings: Settings,
    axes: str | None = None,
    r: float | None = None,
    spacing: Any = ...,
    *,
    p: float | None = None,
    key_frame: int | None = None,
    prior: RoiPrior | None = None,
    box: Any = None,
    like: Any = None,
) -> None:
    """Choose the grid that `fit_grid` makes of these keywords. The spacing stays as it is unless it is given.

    `box` is a markups ROI, or a `Box`, which our own ROI is then moved to. `like` is a volume node.
    """
    extents = [name for name, value in {"r": r, "p": p, "box": box, "like": like}.items() if value is not None]
    if len(extents) > 1:
        raise ParameterError(f"{' and '.join(extents)} each set the grid's extent. Give one of them.")
    _check(axes, r, p, key_frame, prior)
    values: dict[str, Any] = {"gridExtent": extents[0] if extents else "whole"}
    if spacing is not ...:
        values["gridSpacing"] = None if spacing is None else _plainSpacing(spacing)
    if box is None and like is None:
        keyFrame = -1 if key_frame is None else int(key_frame)
        values |= {"gridAxes": axes or "pca", "gridKeyFrame": keyFrame, "usePrior": prior is not None}
        values |= {name: float(value) for name, value in (("gridR", r), ("gridP", p)) if value is not None}
        if prior is not None:
            values["prior"] = dataclasses.asdict(prior)
    with slicer.util.NodeModify(settings.parameterNode):
        if like is not None:
            gridOf(like)
            settings.setNode(REFERENCE, like)
        if isinstance(box, Box):
            settings.setNode(BOX, _adjustableRoi(settings, box))
        elif box is not None:
            boxOfRoi(box)
            settings.setNode(BOX, box)
        for name, value in values.items():
            settings.setValue(name, value)


def chooseGrid(scene: vtkMRMLScene, **options: Any) -> None:
    """Set the panel's grid to these keywords of `fit_grid`. `box` may be a markups ROI, and `like` is a volume node."""
    applyGridOptions(Settings(scene), **options)


def _check(axes: Any, r: Any, p: Any, keyFrame: Any, prior: Any) -> None:
    """What can be refused with no sweep at hand, so that it is never stored."""
    if axes not in (None, *AXES):
        raise ParameterError(f"axes cannot be {axes!r}. Choose one of {', '.join(AXES)}.")
    if keyFrame is not None and not (axes == "key-frame" and isinstance(keyFrame, Integral) and int(keyFrame) >= 0):
        raise ParameterError(f"The key frame cannot be {keyFrame!r}. Give a frame's number, with the axes key-frame.")
    if not isinstance(prior, RoiPrior | None):
        raise ParameterError(f"The prior cannot be a {type(prior).__name__}. Give the result of fit_prior.")
    Extent(Box.around((0, 0, 0), (1, 1, 1)), np.zeros(3), np.eye(3)).box(r, p)


def _plainSpacing(spacing: Any) -> float | list[float]:
    spacingMm: list[float] = checked_spacing_mm(spacing).tolist()
    return spacingMm[0] if len(set(spacingMm)) == 1 else spacingMm


def _adjustableRoi(settings: Settings, box: Box) -> vtkMRMLMarkupsROINode:
    """An ROI that the user drew is never moved."""
    roiNode = ownedNode(settings.parameterNode, "ownGridBox", ROI_CLASS, "Grid box")
    setRoiToBox(roiNode, box)
    roiNode.SetLocked(False)
    roiNode.CreateDefaultDisplayNodes()
    display = roiNode.GetDisplayNode()
    display.SetVisibility(True)
    display.SetSelectedColor(GRID_COLOUR)
    display.SetFillVisibility(False)
    display.SetHandlesInteractive(True)
    display.SetRotationHandleVisibility(True)
    return roiNode
