"""What a file said of its frames that a sequence cannot hold. It is an attribute of the images' sequence."""

import base64
import json
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from slicer import vtkMRMLSequenceNode

from FreehandReconLib import FileError
from FreehandReconLib.io.scene_record import unpack_mask
from FreehandReconLib.sweep import Mask

RECORD_KEY = "FreehandRecon.Record"
_FORMAT = 1


@dataclass
class Record:
    """Items are named by their index values, which stay true when the user removes others."""

    notes: list[str] = field(default_factory=list)
    badImages: list[str] = field(default_factory=list)
    droppedEarlier: dict[str, list[int]] = field(default_factory=dict)
    """Frames that never became items, by reason and by their numbers in the file."""
    timesS: dict[str, float] = field(default_factory=dict)
    """Only where the times could not be the index, because they repeat or run backwards."""
    masks: list[dict[str, Any]] = field(default_factory=list)
    """With none, the image sector is found automatically."""
    maskNumbers: dict[str, int] = field(default_factory=dict)
    """The items whose mask is not the first."""
    isMaskFixed: bool = False
    """Whether the masks stay when another configuration is given."""
    frameFields: dict[str, dict[str, str]] = field(default_factory=dict)
    """The file's other fields that hold numbers, such as an ECG: by name, then by item."""
    passes: dict[str, int] = field(default_factory=dict)
    """The `pass_index` of a sweep that was gated before it became a sequence."""


def recordOf(images: vtkMRMLSequenceNode) -> Record:
    if not (text := images.GetAttribute(RECORD_KEY)):
        return Record()
    try:
        fields = json.loads(text)
        if (version := fields.pop("format")) == _FORMAT:
            return Record(**fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise FileError(
            f'The attribute {RECORD_KEY} of "{images.GetName()}" is damaged. Load its file again.'
        ) from None
    raise FileError(
        f'"{images.GetName()}" was stored in format {version}, and this version reads format {_FORMAT}. '
        "Update the extension."
    )


def setRecord(images: vtkMRMLSequenceNode, record: Record) -> None:
    images.SetAttribute(RECORD_KEY, json.dumps({"format": _FORMAT, **asdict(record)}))


def packMask(mask: Mask) -> dict[str, Any]:
    fan = mask.fan
    return {
        "shape": mask.pixels.shape,
        "bits": base64.b64encode(zlib.compress(np.packbits(mask.pixels).tobytes())).decode("ascii"),
        "fan": None if fan is None else np.array([fan.apex, fan.angles_deg, fan.radii], float).tolist(),
        "aspect": 1.0 if fan is None else float(fan.aspect),
        "description": mask.description,
    }


def unpackMask(packed: dict[str, Any]) -> Mask:
    try:
        return unpack_mask(packed)
    except (ValueError, TypeError, KeyError, zlib.error):
        raise FileError("The mask that was stored with the sweep is damaged. Load its file again.") from None
