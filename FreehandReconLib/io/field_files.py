"""Directional fields as .frfield files, without loss."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Array
from ..directional import DirectionalVolume, SphericalVolume, TensorVolume, make_partition
from ..errors import FileError, FreehandReconError, MemoryLimitError, ParameterError
from ..grid import Grid
from .array_archive import ArchiveReader, BrokenArchive, write_archive
from .atomic import atomic_write, known_suffix
from .files import PathLike, open_input

FIELD_SUFFIX = ".frfield"
FORMAT_VERSION = 1
_RECORD = "freehand-recon-field.json"
_FIRST_NAME_AT = 30  # the offset of the first member's name in a ZIP
_MODEL_ARRAYS = {"tensor": ("coefficients",), "spherical": ("offsets", "cells", "values")}


def write_field(field: DirectionalVolume, path: PathLike) -> None:
    """Write a tensor or spherical field as ``NAME.frfield``. `read_field` gives back every bit of it."""
    if not isinstance(field, TensorVolume | SphericalVolume):
        raise ParameterError(
            f"write_field takes the result of the method 'tensor' or 'spherical', not a {type(field).__name__}. "
            "Use write_volume for a volume or a view."
        )
    with atomic_write(path, known_suffix(path, (FIELD_SUFFIX,))) as temporary, temporary.open("wb") as file:
        dump_field(field, file)


def read_field(path: PathLike) -> DirectionalVolume:
    """Read a `TensorVolume` or a `SphericalVolume`, whatever the file is named."""
    with open_input(Path(path)) as file:
        return load_field(file, str(path), "Copy or write it again.")


def is_field_file(file: IO[bytes]) -> bool:
    """Whether it starts as a field file does."""
    file.seek(0)
    start = file.read(_FIRST_NAME_AT + len(_RECORD))
    return start.startswith(b"PK") and start[_FIRST_NAME_AT:] == _RECORD.encode()


def dump_field(field: DirectionalVolume, file: IO[bytes]) -> None:
    model = "spherical" if isinstance(field, SphericalVolume) else "tensor"
    grid = field.grid
    record: dict[str, Any] = {
        "format": FORMAT_VERSION,
        "model": model,
        "grid": {"shape": grid.shape, "ijk_to_world": grid.ijk_to_world.tolist(), "notes": grid.notes},
        "dtype": np.dtype(field.dtype).name,
        "intensity_range": [float(limit) for limit in field.intensity_range],
        "main_direction": np.asarray(field.main_direction).tolist(),
        "maps": list(field.maps),
        "provenance": field.provenance,
    }
    if isinstance(field, SphericalVolume):
        record["partition"] = {"kind": field.partition.kind, "resolution": np.array(field.partition.resolution).item()}
    arrays = {name: getattr(field, name) for name in ("support", *_MODEL_ARRAYS[model])}
    write_archive(file, _RECORD, record, arrays | {f"maps/{name}": array for name, array in field.maps.items()})


def load_field(file: IO[bytes], name: str, remedy: str) -> DirectionalVolume:
    """Read from an open file. Refusals start with `name`, and those of a damaged file end with `remedy`."""
    try:
        archive = _open(file, name)
        record = archive.record(_RECORD)
        _check_version(record, name)
        try:
            names = ["support", *_MODEL_ARRAYS[record["model"]], *(f"maps/{each}" for each in record["maps"])]
            return _field(record, archive.arrays(names, f"{name}, once unpacked,"))
        except MemoryLimitError:
            raise
        except FreehandReconError as error:
            raise BrokenArchive(f"its parts do not agree ({str(error).split('. ')[0].rstrip('.')})") from None
        except (KeyError, TypeError, ValueError, OverflowError):
            raise BrokenArchive("its record lacks an entry, or has one of the wrong kind") from None
    except BrokenArchive as cause:
        raise FileError(f"{name} is damaged: {cause}. {remedy}") from None


def _open(file: IO[bytes], name: str) -> ArchiveReader:
    starts_as_ours = is_field_file(file)
    try:
        if _RECORD in (archive := ArchiveReader(file)) or starts_as_ours:
            return archive
    except BrokenArchive:
        if starts_as_ours:
            raise
    raise FileError(
        f"{name} is not a FreehandRecon field, or is damaged from its start. "
        f"Give a {FIELD_SUFFIX} file from write_field. For a volume, call read_volume."
    )


def _check_version(record: Any, name: str) -> None:
    version = record.get("format") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise BrokenArchive("its record states no format version")
    if version > FORMAT_VERSION:
        raise FileError(
            f"{name} has format {version}, and this version reads up to format {FORMAT_VERSION}. Update FreehandRecon."
        )


def _field(record: dict[str, Any], arrays: dict[str, Array]) -> DirectionalVolume:
    low, high = map(float, record["intensity_range"])
    parts: dict[str, Any] = {
        "grid": Grid(record["grid"]["shape"], record["grid"]["ijk_to_world"], record["grid"]["notes"]),
        "provenance": dict(record["provenance"]),
        "dtype": np.dtype(str(record["dtype"])),
        "intensity_range": (low, high),
        "main_direction": np.array(record["main_direction"], float),
        "maps": {name: arrays.pop(f"maps/{name}") for name in record["maps"]},
        **arrays,
    }
    if not isinstance(parts["provenance"].get("notes", []), list):
        raise BrokenArchive("its notes are not a list")
    if record["model"] == "tensor":
        return TensorVolume(**parts)
    partition = make_partition(record["partition"]["kind"], record["partition"]["resolution"])
    return SphericalVolume(**parts, partition=partition)
