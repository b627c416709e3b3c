"""A PLUS configuration file: its fixed transforms and its clipping."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ..errors import FileError
from ..sweep import Fan, Mask, Rectangle
from .files import PathLike, excerpt, read_text
from .transform_graph import Transform


@dataclass(frozen=True, eq=False)
class PlusConfig:
    """What a reconstruction needs of a configuration.

    `transforms` are the CoordinateDefinitions by name. `rectangle` and `fan` clip frames in the MF orientation, and
    a rectangle of no size is the whole frame. `reconstruction` holds the VolumeReconstruction attributes as written.
    """

    transforms: dict[str, Transform] = field(default_factory=dict)
    rectangle: Rectangle | None = None
    fan: Fan | None = None
    image_frame: str | None = None
    reference_frame: str | None = None
    reconstruction: dict[str, str] = field(default_factory=dict)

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
    root = _parse(path)
    definitions, sections = _named(root, "CoordinateDefinitions"), _named(root, "VolumeReconstruction")
    if not definitions and not sections:
        raise FileError(
            f"{path} has neither CoordinateDefinitions nor VolumeReconstruction. "
            "Give the PLUS configuration that holds the probe's calibration."
        )
    transforms = [
        _transform(_Attributes(path, each.attrib)) for one in definitions for each in _named(one, "Transform")
    ]
    written = dict(sections[0].attrib) if sections else {}
    attributes = _Attributes(path, written)
    return PlusConfig(
        transforms={each.name: each for each in transforms},
        rectangle=_rectangle(attributes),
        fan=_fan(attributes),
        image_frame=attributes.text("ImageCoordinateFrame") or None,
        reference_frame=attributes.text("ReferenceCoordinateFrame") or None,
        reconstruction=written,
    )


class _Attributes:
    def __init__(self, path: Path, written: dict[str, str]) -> None:
        self.path = path
        self._values = {name.lower(): value.strip() for name, value in written.items()}

    def text(self, name: str) -> str:
        return self._values.get(name.lower(), "")

    def numbers(self, count: int, *spellings: str) -> list[float]:
        """The numbers under the first of `spellings` that is present, or an empty list."""
        for name in filter(self.text, spellings):
            try:
                numbers = [float(word) for word in self.text(name).split()]
            except ValueError:
                numbers = []
            if len(numbers) != count or not all(abs(number) < 1e9 for number in numbers):
                raise FileError(
                    f"In {self.path}, {name} is {excerpt(' '.join(self.text(name).split()))}. "
                    f"Write {count} number(s) with decimal points, and spaces between them."
                )
            return numbers
        return []


def _parse(path: Path) -> Element:
    def refuse_entity(*_: object) -> None:
        raise FileError(f"{path} declares XML entities, which are not read. Remove its DOCTYPE.")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(read_text(path).strip(), True)
    except expat.ExpatError as error:
        raise FileError(f"{path} is not valid XML ({error}). Mend it, or give PLUS's configuration file.") from None
    return builder.close()


def _named(parent: Element, tag: str) -> list[Element]:
    return [each for each in parent.iter() if each.tag.lower() == tag.lower()]


def _transform(attributes: _Attributes) -> Transform:
    source, target, numbers = attributes.text("From"), attributes.text("To"), attributes.numbers(16, "Matrix")
    if not (source and target and numbers):
        raise FileError(f"In {attributes.path}, a Transform lacks From, To or Matrix. Give it all three.")
    return Transform(source, target, np.reshape(numbers, (4, 4)))


def _rectangle(attributes: _Attributes) -> Rectangle | None:
    if not (size := attributes.numbers(2, "ClipRectangleSize")):
        return None
    if min(size) <= 0:
        return Rectangle((0, 0), (0, 0))
    origin = attributes.numbers(2, "ClipRectangleOrigin") or [0, 0]
    left, top = map(math.ceil, origin)
    # PLUS keeps the pixel at origin + size too.
    right, bottom = (math.floor(start + length) for start, length in zip(origin, size, strict=True))
    return Rectangle((left, top), (right - left + 1, bottom - top + 1))


def _fan(attributes: _Attributes) -> Fan | None:
    """IGSIO keeps tan(first) <= across / down <= tan(last) from the origin, which is `Fan`'s own convention."""
    angles_deg = attributes.numbers(2, "FanAnglesDeg", "FanAngles")
    if not any(angles_deg):
        return None
    column, row = attributes.numbers(2, "FanOriginPixel", "FanOrigin") or [0, 0]
    (start,) = attributes.numbers(1, "FanRadiusStartPixel") or [0]
    (stop,) = attributes.numbers(1, "FanRadiusStopPixel", "FanDepth") or [500]
    return Fan((column, row), (min(angles_deg), max(angles_deg)), (start, stop))
