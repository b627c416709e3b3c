"""The fills of pnn, sized from a radius in millimetres."""

from functools import partial

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...engine.binning import Bins
from ...engine.blocks import Triple
from ...engine.job import Job
from .gaussian import HALF_WIDTH_SIGMAS, GaussianBank, finest_detail_mm
from .growing_mean import fill_growing_mean
from .inverse_distance import fill_inverse_distance
from .neighbourhood import Fill, fill_widening
from .sticks import fill_along_sticks


def hole_filling(job: Job, name: str, radius_mm: float, stick_count: int) -> tuple[Fill, Triple]:
    """The fill, and the halo that it reads."""
    halo, spacing = job.halo_for(radius_mm), job.grid.spacing_mm[::-1]
    largest = max(halo)
    if name == "mean":
        return partial(fill_growing_mean, largest=largest, backend=job.backend), (largest,) * 3
    if name == "gaussian":
        widest_mm = radius_mm / HALF_WIDTH_SIGMAS
        bank = GaussianBank(job, [min(0.8 * finest_detail_mm(job), widest_mm)], widest_mm)
        return bank.fill, bank.halo
    if name == "sticks":
        # A stick spans the whole gap, which is twice the radius.
        limit = 2 * largest + 1
        fill = partial(fill_along_sticks, length_limit=limit, count=stick_count, spacing=spacing, backend=job.backend)
        return fill, (max(limit - 2, 0),) * 3

    # Cubes double in size. A hole takes the first whose inner half holds a filled voxel, so as to reach both sides.
    radii_mm = [*spacing.min() * 2.0 ** np.arange(1, np.log2(radius_mm / spacing.min()) - 1e-6), radius_mm]

    def in_cube(out: FloatArray, bins: Bins, n: int, holes: BoolArray) -> None:
        job.checkpoint()
        fill_inverse_distance(out, bins, holes, job.halo_for(radii_mm[n]), spacing=spacing, backend=job.backend)

    reaches = [job.halo_for(each_mm / 2) for each_mm in radii_mm]
    return lambda out, bins, holes: fill_widening(bins, holes, reaches, partial(in_cube, out, bins)), halo
