"""An OME-Zarr output is a folder. It appears whole or not at all, and replaces only a folder that we wrote."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import FileError
from .atomic import check_output, writing
from .files import PathLike

ZARR_SUFFIX = ".ome.zarr"
RECORD_KEY = "FreehandRecon"
_LEFT_BY_SYSTEMS = {".DS_Store", "Thumbs.db", "desktop.ini"}


def is_zarr(path: PathLike) -> bool:
    return Path(path).name.lower().endswith(".zarr")


def check_zarr_output(path: Path, keep: Iterable[PathLike] = ()) -> None:
    """Refuse a name that is taken by anything but a volume as we wrote it, or that holds one of the files to `keep`."""
    if not is_zarr(path):
        raise FileError(f"{path} is not the name of an OME-Zarr volume. End it in {ZARR_SUFFIX}.")
    check_output(_temporary(path))
    with writing(path):
        if any(Path(other).resolve().is_relative_to(path.resolve()) for other in keep):
            raise FileError(f"Writing {path} would overwrite a file that this job reads or writes. Rename it.")
        if os.path.lexists(path) and not _is_ours(path):
            raise FileError(
                f"{path} exists, and holds something that FreehandRecon did not write. Move it, or choose another name."
            )


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """A temporary folder, which takes the place of `path` if the block ends well and is removed otherwise."""
    check_zarr_output(path)
    temporary = _temporary(path)
    try:
        with writing(path):
            temporary.mkdir()
            yield temporary
            replace_folder(temporary, path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def replace_folder(new: Path, path: Path) -> None:
    check_zarr_output(path)  # Hours may have passed since the first look.
    if not path.exists():
        new.rename(path)
        return
    old = path.rename(_temporary(path))
    try:
        new.rename(path)
    except BaseException:
        old.rename(path)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _temporary(path: Path) -> Path:
    return path.with_name(f".partial-{secrets.token_hex(6)}")


def _is_ours(path: Path) -> bool:
    """A viewer may have saved the user's own labels in our folder, and then it is ours no longer."""
    try:
        maps = json.loads((path / "zarr.json").read_bytes())["attributes"][RECORD_KEY]["maps"]
        written = {".": {"0", "labels", "maps"}, "labels": {"support"}, "maps": set(maps)}
        return not path.is_symlink() and all(
            {each.name for each in (path / folder).glob("*")} <= {"zarr.json", *names, *_LEFT_BY_SYSTEMS}
            for folder, names in written.items()
        )
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False
