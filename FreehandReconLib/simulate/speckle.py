"""Point scatterers fixed in the world, one in each cell of an endless lattice."""

import numpy as np

from ..arrays import Array, FloatArray

_SOUND_MM_US = 1.54
_PRIMES = np.array([0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D], np.uint32)
# A rotation that lines up with no usual image plane, so that the cells leave no pattern in the frames.
_WORLD_TO_LATTICE = np.linalg.qr(np.array([[0.8, 0.3, -0.5], [-0.45, 0.9, 0.2], [0.35, 0.25, 0.7]]))[0]


class Scatterers:
    """A hash of a cell's position picks its scatterer's phase and place, so no field has to be stored."""

    def __init__(self, seed: int, cell_mm: float, frequency_mhz: float) -> None:
        self._cell_mm = cell_mm
        two_way_rad_mm = 4 * np.pi * frequency_mhz / _SOUND_MM_US
        scales = [cell_mm * two_way_rad_mm] * 3 + [2 * np.pi]
        self._table = (np.random.default_rng(seed).uniform(-0.5, 0.5, (1 << 16, 4)) * scales).astype(np.float32)

    def echoes(self, points: FloatArray, beams: FloatArray, shifts_mm: FloatArray, weights: FloatArray) -> Array:
        """The (2, B, S) in-phase and quadrature echoes of (B, S, 3) points, seen along (B, 3) unit beams.

        They are summed with `weights` over copies of the points moved by each of the (T, 3) `shifts_mm`. A phase
        follows the scatterer's place along the beam, so the speckle changes with the angle of view.
        """
        to_cells = _WORLD_TO_LATTICE / self._cell_mm
        cells = (to_cells @ points.reshape(-1, 3).T).astype(np.float32)
        looks = np.column_stack([beams, np.ones(len(beams))]).astype(np.float32)[:, :, None]
        total = np.zeros((2, *points.shape[:2]), np.float32)
        for shift, weight in zip((shifts_mm @ to_cells.T).astype(np.float32), weights.tolist(), strict=True):
            i, j, k = np.floor(cells + shift[:, None]).astype(np.int32).view(np.uint32) * _PRIMES[:, None]
            mixed = i ^ j ^ k
            entries = ((mixed ^ (mixed >> 15)) * _PRIMES[0]) >> 16
            phases = (self._table.take(entries, axis=0).reshape(*points.shape[:2], 4) @ looks)[..., 0]
            total[0] += weight * np.cos(phases)
            total[1] += weight * np.sin(phases)
        return total
