"""The files that lie in or beside a stack of frames: its poses, its frames' times and its calibration."""

import re
from pathlib import Path

from ..errors import FreehandReconError, PoseError
from .pictures import entries
from .pose_tables import TABLE_SUFFIXES, ConventionError, Conventions, PoseTable, read_pose_table

MAX_TABLES_TRIED = 20
_POSES = re.compile(r"pose|track|transform|tform", re.IGNORECASE)
_CALIBRATION = re.compile(r"calib|image_?to_?probe", re.IGNORECASE)
_TIMES = re.compile(r"(?:^|[_. -])(?:frame|image|video)?_?time(?:s|_?stamps?)$", re.IGNORECASE)


def has_table(source: Path) -> bool:
    """A quick look, by names alone."""
    return any(_POSES.search(path.stem) or _belongs(path, source) for tier in _tables(source) for path in tier)


def find_poses(source: Path, conventions: Conventions) -> PoseTable | None:
    """The one table that holds poses, among the nearest files. Notes and logs are passed over."""
    for tier in _tables(source):
        if len(tier) > MAX_TABLES_TRIED:
            raise _several(source, tier)
        found: dict[Path, PoseTable | FreehandReconError] = {}
        doubtful: dict[Path, PoseTable | FreehandReconError] = {}
        for path in tier:
            try:
                if len(table := read_pose_table(path, conventions)) > 1 or _POSES.search(path.stem):
                    found[path] = table
            except FreehandReconError as error:
                if _POSES.search(path.stem):
                    found[path] = error
                elif isinstance(error, ConventionError) or "transposed" in str(error) or _is_namesake(path, source):
                    doubtful[path] = error
        if len(found := found or doubtful) > 1:
            raise _several(source, list(found))
        for result in found.values():
            if isinstance(result, FreehandReconError):
                raise result
            return result
    return None


def find_frame_times(source: Path, poses: Path) -> Path | None:
    return _only(source, _TIMES, poses)


def find_calibration(source: Path, poses: Path) -> Path | None:
    return _only(source, _CALIBRATION, poses, ".xml")


def files_beside(source: Path) -> list[Path]:
    """Every table and configuration that the searches above may choose."""
    return [path for tier in _tiers(source, (*TABLE_SUFFIXES, ".xml")) for path in tier]


def _only(source: Path, pattern: re.Pattern[str], poses: Path, *suffixes: str) -> Path | None:
    for tier in _tiers(source, (*TABLE_SUFFIXES, *suffixes)):
        found = [path for path in tier if pattern.search(path.stem) and path.name != poses.name]
        if found := [path for path in found if not (pattern is _TIMES and _POSES.search(path.stem))]:
            return found[0] if len(found) == 1 else None
    return None


def _tables(source: Path) -> list[list[Path]]:
    def may_hold_poses(path: Path) -> bool:
        return bool(_POSES.search(path.stem)) or not (_CALIBRATION.search(path.stem) or _TIMES.search(path.stem))

    return [list(filter(may_hold_poses, tier)) for tier in _tiers(source, TABLE_SUFFIXES)]


def _tiers(source: Path, suffixes: tuple[str, ...]) -> list[list[Path]]:
    """Inside a folder; beside it and named after it; beside it and named after no other scan."""
    source = source.resolve() if source.name in ("", "..") else source
    inside = entries(source) if source.is_dir() else []
    beside = [path for path in entries(source.parent) if path.name != source.name]
    scans = {_stem(path) for path in beside if path.suffix.lower() == source.suffix.lower() or path.is_dir()}
    scans -= {_stem(path) for path in beside if _POSES.match(path.stem)}
    inside, beside = ([path for path in each if path.suffix.lower() in suffixes] for each in (inside, beside))
    own = [path for path in beside if _belongs(path, source)]
    others = [
        path
        for path in beside
        if not _belongs(path, source)
        and not any(start in scans for start in _starts(path)[: -1 if path.suffix == source.suffix else None])
    ]
    return [inside, own, others]


def _belongs(path: Path, source: Path) -> bool:
    """scan1.csv and scan1_poses.csv belong to scan1, and scan10.csv and scan1_2.csv do not."""
    stem = _stem(source)
    return stem in _starts(path) and not re.match(r".[0-9]", _stem(path)[len(stem) :])


def _is_namesake(path: Path, source: Path) -> bool:
    """A .npy of the same name may be the same frames in another format."""
    return _stem(path) == _stem(source) and path.suffix.lower() != ".npy"


def _starts(path: Path) -> list[str]:
    stem = _stem(path)
    return [*(stem[: match.start()] for match in re.finditer(r"[_. -]", stem)), stem]


def _stem(path: Path) -> str:
    return re.sub(r"(\.nii|\.igs)?\.[a-z]{2,5}$", "", path.name.casefold())


def _several(source: Path, paths: list[Path]) -> PoseError:
    return PoseError(
        f"Several tables lie with {source}: {', '.join(path.name for path in paths[:5])}. "
        "Name the one with the probe's poses (--poses, or poses=)."
    )
