"""Cut a bounding box down to where the data is dense (San José-Estépar 2003)."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..arrays import FloatArray
from .box import Box


@dataclass(frozen=True, eq=False)
class Trimming:
    """Boxes that grow from `centre_mm`, by `below_mm` and `above_mm` for each unit of scale, until they fill `bounds`.

    All three are along the axes of `bounds`.
    """

    bounds: Box
    centre_mm: FloatArray
    below_mm: FloatArray
    above_mm: FloatArray

    def box(self, scale: float) -> Box:
        return self.bounds.cut_to(self.centre_mm - scale * self.below_mm, self.centre_mm + scale * self.above_mm)

    def scale_to_hold(self, inner: Box) -> float:
        """The smallest scale at which the box holds `inner`, which has the same axes. Flat sides do not count."""
        needed_mm = np.array([self.centre_mm - inner.lower_mm, inner.upper_mm - self.centre_mm])
        rate_mm = np.array([self.below_mm, self.above_mm])
        return float((needed_mm / np.where(rate_mm > 1e-9, rate_mm, np.inf)).max())


def eigenvalue_trimming(bounds: Box, mean_mm: FloatArray, covariance_mm2: FloatArray) -> Trimming:
    """Sides in proportion to the standard deviations (eq. 8). The scale is `deviations_for(r)`."""
    deviations_mm = np.sqrt(np.maximum(np.diag(bounds.axes.T @ covariance_mm2 @ bounds.axes), 0))
    return Trimming(bounds, mean_mm @ bounds.axes, deviations_mm, deviations_mm)


def deterministic_trimming(bounds: Box, mean_mm: FloatArray) -> Trimming:
    """Sides from the centre of mass's place in the bounding box (eqs. 16 and 17). The scale is p."""
    centre_mm = np.clip(mean_mm @ bounds.axes, bounds.lower_mm, bounds.upper_mm)
    place = (centre_mm - bounds.lower_mm) / np.maximum(bounds.size_mm, 1e-12)
    d = (np.pi + 2 * np.arctan(5 * (place - 0.5))) / (4 * np.pi)
    return Trimming(
        bounds, centre_mm, (centre_mm - bounds.lower_mm) * (1 - d), (bounds.upper_mm - centre_mm) * (d + 0.5)
    )


def deviations_for(r: float) -> float:
    """Half the side, in standard deviations, of the box that holds the share `r` of a Gaussian cloud (eq. 10)."""
    tail = -math.expm1(math.log(r) / 3) / 2  # (1 - ∛r) / 2, which stays above 0 for every r below 1
    return -NormalDist().inv_cdf(tail)


def share_within(deviations: float) -> float:
    """The inverse of `deviations_for`."""
    return math.erf(deviations / math.sqrt(2)) ** 3
