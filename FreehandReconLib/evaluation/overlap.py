"""How well two regions agree: their volumes, Dice's coefficient, and the distances between their surfaces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray, transform_points
from ..errors import GridError
from ..grid.labels import Labels
from ..memory import require_memory
from ..table import Table

_SAMPLES = 1_000_000
"""With this many, the standard error of Dice's coefficient is at most 0.5/√N = 0.0005."""
_CHUNK = 20_000
_NEAREST_FACES = 4
_BYTES_A_FACE = 160


@dataclass(frozen=True)
class Overlap:
    """The agreement of two regions. Distances run from each surface to the nearest point of the other.

    Attributes
    ----------
    mean_distance_mm
        The mean over both surfaces, by area.
    distance_95_mm
        The larger of the two surfaces' 95th percentiles, by area.
    hausdorff_mm
        The largest distance on either.
    """

    first_ml: float
    second_ml: float
    common_ml: float
    mean_distance_mm: float
    distance_95_mm: float
    hausdorff_mm: float

    @property
    def dice(self) -> float:
        return 2 * self.common_ml / (self.first_ml + self.second_ml)

    def summary(self) -> Table:
        return Table(
            ("Measure", "Value"),
            [
                ("Volume of the first (mL)", self.first_ml),
                ("Volume of the second (mL)", self.second_ml),
                ("Second minus first (mL)", self.second_ml - self.first_ml),
                ("Volume in both (mL)", self.common_ml),
                ("Dice", self.dice),
                ("Mean surface distance (mm)", self.mean_distance_mm),
                ("95th percentile distance (mm)", self.distance_95_mm),
                ("Hausdorff distance (mm)", self.hausdorff_mm),
            ],
        )


def compare_regions(first: Any, second: Any, *, progress: Callable[[float], None] | None = None) -> Overlap:
    """Compare two regions, each an `Roi` or a `Volume` of labels. Their grids may differ, and neither is resampled.

    A region is the union of its voxels, and its surface is their outer faces.

    Examples
    --------
    >>> overlap = compare_regions(read_volume("first.nrrd"), read_volume("second.nrrd"))
    >>> overlap.dice, overlap.hausdorff_mm
    """
    report = progress or (lambda _: None)
    a, b = _labels(first, "first"), _labels(second, "second")
    small, large = sorted((a, b), key=lambda region: region.volume_ml)
    common_ml = _common_ml(small, large, lambda done: report(0.2 * done))
    one, other = _Surface(a), _Surface(b)
    there_mm = other.distances_mm(one.centres_mm, lambda done: report(0.2 + 0.4 * done))
    back_mm = one.distances_mm(other.centres_mm, lambda done: report(0.6 + 0.4 * done))
    both_mm = np.concatenate([there_mm, back_mm])
    percentiles_mm = [
        np.quantile(distances_mm, 0.95, weights=surface.areas_mm2, method="inverted_cdf")
        for distances_mm, surface in ((there_mm, one), (back_mm, other))
    ]
    mean_mm = np.average(both_mm, weights=np.concatenate([one.areas_mm2, other.areas_mm2]))
    report(1.0)
    return Overlap(
        a.volume_ml, b.volume_ml, common_ml, float(mean_mm), float(max(percentiles_mm)), float(both_mm.max())
    )


def _labels(region: Any, which: str) -> Labels:
    try:
        return Labels.of(region)
    except GridError as refusal:
        raise GridError(f"The {which} region cannot be compared. {refusal}") from None


def _common_ml(small: Labels, large: Labels, report: Callable[[float], None]) -> float:
    """From points at seeded random places in each voxel of `small`: exact on shared voxels, unbiased on any others."""
    voxels = np.flatnonzero(small.array)
    count = len(voxels) * -(-_SAMPLES // len(voxels))
    to_large, last = large.grid.world_to_ijk @ small.grid.ijk_to_world, np.array(large.grid.shape[::-1]) - 1
    random, hits = np.random.default_rng(0), 0
    for start in range(0, count, _CHUNK):
        report(start / count)
        chosen = voxels[np.arange(start, min(start + _CHUNK, count)) % len(voxels)]
        centres = np.column_stack(np.unravel_index(chosen, small.grid.shape)[::-1])
        # Short of the faces, since a grid that was saved as text has lost digits.
        points = centres + random.uniform(-0.4999, 0.4999, centres.shape)
        i, j, k = np.clip(np.rint(transform_points(to_large, points)), 0, last).astype(np.intp).T  # The rim is empty.
        hits += int(np.count_nonzero(large.array[k, j, i]))
    return small.volume_ml * (hits / count)


class _Surface:
    """The faces between a region's voxels and the empty ones."""

    def __init__(self, region: Labels) -> None:
        self._grid = region.grid
        changes = [np.diff(region.array, axis=2 - axis) for axis in range(3)]
        counts = [int(np.count_nonzero(each)) for each in changes]
        require_memory(_BYTES_A_FACE * sum(counts), "A region's surface", "Smooth the region, or remove its islands.")
        self._axis = np.repeat(np.arange(3), counts)
        centres = np.vstack([np.argwhere(each)[:, ::-1] for each in changes]) + np.eye(3)[self._axis] / 2
        self.centres_mm = transform_points(self._grid.ijk_to_world, centres)
        edges_mm = self._grid.ijk_to_world[:3, :3].T
        self.areas_mm2 = np.linalg.norm(np.cross(edges_mm[[1, 2, 0]], edges_mm[[2, 0, 1]]), axis=1)[self._axis]

    def distances_mm(self, points_mm: FloatArray, report: Callable[[float], None]) -> FloatArray:
        """To the nearest point on any of the faces whose centres are nearest."""
        from scipy.spatial import KDTree

        tree, distances_mm = KDTree(self.centres_mm, leafsize=64), np.empty(len(points_mm))
        edges_mm = self._grid.ijk_to_world[:3, :3].T
        # For the faces across each axis: from an offset to its projection on the face, in units of the two edges.
        onto_faces = np.stack([np.linalg.pinv(edges_mm * (np.arange(3) != axis)[:, None]) for axis in range(3)])
        for start in range(0, len(points_mm), _CHUNK):
            report(start / len(points_mm))
            chunk_mm = points_mm[start : start + _CHUNK]
            faces = tree.query(chunk_mm, _NEAREST_FACES)[1]
            offsets_mm = chunk_mm[:, None] - self.centres_mm[faces]
            on_face = np.clip(np.einsum("pfw,pfwe->pfe", offsets_mm, onto_faces[self._axis[faces]]), -0.5, 0.5)
            distances_mm[start : start + _CHUNK] = np.linalg.norm(offsets_mm - on_face @ edges_mm, axis=2).min(axis=1)
        return distances_mm.round(9)  # A surface's distance from itself is 0, and not the rounding of its coordinates.
