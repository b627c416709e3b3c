"""Which pixels of a frame are ultrasound. All coordinates are (column, row) of pixel centres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray, read_only
from ..errors import SweepError


@dataclass(frozen=True, eq=False)
class Mask:
    """The usable pixels of a frame, and the fan that they form if the probe is known to be convex."""

    pixels: BoolArray
    fan: "Fan | None" = None
    description: str = "given as an array"

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixels", read_only(np.array(self.pixels, dtype=bool, order="C")))

    @classmethod
    def whole_frame(cls, shape: tuple[int, int]) -> "Mask":
        return cls(np.ones(shape, bool), description="the whole frame")

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.pixels & other.pixels, self.fan or other.fan, f"{self.description} within {other.description}")

    @cached_property
    def runs(self) -> IntArray:
        """(row, first column, column past the last) of each stretch of usable pixels, in reading order."""
        rows, columns = np.nonzero(np.diff(self.pixels, axis=1, prepend=False, append=False))
        return np.column_stack([rows[::2], columns[::2], columns[1::2]]).astype(np.int64)

    @cached_property
    def outline(self) -> FloatArray:
        """The (column, row) vertices of the convex hull, in order around it."""
        from scipy.spatial import ConvexHull, QhullError

        row, first, stop = self.runs.T
        ends = np.concatenate([np.column_stack([first, row]), np.column_stack([stop - 1, row])]).astype(float)
        try:
            return ends[ConvexHull(ends).vertices]
        except QhullError:  # the pixels lie on one line
            return ends[np.lexsort(ends.T)[[0, -1]]]

    @cached_property
    def corners(self) -> FloatArray:
        """The four (column, row) corners of the bounding rectangle, in order around it."""
        row, first, stop = self.runs.T
        left, right, top, bottom = first.min(), stop.max() - 1, row[0], row[-1]
        return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)


@dataclass(frozen=True)
class Rectangle:
    """`size` (columns, rows) pixels, starting at the pixel `origin` (column, row)."""

    origin: tuple[int, int]
    size: tuple[int, int]

    def to_mask(self, shape: tuple[int, int]) -> Mask:
        (left, top), (width, height) = self.origin, self.size
        row, column = np.ogrid[: shape[0], : shape[1]]
        inside = (column >= left) & (column < left + width) & (row >= top) & (row < top + height)
        return Mask(inside, description=f"a rectangle of {width} x {height} pixels at ({left}, {top})")


@dataclass(frozen=True)
class Fan:
    """The sector of a convex or phased probe.

    `apex` is (column, row), and may lie outside the frame. `angles_deg` are measured from the direction of increasing
    rows, positive towards increasing columns. `radii` are the probe's face and the greatest depth, in pixels.
    `aspect` is a column's width in rows, in which the angles and radii hold. De-interlacing halves it.
    """

    apex: tuple[float, float]
    angles_deg: tuple[float, float]
    radii: tuple[float, float]
    aspect: float = 1.0

    def to_mask(self, shape: tuple[int, int]) -> Mask:
        row, column = np.ogrid[: shape[0], : shape[1]]
        across, down = (column - self.apex[0]) * self.aspect, row - self.apex[1]
        first_deg, last_deg = sorted(self.angles_deg)
        radius = np.hypot(across, down)
        past_first_deg = (np.degrees(np.arctan2(across, down)) - first_deg) % 360
        inside = (past_first_deg <= last_deg - first_deg) & (radius >= self.radii[0]) & (radius <= self.radii[1])
        apex = f"({self.apex[0]:.0f}, {self.apex[1]:.0f})"
        return Mask(inside, self, f"a fan of {last_deg - first_deg:.0f} degrees with its apex at {apex}")


MaskLike = Mask | Rectangle | Fan | Array | None


def as_mask(mask: MaskLike, shape: tuple[int, int]) -> Mask:
    """Any way to give one mask, checked against frames of `shape` (rows, columns)."""
    if mask is None:
        return Mask.whole_frame(shape)
    if isinstance(mask, Rectangle | Fan):
        return mask.to_mask(shape)
    result = mask if isinstance(mask, Mask) else Mask(mask)
    if result.pixels.shape != shape:
        raise SweepError(
            f"The mask has the shape {result.pixels.shape}, but a frame has {shape} (rows, columns). "
            "Give a mask of the frames' size."
        )
    return result
