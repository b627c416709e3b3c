"""The recordings in a study's folders, and the files that each consists of."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import FileError
from .metaimage import read_metaimage_header
from .nrrd import read_nrrd_header
from .pictures import entries, pictures_in
from .readers import SWEEP_SUFFIXES, is_sweep
from .side_files import files_beside, has_table
from .zarr_folders import is_zarr

_HEADERS = {
    ".mha": read_metaimage_header,
    ".mhd": read_metaimage_header,
    ".nrrd": read_nrrd_header,
    ".nhdr": read_nrrd_header,
}
_COMPANIONS = (".sxi", ".fts")
_ENDING = re.compile(r"(\.(igs|seq|nii))?\.[a-z][a-z0-9]{1,4}$", re.IGNORECASE)


def find_recordings(
    inputs: Iterable[Path], leave_out: Iterable[Path] = (), has_poses: bool = False
) -> tuple[list[Path], list[Path]]:
    """The recordings, each once, and the images that were passed over for want of poses.

    A file in `inputs` always counts, and so does a damaged one in a folder: its failure is worth knowing of.
    """
    seen = {os.path.realpath(path) for path in leave_out}

    def is_new(path: Path) -> bool:
        count = len(seen)
        seen.add(os.path.realpath(path))
        return len(seen) > count

    def search(folder: Path) -> Iterator[tuple[Path, bool]]:
        try:
            inside, pictures = entries(folder), pictures_in(folder)
        except FileError:
            yield folder, True
            return
        files = [path for path in inside if not path.is_dir()]
        if acquisitions := [path for path in files if path.suffix.lower() == ".fp"]:
            yield from ((path, True) for path in acquisitions if is_new(path))
        else:
            if len(pictures) > 1:
                files = sorted(set(files) - set(pictures))
            found = [(path, _is_recording(path, has_poses)) for path in files if _may_be_recording(path)]
            if len(pictures) > 1:
                others = any(is_recording and path.suffix.lower() != ".npy" for path, is_recording in found)
                if not others and (has_poses or has_table(folder)):
                    yield folder, True
                    return
                yield folder, False
            yield from (each for each in found if is_new(each[0]))
        for path in inside:
            if path.is_dir() and not is_zarr(path) and is_new(path):
                yield from search(path)

    inputs = list(inputs)
    named = [path for path in inputs if not os.path.isdir(path)]  # noqa: PTH112 (Path.is_dir raises on a long name)
    results = [(path, True) for path in named if is_new(path)]
    results += [each for path in inputs if path not in named and is_new(path) for each in search(path)]
    return [path for path, counts in results if counts], [path for path, counts in results if not counts]


def recording_name(path: Path) -> str:
    """``scan`` for ``scan.igs.mha``."""
    return path.name if os.path.isdir(path) else _ENDING.sub("", path.name)  # noqa: PTH112


def files_of(source: Path) -> list[Path]:
    """Every file that reading `source` may open."""
    found = {source}
    with suppress(FileError):  # Its reader will say what is wrong with it.
        suffix = source.suffix.lower()
        if source.is_dir():
            found.update(source.rglob("*"))
        elif suffix in (".mhd", ".nhdr"):
            found.add(_HEADERS[suffix](source).data_path)
        elif suffix in (".fp", ".sw", *_COMPANIONS):
            found.update(path for path in entries(source.parent) if path.name.startswith(source.stem))
        if not is_zarr(source) and (source.is_dir() or _may_be_recording(source)):
            found.update(files_beside(source))
    return sorted(path for path in found if path.is_file())


def _may_be_recording(path: Path) -> bool:
    name = path.name.lower()
    is_table = name.endswith(".npy") and re.search("pose|track|transform|tform|calib|time", name)
    return name.endswith(SWEEP_SUFFIXES) and not name.endswith(_COMPANIONS) and not is_table


def _is_recording(path: Path, has_poses: bool) -> bool:
    if has_poses or ".igs." in path.name.lower():
        return True
    try:
        fields = read_header(path).fields if (read_header := _HEADERS.get(path.suffix.lower())) else {}
    except FileError:
        return True
    # PLUS saves a volume as a sequence of one frame, with nothing but its status.
    is_volume = [name for name in fields if name.startswith("Seq_Frame")] == ["Seq_Frame0000_ImageStatus"]
    return not is_volume and is_sweep(path)
