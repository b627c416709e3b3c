"""What is scanned. Echo levels are decibels above the speckle of soft tissue."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import IntArray, transform_points
from ..errors import ParameterError
from ..grid import Grid
from .shapes import Shape


@dataclass(frozen=True)
class Tissue:
    """How strongly a material scatters, and its one-way attenuation."""

    echo_db: float = 0.0
    attenuation_db_cm_mhz: float = 0.5


SOFT_TISSUE = Tissue()
FLUID = Tissue(-40.0, 0.02)
BLOOD = Tissue(-25.0, 0.15)
BONE = Tissue(0.0, 15.0)


@dataclass(frozen=True)
class Structure:
    """A shape filled with a tissue.

    Its surface returns `specular_db` to a beam that meets it squarely (None: no such echo). That echo's power falls
    as a Gaussian of the angle of incidence, with the standard deviation `specular_spread_deg`. Each crossing of the
    surface takes `surface_loss_db` from all later echoes.
    """

    shape: Shape
    tissue: Tissue = FLUID
    specular_db: float | None = None
    specular_spread_deg: float = 15.0
    surface_loss_db: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Phantom:
    """Structures in an endless background; later ones cover earlier ones. `seed` places the scatterers."""

    structures: Sequence[Structure] = ()
    background: Tissue = SOFT_TISSUE
    seed: int = 0

    def structure(self, name: str) -> Structure:
        for structure in self.structures:
            if structure.name == name:
                return structure
        names = [structure.name for structure in self.structures]
        raise ParameterError(f"The phantom has no structure called {name!r}. Choose one of {names}.")

    def labels_at(self, points: ArrayLike) -> IntArray:
        """For (..., 3) points: 0 in the background, and n + 1 in ``structures[n]``."""
        labels = np.zeros(np.shape(points)[:-1], np.min_scalar_type(len(self.structures)))
        for label, structure in enumerate(self.structures, 1):
            labels[structure.shape.contains(points)] = label
        return labels

    def labels(self, grid: Grid) -> IntArray:
        """The labels at the voxels' centres, in the grid's shape."""
        j, i = np.indices(grid.shape[1:])
        first_slice = transform_points(grid.ijk_to_world, np.stack([i, j, np.zeros_like(i)], axis=-1))
        return np.stack([self.labels_at(first_slice + k * grid.ijk_to_world[:3, 2]) for k in range(grid.shape[0])])
