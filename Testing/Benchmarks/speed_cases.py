"""The rows of the speed benchmark, in groups."""

import functools
from dataclasses import dataclass, field
from xml.etree import ElementTree

from yardstick import SHARED, THREADS, liver, long_sweep

import FreehandReconLib as fr

SPINE = SHARED / "data" / "plus" / "SpinePhantomFreehand.igs.mha"
SPINE_CONFIG = SPINE.with_name("PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml")
STICKS = {"Type": "STICK", "StickLengthLimit": "9", "NumberOfSticksToUse": "1"}
GAUSSIAN = {"Type": "GAUSSIAN", "Size": "7", "Stdev": "1.5", "MinimumKnownVoxelsRatio": "0.01"}


@dataclass
class Case:
    """`options` are those of `reconstruct`. Without them the row is `reconstruct_plus`, with the `element`.

    `targets` are in B, for each back end. `igsio` is the figure that baseline.py states.
    """

    name: str
    sweep: object
    spacing_mm: float
    options: dict
    targets: dict = field(default_factory=dict)
    igsio: float | None = None
    element: dict | None = None


@functools.cache
def spine():
    return fr.read_sweep(SPINE, SPINE_CONFIG)


def binning(interpolation, spacing_mm, igsio, target):
    options = {"method": "pnn", "fill": "none", "interpolation": interpolation}
    targets = {"numba": target, "numpy": igsio if interpolation == "nearest" else None}
    return Case(f"500 frames, {interpolation}", long_sweep, spacing_mm, options, targets, igsio)


def fillings(fill, size, element, radius_mm, igsio, **targets):
    """PLUS's element, and the fill of pnn whose radius gives it that size."""
    options = {"method": "pnn", "fill": fill, "fill_radius_mm": radius_mm}
    return [
        Case(f"Spine, {fill} of {size}, plus", spine, 0.2, {}, targets, igsio, element),
        Case(f"Spine, {fill} of {size}, pnn", spine, 0.2, options, targets, igsio, element),
    ]


def on_liver(method, target=8, **options):
    name = ", ".join(["Liver", method, *options.values()])
    return Case(name, liver, 0.5, {"method": method, **options}, {"numba": target})


def directional(method, **options):
    """The ellipsoids are the default ones, of 1 mm."""
    name = ", ".join(["500 frames", method, *options.values()])
    return Case(name, long_sweep, 0.5, {"method": method, **options}, {"numba": 10})


GROUPS = {
    "headline": [
        binning("nearest", 0.5, 1.3, 0.11),
        binning("nearest", 0.2, 0.9, 0.15),
        binning("linear", 0.5, 8.6, 0.45),
        binning("linear", 0.2, 4.3, 0.43),
        *fillings("sticks", "length 9", STICKS, 0.8, 1.2, numba=0.10),
        *fillings("gaussian", "size 7", GAUSSIAN, 0.6, 2.7, numba=0.12, numpy=2.7),
    ],
    "liver": [
        on_liver("pnn"),
        on_liver("pnn", compounding="median"),
        *(on_liver("pnn", fill=fill) for fill in ("gaussian", "inverse-distance", "sticks")),
        *map(on_liver, ("vnn", "dw", "gaussian", "adaptive-gaussian", "thick-slice", "between", "nc")),
        on_liver("guided", 15),
        on_liver("rbf", 100),
    ],
    "directional": [directional("tensor"), directional("spherical"), directional("spherical", compounding="median")],
}


def write_config(case, folder, fill):
    """The case's work as a PLUS configuration: the spine's own, with another spacing and other hole filling."""
    tree = ElementTree.parse(SPINE_CONFIG)
    settings = tree.find("VolumeReconstruction")
    settings.attrib |= {
        "OutputSpacing": " ".join([str(case.spacing_mm)] * 3),
        "Interpolation": "LINEAR" if case.options.get("interpolation") == "linear" else "NEAREST_NEIGHBOR",
        "FillHoles": "ON" if fill else "OFF",
        "NumberOfThreads": str(THREADS),
        "ImageCoordinateFrame": "Image",
        "ReferenceCoordinateFrame": "Reference",
    }
    if fill:
        settings.find(".//HoleFillingElement").attrib = case.element
    if case.sweep is long_sweep:  # its frames carry ImageToReference themselves
        tree.find("CoordinateDefinitions").clear()
    tree.write(path := folder / f"fill-{fill}.xml")
    return path
