"""The growing mean on both back ends."""

import numpy as np
import pytest

from FreehandReconLib.methods.filling.growing_mean import growing_mean
from Library.test_filling import agree, scattered, slow_cube


@pytest.mark.parametrize(("share", "largest"), [(0.01, 4), (0.1, 1), (0, 2)])
def test_growing_mean_takes_the_smallest_cube(share, largest, backend):
    bins, holes = scattered(share, (5, 6, 14))

    def slow(hole):
        means = (slow_cube(bins, hole, (half,) * 3, lambda *_: None) for half in range(1, largest + 1))
        return next((mean for mean in means if np.isfinite(mean)), np.nan)

    agree(growing_mean(bins, holes, largest, backend=backend), holes, slow)
