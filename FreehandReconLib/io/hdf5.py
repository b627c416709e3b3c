"""Arrays of an HDF5 file, which may draw on no other file and claim no more than it holds."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..errors import FileError, FreehandReconError, MissingPackageError
from ..memory import require_memory
from .files import damaged, open_input
from .pixels import GREATEST_DEFLATE_RATIO

REQUIREMENT = "h5py>=3.11"
_BUILT_IN_FILTERS = {1, 2, 3, 4, 32000}  # gzip, shuffle, checksum, szip and lzf. For others, HDF5 would load a plug-in.
_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, MemoryError)


def has_h5py() -> bool:
    return importlib.util.find_spec("h5py") is not None


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """The root group. Whatever HDF5 refuses within the block becomes a `FileError`."""
    with open_input(path):
        try:
            import h5py
        except ImportError:
            raise MissingPackageError(
                f"Reading {path} needs the package h5py. Install it with: pip install h5py. "
                "In Slicer, the panel's Load file offers to do so."
            ) from None
    try:
        with h5py.File(path, "r", locking=False) as root:
            yield root
    except FreehandReconError:
        raise
    except _HDF5_ERRORS:
        raise damaged(path, "it is cut off, or is no HDF5 file") from None


def read_dataset(root: Any, name: str, path: Path) -> Array:
    """The numbers at `name`, in this machine's byte order."""
    import h5py

    found = root
    for part in name.split("/"):
        link = found.get(part, getlink=True) if isinstance(found, h5py.Group) else None
        if link is None:
            raise FileError(f"{path} has no array called {name}. Check that it is the right file.")
        if not isinstance(link, h5py.HardLink):  # A soft link may lead on to an external one.
            raise _elsewhere(path, name)
        found = found[part]
    if not isinstance(found, h5py.Dataset) or found.shape is None or found.dtype.kind not in "iuf":
        raise damaged(path, f"{name} is not an array of numbers")
    if found.is_virtual or found.external:
        raise _elsewhere(path, name)
    layout = found.id.get_create_plist()
    filters = {layout.get_filter(n)[0] for n in range(layout.get_nfilters())}
    if not filters <= _BUILT_IN_FILTERS:
        raise FileError(f"In {path}, {name} is compressed by a plug-in. Save it uncompressed, or with gzip.")
    stored_bytes = min(found.id.get_storage_size(), path.stat().st_size)
    if found.nbytes > stored_bytes * (GREATEST_DEFLATE_RATIO if filters else 1):
        raise damaged(path, f"{name} claims {found.nbytes:,} bytes, and only {stored_bytes:,} are stored")
    require_memory(found.nbytes, f"Reading {path}", "Save the scan in parts.")
    return found.astype(found.dtype.newbyteorder("="))[...]


def _elsewhere(path: Path, name: str) -> FileError:
    return FileError(f"In {path}, {name} is a link or is stored in another file. Save the array itself in this file.")
