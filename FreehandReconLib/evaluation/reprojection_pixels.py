"""The pixels on which reprojection is scored."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, FloatArray, IntArray, transform_points
from ..directional import DirectionalVolume
from ..engine.workers import Progress
from ..sweep import Sweep
from ..sweep.beam import beam_directions
from ..sweep.poses import pixels_to_world

VARIANCES = "intensity_variance", "spherical_variance"
BYTES_A_PIXEL = 120
"""Its position, direction and value, and what is made from them for one model."""
_PIXELS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Pixels:
    """Göbl's samples: (n, 3) world positions and beam directions, with (n,) grey values."""

    points_mm: FloatArray
    directions: FloatArray
    values: FloatArray

    def squared_errors(self, field: DirectionalVolume, view: str | None, backend: str, report: Progress) -> Array:
        """The terms of eq. 16, on intensities in [0, 1]. They are NaN where the field has no value."""
        low, high = field.intensity_range
        errors = np.empty(len(self.values), np.float32)
        for start in range(0, len(errors), _PIXELS_AT_ONCE):
            report(start / len(errors))
            part = slice(start, start + _PIXELS_AT_ONCE)
            predicted = field.sample(self.points_mm[part], self.directions[part], view, backend)
            errors[part] = ((predicted - self.values[part]) / (high - low or 1)) ** 2
        return errors

    def variances(self, field: DirectionalVolume) -> dict[str, Array]:
        """Those of the voxel that each pixel lies in. They are NaN where it is empty, or outside the grid."""
        kji = np.floor(transform_points(field.grid.world_to_ijk, self.points_mm)[:, ::-1] + 0.5)
        inside = ((kji >= 0) & (kji < field.grid.shape)).all(axis=1)
        voxels = tuple(np.where(inside[:, None], kji, 0).astype(np.intp).T)
        filled = inside & (field.support[voxels] > 0)
        return {name: np.where(filled, field.maps[name][voxels], np.nan) for name in VARIANCES}


def masked_counts(sweep: Sweep) -> IntArray:
    return np.array([np.count_nonzero(mask.pixels) for mask in sweep.masks])[sweep.mask_index]


def draw_pixels(sweep: Sweep, share: float, rng: np.random.Generator) -> Pixels:
    """That share of each frame's masked pixels, at random, in the order of frames, rows and columns."""
    masked = [np.flatnonzero(mask.pixels) for mask in sweep.masks]
    parts = []
    for n, pose in enumerate(sweep.image_to_world):
        chosen = masked[sweep.mask_index[n]]
        if share < 1:
            chosen = np.sort(rng.choice(chosen, max(1, int(share * len(chosen))), replace=False, shuffle=False))
        rows, columns = np.divmod(chosen, sweep.frame_shape[1])
        pixels = np.column_stack([columns, rows]).astype(float)
        parts.append(
            (
                pixels_to_world(pose[None], pixels)[0],
                beam_directions(sweep.mask_of(n), pose, pixels),
                sweep.frame(n)[rows, columns].astype(float),
            )
        )
    return Pixels(*map(np.concatenate, zip(*parts, strict=True)))
