"""What our Slicer module keeps with a sequence of images: the attribute FreehandRecon.Record."""

import base64
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import FileError
from ..memory import require_memory
from ..sweep import Fan, Mask
from .files import damaged

_KEY, _FORMAT = "FreehandRecon.Record", 1


@dataclass(frozen=True, eq=False)
class ItemRecord:
    """`masks` has one for each item, or none."""

    bad_images: BoolArray
    times_s: FloatArray | None
    masks: list[Mask]


def read_item_record(path: Path, attributes: dict[str, str], index: list[str]) -> ItemRecord:
    if not (text := attributes.get(_KEY)):
        return ItemRecord(np.zeros(len(index), bool), None, [])
    try:
        record = json.loads(text)
        if record["format"] != _FORMAT:
            raise FileError(f"{path} was saved by a later version of FreehandRecon. Update this one.")
        bad, times, numbers = set(record["badImages"]), record["timesS"], record["maskNumbers"]
        masks = [unpack_mask(each) for each in record["masks"]]
        return ItemRecord(
            np.array([value in bad for value in index]),
            np.array([float(times[value]) for value in index]) if set(index) <= set(times) else None,
            [masks[numbers.get(value, 0)] for value in index] if masks else [],
        )
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, zlib.error):
        raise damaged(path, f"its attribute {_KEY} cannot be read") from None


def unpack_mask(packed: dict[str, Any]) -> Mask:
    rows, columns = map(int, packed["shape"])
    require_memory(2 * rows * columns, "Unpacking the stored mask", "Load the sweep's own file again.")
    raw = zlib.decompressobj().decompress(base64.b64decode(packed["bits"]), rows * columns // 8 + 1)
    pixels = np.unpackbits(np.frombuffer(raw, np.uint8))[: rows * columns].reshape(rows, columns)
    fan = None
    if packed["fan"] is not None:
        apex, angles_deg, radii = map(tuple, packed["fan"])
        fan = Fan(apex, angles_deg, radii, packed.get("aspect", 1.0))
    return Mask(pixels.astype(bool), fan, packed["description"])
