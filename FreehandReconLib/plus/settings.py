"""The attributes of VolumeReconstruction, checked, with IGSIO's defaults. `PlusConfig` has the clipping."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import FileError
from ..io.files import excerpt
from ..io.plus_config import PlusConfig
from ..io.xml_files import Attributes
from ..methods.filling.elements import CubeElement, FillElement, StickElement

MAX_ELEMENTS, MAX_CUBE_VOXELS, MAX_STICK_VOXELS = 100, 101, 1000
_KNOWN = (
    *("ImageCoordinateFrame", "ReferenceCoordinateFrame"),
    *("OutputSpacing", "OutputOrigin", "OutputExtent", "RecomputeOutputSpacing"),
    *("ClipRectangleOrigin", "ClipRectangleSize", "PixelRejectionThreshold", "SkipInterval"),
    *("FanAnglesDeg", "FanOriginPixel", "FanRadiusStartPixel", "FanRadiusStopPixel", "EnableFanAnglesAutoDetect"),
    *("FanAnglesAutoDetectBrightnessThreshold", "FanAnglesAutoDetectFilterRadiusPixel"),
    *("Interpolation", "CompoundingMode", "ImportanceMaskFilename", "FillHoles", "Optimization", "NumberOfThreads"),
    *("FanAngles", "FanOrigin", "FanDepth", "Compounding", "Calculation"),
)
_KNOWN_OF_ELEMENT = "Type", "Size", "Stdev", "MinimumKnownVoxelsRatio", "StickLengthLimit", "NumberOfSticksToUse"
_KINDS = "GAUSSIAN", "GAUSSIAN_ACCUMULATION", "NEAREST_NEIGHBOR", "DISTANCE_WEIGHT_INVERSE", "STICK"
_MODES = "MEAN", "LATEST", "MAXIMUM", "IMPORTANCE_MASK"
_SWITCH = {"ON": True, "OFF": False, "TRUE": True, "FALSE": False}
_MOST_WARNINGS = 50


class ConfigWarning(UserWarning):
    """Part of a PLUS configuration has no effect."""


@dataclass(frozen=True)
class PlusSettings:
    """An empty `origin_mm` or `extent` is found from the frames. `warnings` name what was ignored."""

    spacing_mm: list[float]
    origin_mm: list[float]
    extent: list[int]
    recompute_spacing: bool
    linear: bool
    compounding: str
    importance_file: str
    rejection_threshold: float | None
    skip_interval: int
    detect_fan: bool
    detection_threshold: float
    detection_radius_pixels: int
    elements: list[FillElement]
    warnings: list[str]


def read_settings(config: PlusConfig) -> PlusSettings:
    given = Attributes(config.path, config.reconstruction, config.decimal_mark)
    warnings = _unknown("VolumeReconstruction", config.reconstruction, _KNOWN)
    spacing_mm = given.numbers(3, "OutputSpacing")
    if not spacing_mm or min(spacing_mm) < 1e-6:
        raise given.refusal("OutputSpacing", 'Give VolumeReconstruction three sizes above 0, such as "0.5 0.5 0.5".')
    origin_mm, extent = given.numbers(3, "OutputOrigin"), _extent(given)
    if given.text("OutputExtent") and not extent and not any(origin_mm):
        origin_mm = []  # PLUS saves both so while neither is set
    if (skip_interval := _whole(given, "SkipInterval", -(10**9), 10**9, default=1)) < 1:
        warnings.append("SkipInterval is below 1, so every frame is used.")
    detect_fan = given.choice("EnableFanAnglesAutoDetect", _SWITCH, False)
    if detect_fan and config.fan is None:
        raise given.refusal("FanAnglesDeg", "EnableFanAnglesAutoDetect searches within it, so give the widest angles.")
    return PlusSettings(
        spacing_mm=spacing_mm,
        origin_mm=origin_mm,
        extent=extent,
        recompute_spacing=given.choice("RecomputeOutputSpacing", _SWITCH, False),
        linear=given.choice("Interpolation", {"NEAREST_NEIGHBOR": False, "LINEAR": True}, False),
        compounding=given.choice("CompoundingMode", {mode: mode for mode in _MODES}, _old_compounding(given)),
        importance_file=given.text("ImportanceMaskFilename"),
        rejection_threshold=next(iter(given.numbers(1, "PixelRejectionThreshold")), None),
        skip_interval=max(skip_interval, 1),
        detect_fan=detect_fan,
        detection_threshold=next(iter(given.numbers(1, "FanAnglesAutoDetectBrightnessThreshold")), 30),
        detection_radius_pixels=_whole(given, "FanAnglesAutoDetectFilterRadiusPixel", 1, 10_000, default=10),
        elements=_elements(config, warnings) if given.choice("FillHoles", _SWITCH, False) else [],
        warnings=warnings,
    )


def _unknown(element: str, written: Iterable[str], known: Sequence[str]) -> list[str]:
    spelling = {name.lower(): name for name in known}
    unknown, warnings = [name for name in written if name.lower() not in spelling], []
    for name in unknown[:_MOST_WARNINGS]:
        near = difflib.get_close_matches(name.lower()[:100], spelling, 1, 0.75)
        hint = f" Did you mean {spelling[near[0]]}?" if near else ""
        warnings.append(f"The attribute {excerpt(name)} of {element} is unknown, and is ignored.{hint}")
    if len(unknown) > _MOST_WARNINGS:
        warnings.append(f"So are {len(unknown) - _MOST_WARNINGS} more attributes of {element}.")
    return warnings


def _whole(given: Attributes, name: str, least: int, most: int, default: int | None = None) -> int:
    numbers = given.numbers(1, name)
    if not numbers and default is not None:
        return default
    if not numbers or numbers[0] % 1 or not least <= numbers[0] <= most:
        raise given.refusal(name, f"Write a whole number from {max(least, 1)} to {most:,}.")
    return int(numbers[0])


def _extent(given: Attributes) -> list[int]:
    numbers = given.numbers(6, "OutputExtent")
    if not any(numbers) or numbers == [0, -1] * 3:
        return []
    if any(number % 1 for number in numbers) or any(numbers[n] > numbers[n + 1] for n in (0, 2, 4)):
        raise given.refusal("OutputExtent", 'Write the first and last voxel of each axis, such as "0 99 0 99 0 49".')
    return list(map(int, numbers))


def _old_compounding(given: Attributes) -> str:
    if given.text("CompoundingMode"):
        return "MEAN"
    if given.choice("Calculation", {"WEIGHTED_AVERAGE": False, "MAXIMUM": True}, False):
        return "MAXIMUM"
    return "MEAN" if given.choice("Compounding", _SWITCH, True) else "LATEST"


def _elements(config: PlusConfig, warnings: list[str]) -> list[FillElement]:
    if len(config.hole_filling) > MAX_ELEMENTS:
        raise FileError(f"{config.path} has over {MAX_ELEMENTS} HoleFillingElements. Keep those that are needed.")
    if not config.hole_filling:
        warnings.append("FillHoles is ON, but there is no HoleFillingElement, so no hole is filled.")
    for written in config.hole_filling:
        warnings += _unknown("HoleFillingElement", written, _KNOWN_OF_ELEMENT)
    return [_element(Attributes(config.path, written, config.decimal_mark)) for written in config.hole_filling]


def _element(given: Attributes) -> FillElement:
    kind = given.choice("Type", {kind: kind for kind in _KINDS})
    if kind == "STICK":
        limit = _whole(given, "StickLengthLimit", 1, MAX_STICK_VOXELS)
        return StickElement(limit, _whole(given, "NumberOfSticksToUse", 1, 1000, default=1))
    size = _whole(given, "Size", 1, MAX_CUBE_VOXELS)
    if not (ratio := given.numbers(1, "MinimumKnownVoxelsRatio")) or not 0 <= ratio[0] <= 1:
        raise given.refusal("MinimumKnownVoxelsRatio", f"Give the {kind} element a share from 0 to 1.")
    if not kind.startswith("GAUSSIAN"):
        return CubeElement(kind, size, ratio[0])
    if not (sigma := given.numbers(1, "Stdev")) or sigma[0] < 1e-6:
        raise given.refusal("Stdev", f"Give the {kind} element a deviation above 0, in voxels.")
    return CubeElement(kind, size, ratio[0], sigma[0])
