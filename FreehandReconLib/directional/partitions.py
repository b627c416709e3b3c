"""The sphere of directions, cut into cells (Göbl, section 3.2). A direction's cell is that of the nearest centre."""

import functools
import itertools
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, read_only
from ..errors import ParameterError
from .checks import unit_directions
from .fibonacci import fibonacci_centres, nearest_fibonacci

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# What the resolution counts, its default and its limits, which keep a cell's number within 16 bits.
_RESOLUTIONS = {
    "fibonacci": ("a whole number of cells", 512, 1, 65535),
    "lat-long": ("a step in degrees", 30, 1, 90),
    "icosahedral": ("a whole number of subdivisions", 3, 0, 6),
}
PARTITIONS = tuple(_RESOLUTIONS)
_CHUNK = 1 << 14


@dataclass(frozen=True)
class Partition:
    """Cells on the sphere, whose poles lie on the world's S axis.

    `resolution` is the number of cells for ``"fibonacci"``; the step in degrees for ``"lat-long"``, rounded to divide
    180; and for ``"icosahedral"`` the number s of subdivisions, which gives 10 * 4**s + 2 cells.
    """

    kind: str
    resolution: float

    def __post_init__(self) -> None:
        meaning, default, low, high = _resolutions(self.kind)
        value = self.resolution
        in_range = isinstance(value, Real) and not isinstance(value, bool) and low <= value <= high
        if not in_range or (value % 1 and self.kind != "lat-long"):
            raise ParameterError(
                f"The resolution of the {self.kind} partition cannot be {value!r}. "
                f"Give {meaning} from {low} to {high}, such as {default}."
            )
        object.__setattr__(self, "resolution", float(value) if value % 1 else int(value))

    def __len__(self) -> int:
        return len(self.centres)

    @functools.cached_property
    def centres(self) -> FloatArray:
        """(cells, 3) unit vectors."""
        if self.kind == "lat-long":
            return read_only(_lat_long_centres(self._bands))
        make = fibonacci_centres if self.kind == "fibonacci" else _icosahedral_centres
        return read_only(make(int(self.resolution)))

    def cell_of(self, directions: ArrayLike) -> IntArray:
        """The cell of each of (..., 3) directions of any length."""
        units = unit_directions(directions)
        flat = units.reshape(-1, 3)
        cells = np.empty(len(flat), np.intp)
        for start in range(0, len(flat), _CHUNK):
            cells[start : start + _CHUNK] = self._nearest(flat[start : start + _CHUNK])
        return cells.reshape(units.shape[:-1])

    def _nearest(self, units: FloatArray) -> IntArray:
        if self.kind == "fibonacci":
            return nearest_fibonacci(units, self.centres)
        if self.kind == "lat-long":
            return _nearest_lat_long(units, self._bands)
        return np.asarray(self._tree.query(units)[1])

    @property
    def _bands(self) -> int:
        return round(180 / self.resolution)

    @functools.cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.centres)


def make_partition(kind: str = "fibonacci", resolution: float | None = None) -> Partition:
    """The default resolutions give 512 Fibonacci cells, 62 of 30 degrees, or 642 icosahedral ones."""
    return Partition(kind, _resolutions(kind)[1] if resolution is None else resolution)


def _resolutions(kind: str) -> tuple[str, int, int, int]:
    if kind not in PARTITIONS:
        raise ParameterError(f"There is no partition called {kind!r}. Choose one of {', '.join(PARTITIONS)}.")
    return _RESOLUTIONS[kind]


def _lat_long_centres(bands: int) -> FloatArray:
    """The north pole, the rings from north to south, and the south pole. Eqs. 9 and 10 would repeat each pole."""
    polar, azimuth = np.mgrid[1:bands, : 2 * bands].reshape(2, -1) * np.pi / bands
    rings = np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
    return np.vstack([[0, 0, 1], rings, [0, 0, -1]])


def _nearest_lat_long(units: FloatArray, bands: int) -> IntArray:
    step = np.pi / bands
    x, y, z = units.T
    meridian = np.rint(np.arctan2(y, x) / step).astype(np.intp)
    # The nearest ring is that of the direction's shadow in the meridian's plane, not that of its own latitude.
    outwards = np.abs(x * np.cos(meridian * step) + y * np.sin(meridian * step))
    ring = np.rint(np.arctan2(outwards, z) / step).astype(np.intp)
    return np.clip(1 + (ring - 1) * 2 * bands + meridian % (2 * bands), 0, 1 + (bands - 1) * 2 * bands) * (ring > 0)


def _icosahedral_centres(subdivisions: int) -> FloatArray:
    """The icosahedron's corners, then each round's midpoints in the order of their edges. Files rely on this order."""
    from scipy.spatial import ConvexHull

    golden = (1 + np.sqrt(5)) / 2
    corners = [np.roll([0, a, b * golden], shift) for shift in range(3) for a, b in itertools.product((1, -1), (1, -1))]
    points = unit_directions(corners)
    faces = ConvexHull(points).simplices
    for _ in range(subdivisions):
        sides = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        edges, edge_of_side = np.unique(sides, axis=0, return_inverse=True)
        (a, b, c), (ab, bc, ca) = faces.T, len(points) + edge_of_side.reshape(-1, 3).T
        faces = np.vstack([np.column_stack(face) for face in ((a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca))])
        points = np.vstack([points, unit_directions(points[edges].sum(axis=1))])
    return points
