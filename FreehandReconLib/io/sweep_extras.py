"""What a sweep has and a PLUS sequence has no place for, kept in per-frame fields of our own.

A frame has them only where they differ from the frame before. Joined in the order of their numbers, the fields are
Base32 of a zlib stream: a line of JSON, then the mask's bits, each row as its difference from the row above.
"""

import base64
import copy
import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError
from ..sweep import Fan, Mask, Sweep
from .files import damaged

PIECE_LENGTH = 440  # older MetaIO readers stop at 500 characters
_VERSION = 1
_FIELD = "FreehandReconMask"
_MOST_PIECES = 900
_LONGEST_RECORD = 10_000


def extra_fields(sweep: Sweep) -> Iterator[dict[str, str]]:
    """The fields of each frame."""
    before = None
    for n in range(len(sweep)):
        mask, now = sweep.mask_of(n), (sweep.mask_index[n], sweep.part_index[n])
        if now == before:
            yield {}
            continue
        before = now
        record = {
            "format": _VERSION,
            "fan": mask.fan and astuple(mask.fan),
            "description": mask.description[:500],
            "part": int(sweep.part_index[n]),
            "timed": sweep.timestamps is not None,
        }
        bits = np.packbits(np.diff(mask.pixels, axis=0, prepend=False)).tobytes()
        text = base64.b32encode(zlib.compress(json.dumps(record, default=float).encode() + b"\n" + bits)).decode()
        if len(text) > _MOST_PIECES * PIECE_LENGTH:
            raise FileError(f"The mask of frame {n} is too speckled for a header. Give the sweep a simpler mask.")
        starts = range(0, len(text), PIECE_LENGTH)
        yield {f"{_FIELD}{number:03}": text[start : start + PIECE_LENGTH] for number, start in enumerate(starts)}


def has_extras(frame_fields: Mapping[str, Sequence[str]]) -> bool:
    return bool(_columns(frame_fields))


def with_extras(sweep: Sweep, path: Path, frame_fields: Mapping[str, Sequence[str]], masks: bool) -> Sweep:
    """A sweep just read from `path`, with what `write_sweep` kept of it. With `masks`, they narrow the sweep's own."""
    if not (columns := _columns(frame_fields)):
        return sweep
    texts, text = [], ""
    for pieces in zip(*columns, strict=True):
        texts.append(text := "".join(pieces) or text)
    texts = [texts[number] for number in sweep.recorded_index]
    decoded = {text: _decoded(path, text, sweep.frame_shape) for text in set(texts)}
    result = copy.copy(sweep)
    if masks:
        own = sweep.masks[0]
        narrowed = {text: mask if own.pixels.all() else mask & own for text, (mask, _, _) in decoded.items()}
        result = sweep.with_mask([narrowed[text] for text in texts])
    result.part_index = np.array([decoded[text][1] for text in texts])
    if not all(timed for _, _, timed in decoded.values()):
        result.timestamps = None
    return result


def _columns(frame_fields: Mapping[str, Sequence[str]]) -> list[Sequence[str]]:
    return [frame_fields[name] for name in sorted(frame_fields) if name.lower().startswith(_FIELD.lower())]


def _decoded(path: Path, text: str, shape: tuple[int, int]) -> tuple[Mask, int, bool]:
    count, unpacker = math.prod(shape), zlib.decompressobj()
    try:
        raw = unpacker.decompress(base64.b32decode(text, casefold=True), _LONGEST_RECORD + count // 8)
        line, _, bits = raw.partition(b"\n")
        record: dict[str, Any] = json.loads(line)
        if record["format"] > _VERSION:
            raise FileError(f"A newer FreehandRecon wrote the mask in {path}. Update to read it.")
        if not unpacker.eof or len(bits) != (count + 7) // 8:
            raise ValueError
        pixels = np.bitwise_xor.accumulate(np.unpackbits(np.frombuffer(bits, np.uint8), count=count).reshape(shape))
        fan = None
        if record["fan"]:
            (column, row), (first, last), (near, far) = (map(float, pair) for pair in record["fan"][:3])
            fan = Fan((column, row), (first, last), (near, far), float(record["fan"][3]))
        return Mask(pixels, fan, str(record["description"])), int(np.int32(record["part"])), bool(record["timed"])
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError, zlib.error):
        raise damaged(path, f"its fields {_FIELD} do not hold a mask of the frames' size") from None
