"""What a reader finds in a file, and how a kind of file is declared."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..arrays import Array, BoolArray, FloatArray
from ..sweep.sweep import Sweep, SweepMask


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """A recording's N items, usable or not.

    Attributes
    ----------
    frames
        (N, rows, columns), or (N, rows, columns, 3) in colour.
    image_to_world
        (N, 4, 4), from ``[column, row, 0, 1]`` to millimetres.
    timestamps
        (N,) seconds.
    mask
        The valid pixels, if the file states them.
    invalid
        For each reason to leave frames out, (N,) flags.
    notes
        Sentences for the user about what was chosen or found.
    """

    frames: Array
    image_to_world: FloatArray
    timestamps: FloatArray | None = None
    mask: SweepMask = None
    invalid: Mapping[str, BoolArray] = field(default_factory=dict)
    notes: Sequence[str] = ()


class Format(NamedTuple):
    """A kind of file. `read` takes the path, and those options of `read_sweep` that it names and the user gave."""

    name: str
    suffixes: tuple[str, ...]
    matches: Callable[[Path], bool]
    read: Callable[..., Contents | Sweep]

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.read).parameters)[1:]
