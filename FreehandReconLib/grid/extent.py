"""The axes and the extent of a grid, before it has a spacing."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError
from ..sweep import Sweep
from ..sweep.summary import require_motion
from .axes import AXES, checked_frame, key_frame_axes, principal_axes
from .box import Box, bounding_box
from .moments import position_moments
from .prior import as_prior
from .trimming import deterministic_trimming, deviations_for, eigenvalue_trimming

LARGEST_P = 2.0
"""At this p, deterministic trimming keeps the whole bounding box of any sweep."""


@dataclass(frozen=True, eq=False)
class Extent:
    """All that the boxes along one choice of axes need of a sweep. `box` takes microseconds, so a slider may call it.

    The mean and the covariance are those of the pixels' positions in the world, weighted by the prior if there is one.
    """

    bounds: Box
    mean_mm: FloatArray
    covariance_mm2: FloatArray

    def box(self, r: float | None = None, p: float | None = None) -> Box:
        """The bounding box, trimmed by the eigenvalues to `r`, or deterministically to `p`."""
        if r is not None and p is not None:
            raise ParameterError("r and p are two ways to trim a grid. Give one of them.")
        if r is not None:
            if not (isinstance(r, Real) and 0 < float(r) < 1):
                raise ParameterError(
                    f"r cannot be {r!r}. Give a share between 0 and 1, such as 0.8, or none for no trimming."
                )
            return eigenvalue_trimming(self.bounds, self.mean_mm, self.covariance_mm2).box(deviations_for(r))
        if p is not None:
            if not (isinstance(p, Real) and 0 < float(p) < np.inf):
                raise ParameterError(f"p cannot be {p!r}. Give a number above 0, such as 1, or none for no trimming.")
            return deterministic_trimming(self.bounds, self.mean_mm).box(min(float(p), LARGEST_P))
        return self.bounds


def fit_extent(sweep: Sweep, axes: str = "pca", *, key_frame: int | None = None, prior: Any = None) -> Extent:
    """The bounding box and the spread of a sweep along `axes`. The arguments are those of `fit_grid`."""
    if not isinstance(axes, str) or axes not in AXES:
        raise ParameterError(f"axes cannot be {axes!r}. Choose one of {', '.join(AXES)}.")
    if key_frame is not None and axes != "key-frame":
        raise ParameterError(f"The axes {axes} take no key frame. Choose the axes key-frame, or give no key frame.")
    n = len(sweep) // 2 if key_frame is None else checked_frame(sweep, key_frame, "The key frame")
    require_motion(sweep)
    mean_mm, covariance_mm2 = position_moments(sweep, None if prior is None else as_prior(sweep, prior).density)
    directions = np.eye(3) if axes == "tracker" else key_frame_axes(sweep.image_to_world[n])
    if axes == "pca":
        directions = principal_axes(covariance_mm2, directions)
    return Extent(bounding_box(sweep, directions), mean_mm, covariance_mm2)


def fit_box(
    sweep: Sweep,
    axes: str = "pca",
    r: float | None = None,
    *,
    p: float | None = None,
    key_frame: int | None = None,
    prior: Any = None,
) -> Box:
    """The box that `fit_grid` would fill. For several boxes along the same axes, `fit_extent` is quicker."""
    return fit_extent(sweep, axes, key_frame=key_frame, prior=prior).box(r, p)
