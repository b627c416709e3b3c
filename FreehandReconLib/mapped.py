"""Arrays that stay on disk: giving their pages back, and sending them to another process by name."""

import io
import mmap
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array
from .errors import FileError

_RELEASE_EVERY_S = 0.02
_RELEASE_FROM_BYTES = 32_000_000


@contextmanager
def pages_released(array: Array) -> Iterator[None]:
    """Within the block, the pages of a mapped `array` do not pile up in this process as they are read.

    They stay in the system's cache, so reading one again is cheap. A thread does it, so that no kernel has to know.
    """
    whole = _whole_map(array)
    if whole is None or whole.nbytes < _RELEASE_FROM_BYTES or not hasattr(mmap, "MADV_DONTNEED"):
        yield
        return
    ended = threading.Event()

    def release() -> None:
        is_last = False
        with suppress(OSError):  # locked pages
            while not is_last:
                is_last = ended.wait(_RELEASE_EVERY_S)
                whole.base.madvise(mmap.MADV_DONTNEED)

    thread = threading.Thread(target=release, name="FreehandRecon pages", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def pickled_without_maps(value: object) -> bytes:
    """A pickle in which each mapped array is its file's name and its place there."""
    buffer = io.BytesIO()
    _MapPickler(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


class _MapPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        whole = _whole_map(value)
        if whole is None or not whole.filename or not Path(whole.filename).is_file():
            return NotImplemented
        path, start = Path(whole.filename), whole.offset + value.ctypes.data - whole.ctypes.data
        return _mapped_again, (str(path), _stamp(path), value.shape, value.dtype, start, value.strides)


def _mapped_again(
    name: str, stamp: tuple[int, int], shape: tuple[int, ...], dtype: Any, start: int, strides: tuple[int, ...]
) -> Array:
    with suppress(OSError):
        if _stamp(Path(name)) == stamp:
            return np.ndarray(shape, dtype, np.memmap(name, np.uint8, "r"), start, strides)
    raise FileError(f"A worker finds no {name}, or another file of that name. Put it on a disk that all workers share.")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def _whole_map(array: Any) -> Any:
    """The memory map that `array` views, or None. A copy-on-write map does not count: its file lacks its changes."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return None if array.mode == "c" else array
        array = array.base
    return None
