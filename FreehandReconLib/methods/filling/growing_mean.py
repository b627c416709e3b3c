"""The mean of the smallest cube that holds a filled voxel (Rohling 1998, section 3.4)."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...engine.backends import kernel_module
from ...engine.binning import Bins
from .neighbourhood import listed, some_value


def fill_growing_mean(
    out: FloatArray, bins: Bins, holes: BoolArray, largest: int, least_known_ratio: float = 0.0, backend: str = "numpy"
) -> None:
    """The mean of the filled voxels in a cube of 3³, or else 5³, and so on, up to `largest` voxels each way.

    As in PLUS's NEAREST_NEIGHBOR element, the voxels found must be more than `least_known_ratio` of the largest cube.
    """
    tables = (np.zeros(np.add(holes.shape, 1), dtype) for dtype in (np.int32, np.float64))
    too_few = float(least_known_ratio * (2 * largest + 1) ** 3)
    kernel_module("cubes", backend).smallest_cube_means(
        out, np.ascontiguousarray(bins.values), bins.filled, some_value(bins), holes, largest, too_few, *tables
    )


growing_mean = listed(fill_growing_mean)
