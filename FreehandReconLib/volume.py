"""A reconstructed volume, with the record of what in it was measured."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, TypedDict

import numpy as np

from .arrays import Array
from .errors import GridError
from .grid import Grid
from .sweep.grey import Grey, to_grey


class Support(IntEnum):
    """The values of `Volume.support`."""

    EMPTY = 0
    INTERPOLATED = 1
    MEASURED = 2


class Provenance(TypedDict, total=False):
    """How a volume was made. It holds plain values, ready for JSON."""

    method: str
    parameters: dict[str, Any]
    """Every parameter of the method, with those chosen from the data filled in."""
    frames_used: int
    frames_dropped: int
    dropped: dict[str, list[int]]
    """For each reason, the frames' numbers in the recording."""
    backend: str
    notes: list[str]
    """Sentences for the user: each automatic choice, and each problem met."""
    version: str


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Values on a grid.

    `array` has the grid's shape (k, j, i), with a last axis of components if it is in colour. `support` tells for each
    voxel whether it is empty, interpolated or measured. `maps` holds what else the method yields on the same grid.
    """

    array: Array
    grid: Grid
    support: Array
    provenance: Provenance = field(default_factory=lambda: Provenance())
    maps: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.array.shape[:3] != self.grid.shape or self.support.shape != self.grid.shape:
            raise GridError(
                f"The array {self.array.shape} and the support {self.support.shape} must have the grid's shape, "
                f"{self.grid.shape}, which is (k, j, i)."
            )

    def __repr__(self) -> str:
        return f"<Volume of {self.grid.description}, {self.array.dtype}>"

    def in_grey(self, grey: Grey = "luma") -> "Volume":
        """A colour volume as `to_grey` makes it. A grey one is returned as it is."""
        return self if self.array.ndim == 3 else replace(self, array=to_grey(self.array, grey))

    @property
    def interpolated_share(self) -> float:
        """The share of the voxels with a value that no pixel fell in."""
        filled = np.count_nonzero(self.support)
        return float(np.count_nonzero(self.support == Support.INTERPOLATED) / filled) if filled else 0.0
