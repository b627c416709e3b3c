"""Coordinate frames joined by transforms that are named as in PLUS: ``<From>To<To>``."""

import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import CalibrationError


@dataclass(frozen=True, eq=False)
class Transform:
    """From `source` to `target`: one (4, 4) matrix, or (N, 4, 4) with (N,) flags of those that are `valid`."""

    source: str
    target: str
    matrices: FloatArray
    valid: BoolArray | None = None

    @property
    def name(self) -> str:
        return f"{self.source}To{self.target}"

    @property
    def is_static(self) -> bool:
        return self.matrices.ndim == 2

    def touches(self, frame: str) -> bool:
        return frame.lower() in (self.source.lower(), self.target.lower())


@dataclass(frozen=True, eq=False)
class Chain:
    """The transforms that lead from one frame to another, in the order applied, each with whether it is inverted."""

    steps: tuple[tuple[Transform, bool], ...]

    @property
    def description(self) -> str:
        return ", then ".join(f"the inverse of {each.name}" if back else each.name for each, back in self.steps)

    @property
    def invalid(self) -> dict[str, BoolArray]:
        """For `Sweep.from_recording`: each reason to drop frames, with their flags."""
        return {f"{each.name} is not OK": ~each.valid for each, _ in self.steps if each.valid is not None}

    def matrices(self, count: int) -> FloatArray:
        """(count, 4, 4) products. They hold NaN where a recorded matrix has no inverse."""
        product = np.tile(np.eye(4), (count, 1, 1))
        with np.errstate(all="ignore"):
            for transform, backwards in self.steps:
                product = (_inverse(transform) if backwards else _completed(transform)) @ product
        return product


class TransformGraph:
    """Finds the way between coordinate frames, whose names may come in any letter case.

    Of two ways that are equally short, the one through the transforms given first is taken.
    """

    def __init__(self, transforms: Iterable[Transform]) -> None:
        self.transforms = tuple(transforms)
        self._links: dict[str, list[tuple[str, Transform, bool]]] = {}
        for each in self.transforms:
            source, target = each.source.lower(), each.target.lower()
            self._links.setdefault(source, []).append((target, each, False))
            self._links.setdefault(target, []).append((source, each, True))

    def __contains__(self, frame: str) -> bool:
        return frame.lower() in self._links

    def chain(self, source: str, target: str) -> Chain | None:
        """The shortest way, or None. A transform that is never valid is used only if there is no way around it."""
        return self._search(source, target, need_valid=True) or self._search(source, target, need_valid=False)

    def _search(self, source: str, target: str, need_valid: bool) -> Chain | None:
        start, frame = source.lower(), target.lower()
        reached: dict[str, tuple[str, Transform, bool]] = {}
        waiting = deque([start])
        while waiting:
            here = waiting.popleft()
            for there, transform, backwards in self._links.get(here, ()):
                usable = not need_valid or transform.valid is None or transform.valid.any()
                if usable and there != start and there not in reached:
                    reached[there] = here, transform, backwards
                    waiting.append(there)
        steps = []
        while frame in reached:
            frame, transform, backwards = reached[frame]
            steps.append((transform, backwards))
        return Chain(tuple(reversed(steps))) if steps else None


def split_name(name: str) -> tuple[str, str] | None:
    """``("Tool", "Tracker")`` from ``ToolToTracker``, or None if the name has not that form."""
    match = re.fullmatch(r"(.+?)To([A-Z0-9].*)", name) or re.fullmatch(r"(?i)(.{3,}?)to(?!r|ol)(.+)", name)
    return (match[1], match[2]) if match else None


def _completed(transform: Transform) -> FloatArray:
    """A 2-D calibration often leaves its third column empty. The plane's normal makes it invertible."""
    if "image" not in transform.source.lower():
        return transform.matrices
    matrices = np.array(transform.matrices, float)
    normal = np.cross(matrices[..., :3, 0], matrices[..., :3, 1])
    length = np.linalg.norm(normal, axis=-1, keepdims=True)
    third = np.nan_to_num(matrices[..., :3, 2], posinf=0, neginf=0)
    empty = ~third.any(axis=-1, keepdims=True) & (length > 0)
    matrices[..., :3, 2] = np.where(empty, normal / np.sqrt(length), third)
    return matrices


def _inverse(transform: Transform) -> FloatArray:
    matrices = _completed(transform)
    determinant = np.linalg.det(matrices)
    scale = np.linalg.norm(matrices[..., :3, :3], axis=-2).prod(axis=-1)
    regular = (np.isfinite(determinant) & (np.abs(determinant) > 1e-9 * scale))[..., None, None]
    if transform.is_static and not regular.all():
        raise CalibrationError(f"{transform.name} must be inverted, and has no inverse. Check its 16 numbers.")
    return np.where(regular, np.linalg.inv(np.where(regular, matrices, np.eye(4))), np.nan)
