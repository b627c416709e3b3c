"""Weighted sums of the pixels in an ellipsoid around each voxel, whose axes are each frame's own."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray, IntArray
from ..sweep.beam import beam_field
from .blocks import Block
from .job import Job
from .kernels.fixed_point import FRACTION_BITS
from .kernels.gather_numpy import CUT_SIGMAS, GAUSSIAN_RATE
from .slabs import Slab, slabs

__all__ = ["CUT_SIGMAS", "Ellipsoids", "least_semi_axis_mm", "voxel_extents_mm"]

_PROFILE_TERMS = 7


def voxel_extents_mm(job: Job) -> tuple[float, float]:
    """How far a voxel's edges usually reach within the frames' planes, and along their normals."""
    along = np.abs(job.ijk_to_image[:, 2, :3])
    within = np.sqrt(np.maximum(job.grid.spacing_mm**2 - along**2, 0))
    return float(np.median(within.max(axis=1))), float(np.median(along.max(axis=1)))


def least_semi_axis_mm(job: Job) -> float:
    """Within a frame, what always holds a pixel, and leaves none unseen between two voxels."""
    return max(float(np.linalg.norm(job.sweep.pixel_size_mm)), voxel_extents_mm(job)[0])


class Ellipsoids:
    """An applicability that is Gaussian along the beam and the normal, and is cut off at an ellipsoid.

    `lateral` is its profile across the beam, over shares of that semi-axis. Without one it is the same Gaussian.
    """

    def __init__(
        self, job: Job, lateral_mm: float, axial_mm: float, lateral: Callable[[FloatArray], FloatArray] | None = None
    ) -> None:
        self._job, self._lateral_mm, self._axial_mm = job, lateral_mm, axial_mm
        self._profile = np.eye(_PROFILE_TERMS)[0]
        if lateral is not None:
            s2 = (np.polynomial.chebyshev.chebpts1(32) + 1) / 2
            over_gaussian = lateral(np.sqrt(s2)) * np.exp(GAUSSIAN_RATE * s2)
            self._profile = np.polyfit(s2, over_gaussian, _PROFILE_TERMS - 1)[::-1].copy()
        self._planes = np.array([self._plane(n) for n in range(len(job.sweep))])

    @property
    def area_mm2(self) -> float:
        """The integral of the applicability over a frame that passes through the voxel."""
        s2, q2 = np.meshgrid(*[((np.arange(64) + 0.5) / 64) ** 2] * 2)
        weights = np.exp(-GAUSSIAN_RATE * (s2 + q2)) * np.polyval(self._profile[::-1], s2) * (s2 + q2 < 1)
        return 4 * self._lateral_mm * self._axial_mm * float(weights.mean())

    def sums(self, block: Block, normal_mm: FloatArray, bins: tuple[Block, FloatArray] | None = None) -> FloatArray:
        """The flat weights, and weighted values, of the block's voxels, as (2, voxels).

        `normal_mm` is each voxel's semi-axis along the normal, or 0 to pass it over. With `bins`, a block that holds
        the ellipsoids and the count of pixels in each of its voxels, the pixels of a voxel share one vote.
        """
        job, sweep, kernels = self._job, self._job.sweep, self._job.kernels("gather")
        sums, certainty = np.zeros((block.size, 2)), np.zeros(sweep.frame_shape, np.float32)
        if not (reach_mm := float(normal_mm.max())):
            return sums.T
        margin_mm = max(self._lateral_mm, self._axial_mm)
        for n, slab in slabs(job, block, reach_mm, margin_mm):
            mask, crop = job.masks[sweep.mask_index[n]], self._crop(n, slab, margin_mm)
            if bins is None:
                where = slice(crop[1], crop[3]), slice(crop[0], crop[2])
                certainty[where] = mask[where]
            else:
                image_to_bins = job.image_to_ijk[n].copy()
                # Ties go upwards, as they did in binning.
                image_to_bins[:3, 3] += 0.5 + 2.0 ** -(FRACTION_BITS + 1) - bins[0].lower_ijk
                kernels.share_bins(image_to_bins, bins[1], mask, crop, certainty)
            kernels.add_ellipsoids(*slab, sweep.frame(n), certainty, self._planes[n], self._profile, normal_mm, sums)
        return sums.T

    def _plane(self, n: int) -> FloatArray:
        """Frame `n`'s argument of `add_ellipsoids`."""
        sweep = self._job.sweep
        to_mm = np.linalg.qr(sweep.image_to_world[n, :3, :2])[1]
        beam = to_mm @ beam_field(sweep.mask_of(n))
        return np.r_[to_mm.ravel(), np.linalg.inv(to_mm).ravel(), beam.ravel(), self._lateral_mm, self._axial_mm]

    def _crop(self, n: int, slab: Slab, margin_mm: float) -> IntArray:
        """(left, top, right, bottom) around the pixels that the slab's ellipsoids can hold."""
        spans, ijk_to_image = slab[:2]
        starts = ijk_to_image[:2, 1:3] @ spans[:, :2].T + ijk_to_image[:2, 3:]
        ends = np.hstack([starts + ijk_to_image[:2, :1] * i for i in (spans[:, 2], spans[:, 3] - 1)])
        margin = margin_mm * np.linalg.norm(self._planes[n, 4:8].reshape(2, 2), axis=1) + 1
        corners = np.clip([ends.min(axis=1) - margin, ends.max(axis=1) + margin], 0, self._job.sweep.frame_shape[::-1])
        return corners.astype(np.int64).ravel()
