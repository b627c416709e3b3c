"""The grid that the settings choose."""

import dataclasses
from typing import Any

import numpy as np
import slicer

from FreehandReconLib import Box, GridError, ParameterError
from FreehandReconLib.grid import RoiPrior

from .boxes import ROI_CLASS, boxOfRoi, gridOfVolume, setRoiToBox
from .settings import Settings

DEFAULTS: dict[str, Any] = {
    "gridExtent": "whole",  # or the keyword that sets it: "r", "p", "box" or "like"
    "gridAxes": "pca",
    "gridKeyFrame": -1,  # the middle one
    "gridR": 0.8,
    "gridP": 1.0,
    "gridSpacing": None,
    "usePrior": False,
}
BOX, REFERENCE = "gridBox", "gridReference"


def chosen(settings: Settings, name: str) -> Any:
    return settings.value(name, DEFAULTS[name])


def gridOptions(settings: Settings) -> dict[str, Any]:
    """The keywords of `fit_grid`. They hold no node, so they can go to a worker thread."""
    extent, spacing = chosen(settings, "gridExtent"), chosen(settings, "gridSpacing")
    if extent == "box":
        if (roiNode := settings.node(BOX)) is None:
            raise GridError("The grid has no box. Under Grid, click Adjust box, or choose another extent.")
        options = {"box": boxOfRoi(roiNode)}
    elif extent == "like":
        if (volumeNode := settings.node(REFERENCE)) is None:
            raise GridError("The grid has no reference volume. Under Grid, choose one, or another extent.")
        options = {"like": gridOfVolume(volumeNode)}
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

    `box` is a markups ROI, or a `Box`, which the grid's ROI is then moved to. `like` is a volume node.
    """
    extents = [name for name, value in {"r": r, "p": p, "box": box, "like": like}.items() if value is not None]
    if len(extents) > 1:
        raise ParameterError(f"{' and '.join(extents)} each set the grid's extent. Give one of them.")
    values: dict[str, Any] = {"gridExtent": extents[0] if extents else "whole"}
    if spacing is not ...:
        values["gridSpacing"] = np.asarray(spacing).tolist()
    if box is None and like is None:
        keyFrame = -1 if key_frame is None else int(key_frame)
        values |= {"gridAxes": axes or "pca", "gridKeyFrame": keyFrame, "usePrior": prior is not None}
        values |= {name: float(value) for name, value in (("gridR", r), ("gridP", p)) if value is not None}
        if prior is not None:
            values["prior"] = dataclasses.asdict(prior)
    with slicer.util.NodeModify(settings.parameterNode):
        if like is not None:
            gridOfVolume(like)
            settings.setNode(REFERENCE, like)
        if isinstance(box, Box):
            roiNode = settings.node(BOX) or settings.scene.AddNewNodeByClass(ROI_CLASS, "Grid box")
            setRoiToBox(roiNode, box)
            settings.setNode(BOX, roiNode)
        elif box is not None:
            boxOfRoi(box)
            settings.setNode(BOX, box)
        for name, value in values.items():
            settings.setValue(name, value)
