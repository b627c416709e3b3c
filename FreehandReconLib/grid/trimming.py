"""Cut a bounding box down to where the data is dense (San José-Estépar 2003)."""

import numpy as np

from ..arrays import FloatArray
from .box import Box


def trim_by_eigenvalues(bounds: Box, mean_mm: FloatArray, covariance_mm2: FloatArray, r: float) -> Box:
    """The box that holds the fraction `r` of a Gaussian cloud (eq. 10), within `bounds`."""
    from scipy.special import erfinv

    variances_mm2 = np.maximum(np.diag(bounds.axes.T @ covariance_mm2 @ bounds.axes), 0)
    half_mm = np.sqrt(2 * variances_mm2) * erfinv(np.cbrt(r))
    centre_mm = mean_mm @ bounds.axes
    return bounds.cut_to(centre_mm - half_mm, centre_mm + half_mm)
