"""Volumes as OME-Zarr 0.5, written block by block.

That version places an image by a scale and a shift alone. So these hold along the grid's own axes, and the whole
matrix to RAS stands beside them in our own attribute.
"""

import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, cast_intensities
from ..engine.blocks import Block, Triple, cut_into_blocks
from ..engine.plan import BlockValues
from ..engine.workers import Progress
from ..errors import FileError, FreehandReconError, MissingPackageError
from ..grid import Grid
from ..memory import require_memory
from ..reconstruction import reconstruct_into
from ..sweep import Sweep
from ..volume import Provenance, Support, Volume
from .files import PathLike, damaged
from .zarr_folders import RECORD_KEY, atomic_folder

_FORMAT_VERSION = 1
_NGFF_VERSION = "0.5"
_CHUNK_SIDE = 128
_SUPPORT_COLOURS = {Support.INTERPOLATED: [255, 170, 0, 128], Support.MEASURED: [0, 170, 0, 128]}


@dataclass(frozen=True)
class StoredVolume:
    """A volume that went to disk without being in memory. `read_volume` loads it."""

    path: Path
    grid: Grid
    provenance: Provenance
    measured_voxels: int
    interpolated_voxels: int

    @property
    def interpolated_share(self) -> float:
        """As `Volume.interpolated_share`."""
        return self.interpolated_voxels / max(self.measured_voxels + self.interpolated_voxels, 1)


def reconstruct_to_zarr(
    sweep: Sweep,
    path: PathLike,
    grid: Grid | None = None,
    method: str | None = None,
    *,
    workers: int | None = None,
    backend: str = "auto",
    dtype: DTypeLike | None = None,
    progress: Progress | None = None,
    scheduler: Any = None,
    **parameters: Any,
) -> StoredVolume:
    """As `reconstruct`, but each block goes straight to an OME-Zarr folder, so the grid may be larger than memory.

    Examples
    --------
    >>> reconstruct_to_zarr(sweep, "scan.ome.zarr", fit_grid(sweep, spacing=0.1), "pnn", fill="none")
    """
    path = Path(path)
    require_zarr(path)
    with atomic_folder(path) as folder:
        return reconstruct_into(
            lambda *layout: _Writer(path, folder, *layout),
            *(sweep, grid, method, parameters, workers, backend, dtype, progress, scheduler),
        )


def require_zarr(path: Path) -> Any:
    try:
        import zarr
    except ImportError:
        pass
    else:
        if int(zarr.__version__.partition(".")[0]) >= 3:
            return zarr
    raise MissingPackageError(f'{path} needs the package zarr, from version 3. Install it with: pip install "zarr>=3"')


def write_zarr(volume: Volume, path: Path) -> None:
    require_zarr(path)
    k, j, i = (min(side, _CHUNK_SIDE) for side in volume.grid.shape)
    array = volume.array.astype(np.uint8) if volume.array.dtype.kind == "b" else volume.array
    types = {name: np.dtype((each.dtype, each.shape[3:])) for name, each in volume.maps.items()}
    with atomic_folder(path) as folder:
        writer = _Writer(path, folder, volume.grid, np.dtype((array.dtype, array.shape[3:])), types, (k, j, i))
        for block in cut_into_blocks(volume.grid.shape, (k, j, i)):
            where = block.slices()
            maps = {name: each[where] for name, each in volume.maps.items()}
            writer.add(block, BlockValues(array[where], volume.support[where], maps))
        writer.finish(volume.provenance)


def read_zarr_grid(path: Path) -> Grid:
    """The grid alone, of a volume of any size."""
    record = _record(path)
    try:
        return Grid(record["shape"], record["ijk_to_ras_mm"])
    except (KeyError, FreehandReconError):
        raise damaged(path, "its grid cannot be read") from None


def read_zarr(path: Path) -> Volume:
    zarr, record, grid = require_zarr(path), _record(path), read_zarr_grid(path)
    try:
        root = zarr.open_group(path, mode="r")
        image, support = root["0"], root["labels/support/0"]
        maps = {name: root["maps"][name] for name in record["maps"]}
        needed = sum(each.nbytes for each in (image, support, *maps.values()))
        require_memory(needed, f"Reading {path}", "Open it with zarr, and read a part of its array 0.")
        # Zarr takes a lost chunk for an empty one.
        if _chunk_count(path) < record["chunks"]:
            raise damaged(path, "some of its chunks are missing")
        array = image[...] if image.ndim == 3 else np.moveaxis(image[...], 0, -1)
        loaded = {name: each[...] for name, each in maps.items()}
        return Volume(array, grid, support[...].reshape(grid.shape), record["provenance"], loaded)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError):
        raise damaged(path, "its arrays cannot be read") from None


class _Writer:
    """A `Collector` whose chunks are the blocks, so that no two workers ever write one file."""

    def __init__(
        self, path: Path, folder: Path, grid: Grid, dtype: np.dtype[Any], maps: Mapping[str, DTypeLike], chunk: Triple
    ) -> None:
        self._path, self._folder, self._grid = path, folder, grid
        self._counts, self._lock = np.zeros(2, np.int64), threading.Lock()
        self._channels = channels = dtype.shape
        axes = [*"c" * len(channels), *"zyx"]
        self._root = root = require_zarr(path).open_group(folder, mode="w", zarr_format=3)

        def create(group: Any, name: str, kind: Any, first: tuple[int, ...] = (), names: Any = None) -> Any:
            last, base = np.dtype(kind).shape, np.dtype(kind).base
            shape, chunks = (*first, *grid.shape, *last), (*first, *chunk, *last)
            return group.create_array(name, shape=shape, chunks=chunks, dtype=base, fill_value=0, dimension_names=names)

        self._image = create(root, "0", dtype.base, channels, axes)
        labels = root.create_group("labels", attributes={"ome": {"version": _NGFF_VERSION, "labels": ["support"]}})
        support = labels.create_group("support", attributes={"ome": self._ome("support") | _label_metadata()})
        self._support = create(support, "0", np.uint8, (1,) * len(channels), axes)
        group = root.create_group("maps") if maps else None
        self._maps = {name: create(group, name, kind) for name, kind in maps.items()}

    def add(self, block: Block, result: BlockValues) -> None:
        where = (..., *block.slices())
        values: Array = cast_intensities(result.values, self._image.dtype)
        support = result.support.astype(np.uint8, copy=False)
        self._image[where] = np.moveaxis(values, -1, 0) if self._channels else values
        self._support[where] = support[None] if self._channels else support
        for name, array in self._maps.items():
            array[block.slices()] = result.maps[name]
        counts = [np.count_nonzero(support == kind.value) for kind in (Support.MEASURED, Support.INTERPOLATED)]
        with self._lock:
            self._counts += counts

    def finish(self, provenance: Provenance) -> StoredVolume:
        record = {
            "format": _FORMAT_VERSION,
            "shape": self._grid.shape,
            "ijk_to_ras_mm": self._grid.ijk_to_world.tolist(),
            "maps": list(self._maps),
            "chunks": _chunk_count(self._folder),
            "provenance": json.loads(json.dumps(provenance, default=str)),
        }
        self._root.update_attributes({"ome": self._ome("volume"), RECORD_KEY: record})
        return StoredVolume(self._path, self._grid, provenance, *self._counts.tolist())

    def _ome(self, name: str) -> dict[str, Any]:
        grid, channels = self._grid, len(self._channels)
        axes = [{"name": "c", "type": "channel"}] * channels
        axes += [{"name": axis, "type": "space", "unit": "millimeter"} for axis in "zyx"]
        shift_mm = np.linalg.solve(grid.directions, grid.origin_mm)
        transforms = [
            {"type": "scale", "scale": [1.0] * channels + grid.spacing_mm[::-1].tolist()},
            {"type": "translation", "translation": [0.0] * channels + shift_mm[::-1].tolist()},
        ]
        datasets = [{"path": "0", "coordinateTransformations": transforms}]
        return {"version": _NGFF_VERSION, "multiscales": [{"name": name, "axes": axes, "datasets": datasets}]}


def _label_metadata() -> dict[str, Any]:
    return {
        "image-label": {
            "colors": [{"label-value": int(kind), "rgba": rgba} for kind, rgba in _SUPPORT_COLOURS.items()],
            "properties": [{"label-value": int(kind), "name": kind.name.lower()} for kind in _SUPPORT_COLOURS],
            "source": {"image": "../../"},
        }
    }


def _chunk_count(folder: Path) -> int:
    return sum(each.name.isdecimal() and each.is_file() for each in folder.rglob("*"))


def _record(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise FileError(f"{path} does not exist. Check the name and the folder.")
    try:
        record = json.loads((path / "zarr.json").read_bytes())["attributes"][RECORD_KEY]
        is_newer = record["format"] > _FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise FileError(
            f"{path} is not a whole volume of FreehandRecon's, so its orientation is unknown. "
            "Copy it again, or convert it to .nrrd with the program that made it."
        ) from None
    if is_newer:
        raise FileError(f"A newer FreehandRecon wrote {path}. Update to read it.")
    return record
