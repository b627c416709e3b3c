"""One recording of a batch: its name, its work, and the record by which a later run knows that it is done."""

import argparse
import hashlib
import json
import os
import re
import secrets
import shutil
import time
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import Cancelled, FileError, FreehandReconError
from ..io.atomic import atomic_write, check_output, writing
from ..io.study import files_of, recording_name
from ..io.volume_files import VOLUME_SUFFIXES
from ..io.zarr_folders import is_zarr, replace_folder
from ..table import Cell
from ..version import VERSION
from . import reconstruct
from .method_options import picture_options
from .sweep_options import MASK_WORDS

Row = dict[str, Cell]
COLUMNS = (
    *("recording", "status", "output", "method", "frames_used", "frames_dropped"),
    *("grid", "interpolated_share", "seconds", "message"),
)
_STATE_FOLDER = ".freehand-recon"
_RECORD_VERSION = 1
_WITHOUT_EFFECT = ("inputs", "output", "quiet", "redo", "workers", "scheduler")
_LONGEST_NAME_BYTES = 180


@dataclass(frozen=True, eq=False)
class Item:
    """`options` hold absolute paths only, so that a worker in another folder finds them."""

    shown: str
    source: Path
    name: str
    options: argparse.Namespace

    def row(self, status: str, **cells: Cell) -> Row:
        return {"recording": self.shown, "status": status, **cells}

    def earlier_row(self) -> Row | None:
        """The row of an earlier run, if the input, the options and the outputs are still what they were then."""
        record = _read_record(self._record_path)
        try:
            if record["fingerprint"] == self._fingerprint() and record["outputs"] == self._output_sizes():
                return {**record["row"], "recording": self.shown}
        except (KeyError, TypeError, OSError, FreehandReconError):
            pass
        return None

    def was_interrupted(self) -> bool:
        return self._work_folder.exists()

    def carry_out(self) -> Row:
        """Whatever goes wrong becomes the row's message."""
        try:
            return self._reconstruct()
        except Cancelled:
            raise
        except FreehandReconError as error:
            return self.row("failed", message=str(error))
        except Exception as error:
            return self.row("failed", message=f"Unexpected {type(error).__name__}: {error}. Please report it.")

    def _reconstruct(self) -> Row:
        start, folder = time.perf_counter(), self.options.output
        if not self._record_path.parent.is_dir():
            raise FileError(f"A worker finds no {folder}. Put it on a disk that all workers share.")
        fingerprint, names = self._fingerprint(), self._output_names()
        shutil.rmtree(self._work_folder, ignore_errors=True)
        work = self._work_folder / secrets.token_hex(6)
        paths = {"support": None, "preview": None} | {option: work / name for option, name in names.items()}
        own = {"inputs": [self.source], "quiet": True, "scheduler": None, **paths}
        try:
            with writing(folder / names["output"]):
                work.mkdir(parents=True)
                (work / "claim").touch()
                provenance, volume, _ = reconstruct.make_files(argparse.Namespace(**vars(self.options) | own))
                (work / "claim").unlink()  # This fails if a later run has cleared the folder meanwhile.
                self._write_record()
                for name in names.values():
                    if is_zarr(name):
                        replace_folder(work / name, folder / name)
                    else:
                        check_output(folder / name, option_files(self.options))
                        (work / name).replace(folder / name)
        finally:
            shutil.rmtree(work, ignore_errors=True)
            with suppress(OSError):
                self._work_folder.rmdir()
        row = self.row(
            "done",
            output=names["output"],
            method=provenance["method"],
            frames_used=provenance["frames_used"],
            frames_dropped=provenance["frames_dropped"],
            grid=volume.grid.description,
            interpolated_share=round(volume.interpolated_share, 4),
            seconds=round(time.perf_counter() - start, 2),
            message=" ".join(provenance["notes"]),
        )
        self._write_record(fingerprint=fingerprint, outputs=self._output_sizes(), row=row)
        return row

    @property
    def _record_path(self) -> Path:
        return self.options.output / _STATE_FOLDER / f"{self.name}.json"

    @property
    def _work_folder(self) -> Path:
        return self._record_path.with_suffix(".work")

    def _write_record(self, **fields: Any) -> None:
        with atomic_write(self._record_path) as temporary:
            temporary.write_text(json.dumps({"format": _RECORD_VERSION, "source": str(self.source), **fields}))

    def _output_names(self) -> dict[str, str]:
        suffix = f".{self.options.format}"
        names = {"output": self.name + suffix}
        if self.options.support and not is_zarr(suffix):
            names["support"] = f"{self.name}-support{suffix if suffix in VOLUME_SUFFIXES else '.nrrd'}"
        return names | ({"preview": f"{self.name}.png"} if self.options.preview else {})

    def _output_sizes(self) -> list[int]:
        paths = [self.options.output / name for name in self._output_names().values()]
        return [
            sum(each.stat().st_size for each in path.rglob("*") if each.is_file())
            if path.is_dir()
            else path.stat().st_size
            for path in paths
        ]

    def _fingerprint(self) -> str:
        options = {name: value for name, value in sorted(vars(self.options).items()) if name not in _WITHOUT_EFFECT}
        paths = [path for source in (self.source, *option_files(self.options)) for path in files_of(source)]
        stamps = [(path, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
        return hashlib.sha256(json.dumps([VERSION, options, stamps], default=str).encode()).hexdigest()


def option_files(arguments: argparse.Namespace) -> list[Path]:
    """The files that the options name, which all recordings share."""
    values = [value for name, value in vars(_absolute(arguments)).items() if name not in ("inputs", "output")]
    flat = [each for value in values for each in (value if isinstance(value, list) else [value])]
    return [each for each in flat if isinstance(each, Path)]


def make_items(recordings: Sequence[Path], arguments: argparse.Namespace) -> list[Item]:
    """A recording keeps the name that it had in this folder, and no other recording ever gets that name."""
    options = _absolute(arguments)
    if options.scheduler is not None:  # The cluster's threads are the parallel work.
        options.workers = options.workers or 1
    state = options.output / _STATE_FOLDER
    with writing(state):
        state.mkdir(exist_ok=True)
    known = {path.stem: _read_record(path).get("source") for path in state.glob("[!.]*.json")}
    earlier = {source: name for name, source in known.items() if isinstance(source, str)}
    taken = {_key(name) for name in earlier.values()}
    sources = [Path(os.path.abspath(path)) for path in recordings]  # noqa: PTH100 (a link keeps its own name)
    namesakes = Counter(_key(recording_name(source)) for source in sources)
    items = []
    for path, source in zip(recordings, sources, strict=True):
        if (name := earlier.get(str(source))) is None:
            stem = recording_name(source)
            is_shared = namesakes[_key(stem)] > 1 or _key(stem) in taken
            name = first = _plain(f"{_telling_folders(source, sources)}_{stem}" if is_shared else stem)
            number = 1
            while _key(name) in taken:
                name = f"{first}-{(number := number + 1)}"
            taken.add(_key(name))
        shown = os.fsencode(path).decode(errors="replace")
        items.append(Item(shown, source, name, options))
    return items


def _telling_folders(source: Path, sources: Sequence[Path]) -> str:
    """The folders of `source` below those that it shares with its namesakes, or else the nearest one."""
    key = _key(recording_name(source))
    parents = [other.parent.parts for other in sources if _key(recording_name(other)) == key]
    differs = [len(set(names)) > 1 for names in zip(*parents, strict=False)]
    shared = [*differs, True].index(True)
    return "_".join(source.parent.parts[shared:]) or source.parent.name


def _plain(name: str) -> str:
    name = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)
    return name.encode(errors="replace")[-_LONGEST_NAME_BYTES:].decode(errors="ignore").lstrip(".") or "volume"


def _key(name: str) -> str:
    """Equal for names whose files could be the same on some disk."""
    return re.sub("(-support)+$", "", unicodedata.normalize("NFC", name).casefold())


def _absolute(arguments: argparse.Namespace) -> argparse.Namespace:
    def absolute(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(absolute, value))
        return value.absolute() if isinstance(value, Path) else value

    named = [*picture_options(arguments), *["mask"] * (arguments.mask not in MASK_WORDS)]
    values = {name: Path(value) if name in named else value for name, value in vars(arguments).items()}
    return argparse.Namespace(**{name: absolute(value) for name, value in values.items()})


def _read_record(path: Path) -> dict[str, Any]:
    """One that cannot be read, or is of another version, only means that the work is done again."""
    try:
        record = json.loads(path.read_bytes())
        return record if record["format"] == _RECORD_VERSION else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
