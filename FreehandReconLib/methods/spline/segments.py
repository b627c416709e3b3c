"""Oct-tree segments, and the window around each (Rohling 1998, section 2.5). See `Occupancy` for boxes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...engine.blocks import Block, Triple
from ...engine.job import Job
from ...sweep.poses import normals
from .footprints import Footprints
from .points import Occupancy

_ROOT_PIXELS = 4
_SIDEWAYS_PIXELS = 6
_WINDOW_SEGMENTS = 6
"""A segment is cut if its window holds more points than this many full segments, or regions."""
_OUTWARD = np.array([-1, 1])[:, None, None]
_NEVER = 2**30


@dataclass(frozen=True, eq=False)
class Layout:
    """The rules by which a grid is segmented. They count voxels from the grid's first, never from a block's.

    Attributes
    ----------
    root_ijk
        The sides of the largest segments, powers of two.
    margin_ijk, reach_ijk
        The least and the most by which a window exceeds its segment.
    """

    size_ijk: IntArray
    spacing_mm: FloatArray
    root_ijk: IntArray
    margin_ijk: IntArray
    reach_ijk: IntArray
    segment_points: int
    region_points: int

    @classmethod
    def for_job(cls, job: Job, gap_mm: float, segment_points: int, region_points: int) -> "Layout":
        """A layout whose windows can cross `gap_mm` between frames."""
        grid = job.grid
        pixel_ijk = np.maximum(job.sweep.pixel_size_mm.mean() / grid.spacing_mm, 1)
        root_ijk = _ROOT_PIXELS * 2 ** np.rint(np.log2(pixel_ijk)).astype(np.int64)
        # A window meets a frame along the axis nearest to the frame's normal, and need not look far along the others.
        cosines = np.abs(normals(job.sweep.image_to_world) @ grid.directions)
        across_mm = gap_mm * (cosines / cosines.max(axis=1, keepdims=True) ** 2).max(axis=0)
        reach_ijk = np.ceil(across_mm * job.voxels_per_mm + _SIDEWAYS_PIXELS * pixel_ijk - 1e-6).astype(np.int64)
        margin_ijk, size_ijk = np.ceil(pixel_ijk - 0.25).astype(np.int64), np.array(grid.shape[::-1])
        return cls(size_ijk, grid.spacing_mm, root_ijk, margin_ijk, reach_ijk, segment_points, region_points)

    @property
    def reach(self) -> Triple:
        """`reach_ijk` in the array's order, as a halo."""
        i, j, k = self.reach_ijk.tolist()
        return k, j, i

    def roots(self, block: Block) -> IntArray:
        """The largest segments that meet the block."""
        first, last = block.lower_ijk // self.root_ijk, (block.upper_ijk - 1) // self.root_ijk
        lower = (np.indices(tuple(last - first + 1)[::-1]).reshape(3, -1)[::-1] + first[:, None]).T * self.root_ijk
        return np.stack([lower.T, (lower + self.root_ijk).T])

    def enclosing(self, roots: IntArray) -> Block:
        """The block of all the grid's voxels in these roots."""
        return Block.between(roots[0].min(axis=1), np.minimum(roots[1].max(axis=1), self.size_ijk))

    def segments(
        self, roots: IntArray, points: Occupancy, wanted: Occupancy, feet: Footprints, checkpoint: Callable[[], None]
    ) -> tuple[IntArray, IntArray, IntArray]:
        """The segments that hold a wanted voxel and have a point in reach, their windows, and their roots' numbers."""
        most = _WINDOW_SEGMENTS * max(self.segment_points, 6 * self.region_points)
        lower, sides, root = roots[0], self.root_ijk[:, None], np.arange(roots.shape[2])
        found = []
        while len(root):
            checkpoint()
            boxes = np.minimum(np.stack([lower, lower + sides]), self.size_ijk[:, None])
            needed = wanted.count(boxes) > 0
            boxes, root, last = boxes[..., needed], root[needed], (sides == 1).all()
            leaves = np.flatnonzero(points.count(boxes) <= self.segment_points)
            windows = self.windows(boxes[..., leaves], feet.around(boxes[..., leaves]), points)
            sizes = points.count(windows)
            small = (sizes <= most) | last
            kept = small & (sizes > 0)
            found.append((boxes[..., leaves[kept]], windows[..., kept], root[leaves[kept]]))
            cut = np.delete(np.arange(len(root)), leaves[small])
            # A side of one voxel stays, so that the tree goes on as a quad-tree or a binary one.
            corners = np.indices(tuple(np.minimum(sides[:, 0], 2))).reshape(3, -1)
            sides = np.maximum(sides // 2, 1)
            lower = (boxes[0][:, cut, None] + (corners * sides)[:, None]).reshape(3, -1)
            root = root[cut].repeat(corners.shape[1])
        segments, windows, root = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        return segments, windows, root

    def windows(self, segments: IntArray, least: IntArray, points: Occupancy) -> IntArray:
        """Move each face out until its region, the part of the window beyond that face of the segment, is full.

        Windows start from the boxes `least`, and the face with the shortest way moves first. So a window reaches a
        frame before it grows along it, and takes a few of its points, not hundreds.
        """
        margin = _OUTWARD * self.margin_ijk[:, None]
        limits = segments + _OUTWARD * self.reach_ijk[:, None]
        windows = np.clip(_OUTWARD * np.maximum(_OUTWARD * (segments + margin), _OUTWARD * least), *limits)
        short, growing = np.ones(segments.shape, bool), np.arange(segments.shape[2])
        while len(growing):
            ways = np.full((2, 3, len(growing)), _NEVER)
            for side, axis in np.ndindex(2, 3):
                asked = np.flatnonzero(short[side, axis, growing])
                which = growing[asked]
                region = windows[..., which]
                region[1 - side, axis] = segments[side, axis, which]
                way = self._way(region, side, axis, limits[side, axis, which], points)
                short[side, axis, which] = way > 0
                ways[side, axis, asked] = np.where(way > 0, way, _NEVER)
            # Rounded, so that equal ways along two axes are a tie whatever the last digits of the spacing are.
            ways_mm = np.where(ways < _NEVER, np.round(ways * self.spacing_mm[:, None], 6), np.inf)
            sides, axes = np.divmod(ways_mm.reshape(6, -1).argmin(axis=0), 3)
            way = ways[sides, axes, np.arange(len(growing))]
            moves = way < _NEVER
            face = sides[moves], axes[moves], growing[moves]
            windows[face] += (2 * sides[moves] - 1) * way[moves]
            short[face] = False
            # Where points are so sparse that no face finds enough straight ahead, all move.
            stuck = growing[~moves]
            stuck = stuck[points.count(windows[..., stuck]) < self.region_points]
            stuck = stuck[(windows[..., stuck] != limits[..., stuck]).any(axis=(0, 1))]
            windows[..., stuck] = np.clip(windows[..., stuck] + margin, *limits[..., stuck])
            growing = np.concatenate([face[2][short[..., face[2]].any(axis=(0, 1))], stuck])
        return windows

    def _way(self, regions: IntArray, side: int, axis: int, limits: IntArray, points: Occupancy) -> IntArray:
        """The least steps of one face, found by bisection, that give each region its points."""
        ways = np.zeros(len(limits), np.int64)
        short = np.flatnonzero(points.count(regions) < self.region_points)
        if not len(short):
            return ways
        regions = regions[..., short]
        start = regions[side, axis].copy()
        room = np.abs(limits[short] - start)
        too_few, enough = np.zeros_like(room), room + 1
        for _ in range(int(room.max()).bit_length()):
            middle = (too_few + enough) // 2
            regions[side, axis] = start + (2 * side - 1) * middle
            full = points.count(regions) >= self.region_points
            too_few, enough = np.where(full, too_few, middle), np.where(full, middle, enough)
        ways[short] = np.where(enough > room, _NEVER, enough)
        return ways
