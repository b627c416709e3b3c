"""Where the voxels of a segment project onto the frames on either side of them."""

import numpy as np

from ...arrays import IntArray
from ...engine.blocks import Block
from ...engine.job import Job
from ...engine.slabs import Brackets
from .points import Occupancy


class Footprints:
    """For each swept voxel of a block, the box that holds its feet on both frames, with a margin within the frames.

    A face that grows along the grid's axis meets an oblique frame beside the segment's foot, or is content with the
    frame that runs through the segment and never meets the next. Either leaves a seam. So windows start from these.
    """

    def __init__(self, job: Job, block: Block, brackets: Brackets, margin_ijk: IntArray) -> None:
        self._swept = Occupancy(block, brackets.swept)
        voxels = np.flatnonzero(brackets.swept)
        ijk = np.array(np.unravel_index(voxels, block.shape)[::-1]) + block.lower_ijk[:, None]
        self._lower, self._upper = ijk.astype(np.int32, order="C"), ijk.astype(np.int32, order="C")
        normal_ijk = job.image_to_ijk[:, :3, 2]
        margins = margin_ijk * np.sqrt(np.maximum(1 - (normal_ijk * job.grid.spacing_mm) ** 2, 0))
        for frames in brackets.frames[voxels].T:
            job.checkpoint()
            plane = job.ijk_to_image[:, 2].T
            height_mm = sum(plane[axis, frames] * ijk[axis] for axis in range(3)) + plane[3, frames]
            height_mm[frames < 0] = 0
            for axis in range(3):
                # Half a voxel rounds to the nearest, and the little more decides ties as binning does.
                foot = ijk[axis] - height_mm * normal_ijk[frames, axis] + (0.5 + 1e-6)
                margin = margins[frames, axis] * (frames >= 0)
                self._lower[axis] = np.minimum(self._lower[axis], np.floor(foot - margin))
                self._upper[axis] = np.maximum(self._upper[axis], np.floor(foot + margin))

    def around(self, boxes: IntArray) -> IntArray:
        """The boxes, grown to hold the feet of their voxels."""
        voxels, edges = self._swept.members(boxes)
        grown, swept = boxes.copy(), np.flatnonzero(np.diff(edges))
        if len(swept):
            grown[0][:, swept] = np.minimum.reduceat(self._lower.take(voxels, axis=1), edges[swept], axis=1)
            grown[1][:, swept] = np.maximum.reduceat(self._upper.take(voxels, axis=1), edges[swept], axis=1) + 1
        return np.stack([np.minimum(grown[0], boxes[0]), np.maximum(grown[1], boxes[1])])
