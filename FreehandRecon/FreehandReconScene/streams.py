"""What a scene keeps of time: a sweep's lag and filters, and each transform's samples on the tracker's own clock."""

import base64
import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from slicer import vtkMRMLSequenceNode

from FreehandReconLib import FileError
from FreehandReconLib.arrays import BoolArray, FloatArray

from .links import Link, samplesOf, sampleTimesS
from .tracking import SOURCE_ROLE

_TIMING_KEY = "FreehandRecon.Timing"
_STREAM_KEY = "FreehandRecon.Stream"
_FORMAT = 1


@dataclass(frozen=True)
class Timing:
    lagS: float = 0.0
    windowFrames: int = 0
    dropJumps: bool = False


@dataclass(frozen=True)
class Stream:
    timesS: FloatArray
    matrices: FloatArray
    valid: BoolArray


def timingOf(images: vtkMRMLSequenceNode) -> Timing:
    try:
        fields = _read(images, _TIMING_KEY)
        return (
            Timing(float(fields["lagS"]), int(fields["windowFrames"]), bool(fields["dropJumps"]))
            if fields
            else Timing()
        )
    except (KeyError, TypeError, ValueError):
        raise _damaged(images, _TIMING_KEY) from None


def changeTiming(images: vtkMRMLSequenceNode, **changes: Any) -> None:
    images.SetAttribute(_TIMING_KEY, json.dumps({"format": _FORMAT, **asdict(replace(timingOf(images), **changes))}))


def lagOf(images: vtkMRMLSequenceNode) -> float:
    return timingOf(images).lagS


def keepsStream(link: Link) -> bool:
    """Whether the link's items are interpolated from a stream that it, or the transform that it inverts, keeps."""
    return (link.GetNodeReference(SOURCE_ROLE) or link).GetAttribute(_STREAM_KEY) is not None


def streamOf(link: Link, images: vtkMRMLSequenceNode) -> Stream:
    """A sequence of transforms as it was recorded, without any lag."""
    if not (fields := _read(link, _STREAM_KEY)):
        return Stream(sampleTimesS(link, images), *samplesOf(link))
    try:
        rows = np.frombuffer(base64.b64decode(fields["rows"]), "<f8").reshape(-1, 18)
    except (KeyError, TypeError, ValueError):
        raise _damaged(link, _STREAM_KEY) from None
    return Stream(rows[:, 0], rows[:, 2:].reshape(-1, 4, 4), rows[:, 1] > 0)


def keepStream(link: Link, stream: Stream) -> None:
    """As one attribute: a sequence would save each of a tracker's thousands of samples as a file."""
    rows = np.column_stack([stream.timesS, stream.valid, stream.matrices.reshape(-1, 16)]).astype("<f8")
    link.SetAttribute(_STREAM_KEY, json.dumps({"format": _FORMAT, "rows": base64.b64encode(rows.tobytes()).decode()}))


def _read(node: Link, key: str) -> dict[str, Any]:
    if not (text := node.GetAttribute(key)):
        return {}
    try:
        fields: dict[str, Any] = json.loads(text)
        version = fields["format"]
    except (KeyError, TypeError, ValueError):
        raise _damaged(node, key) from None
    if version != _FORMAT:
        raise FileError(
            f'{key} of "{node.GetName()}" has format {version}, and this version reads format {_FORMAT}. '
            "Update the extension."
        )
    return fields


def _damaged(node: Link, key: str) -> FileError:
    return FileError(f'The attribute {key} of "{node.GetName()}" is damaged. Load its file again.')
