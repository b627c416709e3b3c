"""Outputs appear whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import FileError
from .files import PathLike


def known_suffix(path: PathLike, suffixes: Sequence[str]) -> str:
    """Which of `suffixes` an output's name ends in, in any letter case."""
    for suffix in suffixes:
        if Path(path).name.lower().endswith(suffix):
            return suffix
    raise FileError(f"Cannot tell which format to write from the name {path}. End it in {' or '.join(suffixes)}.")


def check_output(path: PathLike, keep: Iterable[PathLike] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the files to `keep`."""
    path = Path(path)
    with writing(path):
        if not path.parent.is_dir():
            raise FileError(f"The folder {path.parent} does not exist. Create it, or choose another.")
        if path.exists() and not path.is_file():
            raise FileError(f"{path} is a folder or a device. Give the name of a file.")
        if not os.access(path.parent, os.W_OK):
            raise FileError(f"The folder {path.parent} is read-only. Choose another.")
        for other in map(Path, keep):
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise FileError(f"Writing {path} would overwrite a file that this job reads or writes. Rename it.")


@contextmanager
def atomic_write(path: PathLike, suffix: str | None = None) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` if the block ends well and is removed otherwise.

    It ends in `suffix`, by default that of `path`, for writers that choose the format by the name.
    """
    path = Path(path)
    check_output(path)
    temporary = path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix if suffix is None else suffix}")
    try:
        with writing(path):
            yield temporary
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """What the system refuses within the block becomes a `FileError`."""
    try:
        yield
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Check the name, the permissions and the free space."
        ) from None
