"""A PLUS configuration file: its fixed transforms and its clipping."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import ArrayLike

from ..calibration.result import Calibration
from ..errors import CalibrationError, FileError
from ..sweep import Fan, Mask, Rectangle
from .atomic import atomic_write, known_suffix
from .files import PathLike, excerpt
from .transform_graph import Transform
from .xml_files import Attributes, decimal_mark, named, parse_xml

FORMAT_VERSION = "1"
"""Of the element FreehandRecon in the configurations that we write."""
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True, eq=False)
class PlusConfig:
    """What a reconstruction needs of a configuration.

    `transforms` are the CoordinateDefinitions by name. `rectangle` and `fan` clip frames in the MF orientation, and
    a rectangle of no size is the whole frame. `reconstruction` holds the VolumeReconstruction attributes as written,
    and `hole_filling` those of each HoleFillingElement.
    """

    transforms: dict[str, Transform] = field(default_factory=dict)
    rectangle: Rectangle | None = None
    fan: Fan | None = None
    image_frame: str | None = None
    reference_frame: str | None = None
    reconstruction: dict[str, str] = field(default_factory=dict)
    hole_filling: tuple[dict[str, str], ...] = ()
    path: Path = Path("configuration")
    decimal_mark: str | None = None

    def clipping(self, shape: tuple[int, int]) -> Mask | None:
        """The pixels kept of frames of `shape` (rows, columns), or None if the configuration does not say."""
        fan = self.fan.to_mask(shape) if self.fan else None
        if self.rectangle is None:
            return fan
        rectangle = self.rectangle.to_mask(shape) if all(self.rectangle.size) else Mask.whole_frame(shape)
        return fan & rectangle if fan else rectangle


def read_config(path: PathLike) -> PlusConfig:
    """Read a PLUS configuration (.xml)."""
    path = Path(path)
    root = parse_xml(path)
    for own in named(root, "FreehandRecon"):
        if (version := Attributes(path, own.attrib).text("FormatVersion")) != FORMAT_VERSION:
            raise FileError(
                f"{path} has format {excerpt(version)}, and this version reads format {FORMAT_VERSION}. "
                "Update FreehandRecon."
            )
    definitions, sections = named(root, "CoordinateDefinitions"), named(root, "VolumeReconstruction")
    if not definitions and not sections:
        raise FileError(
            f"{path} has neither CoordinateDefinitions nor VolumeReconstruction. "
            "Give the PLUS configuration that holds the probe's calibration."
        )
    mark = decimal_mark([*definitions, *sections])
    transforms = [
        _transform(Attributes(path, each.attrib, mark)) for one in definitions for each in named(one, "Transform")
    ]
    # A device may have a section of its own, and VolumeReconstructor reads the one at the top.
    section = next(
        (each for each in root if each.tag.lower() == "volumereconstruction"),
        sections[0] if sections else Element("none"),
    )
    written = dict(section.attrib)
    attributes = Attributes(path, written, mark)
    return PlusConfig(
        transforms={each.name: each for each in transforms},
        rectangle=_rectangle(attributes),
        fan=_fan(attributes),
        image_frame=attributes.text("ImageCoordinateFrame") or None,
        reference_frame=attributes.text("ReferenceCoordinateFrame") or None,
        reconstruction=written,
        hole_filling=tuple(dict(each.attrib) for each in named(section, "HoleFillingElement")),
        path=path,
        decimal_mark=mark,
    )


def write_config(
    calibration: Calibration | ArrayLike, path: PathLike, *, probe_frame: str = "Probe", description: str = ""
) -> None:
    """Write a calibration, or a 4 x 4 matrix from pixels to the sensor `probe_frame`, as a PLUS configuration (.xml).

    `read_sweep` takes the file as `config`.
    """
    known_suffix(path, (".xml",))
    if not re.fullmatch(r"\w+", probe_frame) or probe_frame.lower() == "image":
        raise CalibrationError(f"{excerpt(probe_frame)} cannot name the probe's sensor. Use one word, such as Probe.")
    transform = {"From": "Image", "To": probe_frame}
    if isinstance(calibration, Calibration):
        names = ", ".join(each.name for each in calibration.sets if each.name)
        description = " ".join([description, *[f"From {names}."] * bool(names), *calibration.lines()]).strip()
        transform["Error"] = f"{calibration.rms_mm:.4f}"
        calibration = calibration.image_to_probe
    transform["Matrix"] = "   ".join(" ".join(map(repr, row)) for row in checked_calibration(calibration).tolist())
    root = Element("PlusConfiguration", version="2.1")
    SubElement(root, "FreehandRecon", FormatVersion=FORMAT_VERSION, Description=_NOT_IN_XML.sub("\ufffd", description))
    SubElement(SubElement(root, "CoordinateDefinitions"), "Transform", transform)
    indent(root)
    root.tail = "\n"
    with atomic_write(path) as temporary:
        ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)


def checked_calibration(image_to_probe: ArrayLike) -> np.ndarray:
    try:
        matrix = np.array(image_to_probe, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise CalibrationError("image_to_probe must be a 4 x 4 matrix of finite numbers whose last row is 0 0 0 1.")
    return matrix


def _transform(attributes: Attributes) -> Transform:
    source, target, numbers = attributes.text("From"), attributes.text("To"), attributes.numbers(16, "Matrix")
    if not (source and target and numbers):
        raise FileError(f"In {attributes.path}, a Transform lacks From, To or Matrix. Give it all three.")
    return Transform(source, target, np.reshape(numbers, (4, 4)))


def _rectangle(attributes: Attributes) -> Rectangle | None:
    if not (size := attributes.numbers(2, "ClipRectangleSize")):
        return None
    if min(size) <= 0:
        return Rectangle((0, 0), (0, 0))
    origin = attributes.numbers(2, "ClipRectangleOrigin") or [0, 0]
    left, top = map(math.ceil, origin)
    # PLUS keeps the pixel at origin + size too.
    right, bottom = (math.floor(start + length) for start, length in zip(origin, size, strict=True))
    return Rectangle((left, top), (right - left + 1, bottom - top + 1))


def _fan(attributes: Attributes) -> Fan | None:
    """IGSIO keeps tan(first) <= across / down <= tan(last) from the origin, which is `Fan`'s own convention."""
    angles_deg = attributes.numbers(2, "FanAnglesDeg", "FanAngles")
    if not any(angles_deg):
        return None
    column, row = attributes.numbers(2, "FanOriginPixel", "FanOrigin") or [0, 0]
    (start,) = attributes.numbers(1, "FanRadiusStartPixel") or [0]
    (stop,) = attributes.numbers(1, "FanRadiusStopPixel", "FanDepth") or [500]
    return Fan((column, row), (min(angles_deg), max(angles_deg)), (start, stop))
