"""A field of symmetric tensors T, whose intensity along the unit direction d is d'Td (Göbl, section 3.1)."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..memory import require_memory
from ..volume import Volume
from .checks import stored
from .colours import direction_tints, shaded
from .eigen import eigenvalues, principal_axes
from .field import DirectionalVolume

BEAM_MAPS = ("beam_r", "beam_a", "beam_s")
"""The maps that hold each voxel's mean beam direction, a unit vector."""
_SEEN_WITHIN_RAD = np.radians(5)  # the radius of one of 512 cells
_COPLANAR_CONDITIONING = 1e-4
_DISTINCT_GAP = 0.05
_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TensorVolume(DirectionalVolume):
    """`coefficients` is float32 (k, j, i, 6): xx, xy, xz, yy, yz, zz on the world's axes, in grey levels.

    A tensor does not record which directions made it. `view_from` counts as seen a cone about the voxel's mean beam,
    as wide as the root-mean-square spread of its beams and 5 degrees more, and marks the rest as interpolated. Beams
    that lay in one plane, as the conditioning tells, fill no cone, and only the 5 degrees count. Without the
    `BEAM_MAPS`, the field's main direction stands for each voxel's mean beam.
    """

    coefficients: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(coefficients=stored(self.coefficients, "coefficients", (*self.grid.shape, 6), np.float32))

    def matrices(self) -> FloatArray:
        """(k, j, i, 3, 3)."""
        require_memory(36 * self.grid.voxel_count, "The array of 3 x 3 matrices", "Use the six coefficients instead.")
        return np.take(self.coefficients, [[0, 1, 2], [1, 3, 4], [2, 4, 5]], axis=-1)

    def trace(self) -> Volume:
        """|trace|. It is three times the grey level, and so always float32; `mean` is a third of it."""
        return self._volume(3 * self._scalar("mean"), ["The absolute trace."])

    def largest_eigenvalue(self) -> Volume:
        """`maximum`, but always float32, and so never clipped."""
        return self._volume(self._scalar("max"), ["The largest eigenvalue."])

    @property
    def _model(self) -> tuple[Array, ...]:
        return (self.coefficients,)

    @property
    def _rows(self) -> FloatArray:
        return self.coefficients.reshape(-1, 6)

    @functools.cached_property
    def _cone_cosines(self) -> FloatArray:
        # The spherical variance 2 (1 - R) is the mean squared chord from the beams to their mean.
        variance = self.maps.get("spherical_variance", np.zeros(self.grid.shape, np.float32)).reshape(-1)
        spread_rad = np.arccos(np.clip(1 - variance / 2, 0, 1))
        if "conditioning" in self.maps:
            spread_rad *= self.maps["conditioning"].reshape(-1) > _COPLANAR_CONDITIONING
        return np.cos(spread_rad + np.float32(_SEEN_WITHIN_RAD))

    def _seen_from(self, unit: FloatArray) -> tuple[Array, Array]:
        x, y, z = unit
        values = self._rows @ np.array([x * x, 2 * x * y, 2 * x * z, y * y, 2 * y * z, z * z], np.float32)
        beams = [self.maps[name].reshape(-1) for name in BEAM_MAPS if name in self.maps]
        r, a, s = beams if len(beams) == 3 else self.main_direction.astype(np.float32)
        return values, r * np.float32(x) + a * np.float32(y) + s * np.float32(z) >= self._cone_cosines

    def _over_directions(self, name: str) -> FloatArray:
        if name == "mean":
            return np.abs(self._rows[:, 0] + self._rows[:, 3] + self._rows[:, 5]) / 3
        largest = np.zeros(self.grid.voxel_count, np.float32)
        for voxels, rows in self._filled_chunks():
            largest[voxels] = eigenvalues(rows)[0]
        return largest

    def _colours(self) -> Array:
        colours = np.zeros((self.grid.voxel_count, 3), np.uint8)
        for voxels, rows in self._filled_chunks():
            largest, second, _ = eigenvalues(rows)
            axes = principal_axes(rows, largest)
            # An eigenvector has no sign: take the one on the side that the beams ran to.
            axes[axes @ self.main_direction < 0] *= -1
            # Where the two largest eigenvalues meet, rounding alone picks the vector, and its colour fades to grey.
            distinct = np.minimum((largest - second) / np.maximum(_DISTINCT_GAP * np.abs(largest), 1e-30), 1)
            tints = 1 - distinct[:, None] * (1 - direction_tints(axes, self.main_direction))
            colours[voxels] = shaded(tints, largest, self.intensity_range)
        return colours

    def _sample_model(self, kernels: ModuleType, ijk: FloatArray, units: FloatArray, out: FloatArray) -> None:
        kernels.sample_tensors(ijk, units, self.support, self._rows, out)

    def _filled_chunks(self) -> Iterator[tuple[IntArray, FloatArray]]:
        filled = np.flatnonzero(self.support)
        for start in range(0, len(filled), _CHUNK):
            voxels = filled[start : start + _CHUNK]
            yield voxels, self._rows.take(voxels, axis=0)
