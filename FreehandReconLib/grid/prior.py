"""Where in a frame the region of interest is likely to be (San José-Estépar 2003, the ROI-prior paper, eqs. 1, 2)."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import GridError, ParameterError
from ..sweep import Mask, Sweep
from ..sweep.beam import beam_depths_mm
from ..sweep.masks import as_mask
from ..sweep.poses import FARTHEST_MM
from .axes import checked_frame
from .roi import Roi, as_roi

MOST_CUTS = 48
"""How many of the frames that cross a 3-D ROI are used to fit its three numbers."""
_SAMPLES_ACROSS = 48
"""A large ROI is sampled at every few pixels, so that at least this many span a cube of its volume."""
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class RoiPrior:
    """Gaussian across the image, measured from the middle of the mask, and Rayleigh in depth below the probe's face.

    `depth_mm` is the Rayleigh parameter θ, which is also the likeliest depth.
    """

    lateral_mm: float
    lateral_deviation_mm: float
    depth_mm: float

    def __post_init__(self) -> None:
        for (name, value), least in zip(vars(self).items(), (-FARTHEST_MM, 1e-6, 1e-6), strict=True):
            if not (isinstance(value, Real) and least <= float(value) <= FARTHEST_MM):
                raise ParameterError(f"The prior's {name} cannot be {value!r}. Fit the prior to an ROI with fit_prior.")

    @property
    def description(self) -> str:
        across = f"{self.lateral_mm:z.1f} +- {self.lateral_deviation_mm:.1f} mm from the image's middle"
        return f"{across}, likeliest at a depth of {self.depth_mm:.1f} mm"

    def density(self, mask: Mask, image_to_world: FloatArray) -> FloatArray:
        """(rows, columns) probability per mm², for a frame with this mask and pose."""
        lateral_mm = _lateral_mm(mask, image_to_world, np.arange(mask.pixels.shape[1], dtype=float))
        across = (lateral_mm - self.lateral_mm) / self.lateral_deviation_mm
        down = _depths_mm(mask, image_to_world) / self.depth_mm
        scale_mm2 = math.sqrt(2 * math.pi) * self.lateral_deviation_mm * self.depth_mm
        return down * np.exp(-(across**2 + down**2) / 2) / scale_mm2


def fit_prior(sweep: Sweep, roi: Any) -> RoiPrior:
    """The likeliest prior, given the pixels that lie in the ROI.

    `roi` maps the numbers of a few frames to their delineations, as (rows, columns) flags. Or it is an `Roi` or a
    `Volume` of labels, which is cut by frames spread over those that cross it.
    """
    if isinstance(roi, Mapping):
        cuts, cause = _delineated(sweep, roi), "The ROI is empty: no pixel of the ultrasound image is delineated"
    else:
        cuts, cause = itertools.islice(_cuts(sweep, as_roi(roi)), MOST_CUTS), "No frame crosses the ROI"
    sums = np.zeros(4)
    for n, pixels in cuts:
        mask, pose = sweep.mask_of(n), sweep.image_to_world[n]
        points = np.column_stack(np.divmod(np.flatnonzero(pixels), pixels.shape[1])[::-1]).astype(float)
        lateral_mm, depths_mm = _lateral_mm(mask, pose, points[:, 0]), _depths_mm(mask, pose, points)
        sums += len(points), lateral_mm.sum(), np.square(lateral_mm).sum(), np.square(depths_mm).sum()
    if not sums[0]:
        raise GridError(f"{cause}. Delineate the region on this sweep's frames, or on its volume.")
    mean_mm, square_mm2, depth_mm2 = (sums[1:] / sums[0]).tolist()
    least_mm2 = float(sweep.pixel_size_mm.max()) ** 2  # a narrower density would fall between the pixels
    return RoiPrior(
        mean_mm, math.sqrt(max(square_mm2 - mean_mm**2, least_mm2)), math.sqrt(max(depth_mm2 / 2, least_mm2))
    )


def as_prior(sweep: Sweep, prior: Any) -> RoiPrior:
    return prior if isinstance(prior, RoiPrior) else fit_prior(sweep, prior)


def _delineated(sweep: Sweep, delineations: Mapping[int, Any]) -> Iterator[tuple[int, BoolArray]]:
    for number, flags in delineations.items():
        n = checked_frame(sweep, number, "A delineated frame")
        if flags is not None:
            yield n, as_mask(flags, sweep.frame_shape).pixels & sweep.mask_of(n).pixels


def _cuts(sweep: Sweep, roi: Roi) -> Iterator[tuple[int, BoolArray]]:
    """The cuts that are not empty, in an order whose every beginning is spread evenly over the frames."""
    near = roi.frames_near(sweep)
    step = max(1, int(10 * math.cbrt(roi.volume_ml) / sweep.pixel_size_mm.max() / _SAMPLES_ACROSS))
    for n in near[np.argsort(np.arange(len(near)) * _GOLDEN % 1)].tolist():
        if (pixels := roi.cut_by(sweep, n, step)).any():
            yield n, pixels


def _lateral_mm(mask: Mask, image_to_world: FloatArray, columns: FloatArray) -> FloatArray:
    return (columns - mask.corners[:, 0].mean()) * np.linalg.norm(image_to_world[:3, 0])


def _depths_mm(mask: Mask, image_to_world: FloatArray, pixels: FloatArray | None = None) -> FloatArray:
    return np.maximum(beam_depths_mm(mask, image_to_world, pixels), 0)
