"""Grey levels along lines, to choose a level and a window by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import ParameterError
from ..table import Table
from ..volume import Volume
from .voxels import Voxels, checked_point

_MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class Profile:
    """`values` at `distances_mm` along a line. They are NaN in empty voxels and outside the volume."""

    distances_mm: FloatArray
    values: FloatArray

    def table(self) -> Table:
        return Table(("Distance (mm)", "Grey level"), np.column_stack([self.distances_mm, self.values]).tolist())


def intensity_profile(volume: Volume, start: ArrayLike, end: ArrayLike) -> Profile:
    """The profile between two points in world millimetres, sampled at the finest spacing of the voxels."""
    voxels, first, last = Voxels(volume), checked_point(start, "start"), checked_point(end, "end")
    length_mm = float(np.linalg.norm(last - first))
    count = int(np.ceil(length_mm / volume.grid.spacing_mm.min() - 1e-9)) + 1
    if not 2 <= count <= _MOST_SAMPLES:
        raise ParameterError(f"The profile is {length_mm:g} mm long. Put its ends on either side of the structure.")
    values = voxels.at(np.linspace(first, last, count))
    if np.isnan(values).all():
        raise ParameterError("The profile misses the scanned part of the volume. Give its ends in RAS millimetres.")
    return Profile(np.linspace(0, length_mm, count), values)


def profiles_through(volume: Volume, seed: ArrayLike) -> dict[str, Profile]:
    """Profiles across the volume along its axes "i", "j" and "k", with distances from the seed."""
    voxels, grid, profiles = Voxels(volume), volume.grid, {}
    for axis, (name, index) in enumerate(zip("ijk", voxels.index_of(seed)[::-1], strict=True)):
        distances_mm = (np.arange(grid.shape[2 - axis]) - index) * grid.spacing_mm[axis]
        points_mm = np.asarray(seed, float) + np.outer(distances_mm, grid.directions[:, axis])
        profiles[name] = Profile(distances_mm, voxels.at(points_mm))
    return profiles
