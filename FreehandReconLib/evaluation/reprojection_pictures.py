"""Pictures of what each model keeps: reprojected frames (Göbl's Fig. 7) and slices (Fig. 11), scaled to [0, 1]."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, FloatArray, transform_points
from ..directional import DirectionalVolume, TensorVolume
from ..sweep import Sweep
from .reprojection_results import BASELINE


class Pictures:
    """Gathers rows of named pictures from one field after another, so that no field has to be kept."""

    def __init__(self, sweep: Sweep, groups: Mapping[str, tuple[int, ...]], backend: str) -> None:
        self._sweep, self._backend = sweep, backend
        middles = {name: frames[len(frames) // 2] for name, frames in groups.items()}
        self._frames = {f"{name} frame {n}": n for name, n in middles.items()}
        used = next(iter(middles.values()))
        self._array_axis, self._frame_centre_mm = sweep.image_to_world[used, :3, 0], sweep.corners_mm[used].mean(axis=0)
        self._planes: dict[str, FloatArray] = {}
        self.reprojections: dict[str, dict[str, Array]] = {name: {} for name in self._frames}
        self.slices: dict[str, dict[str, Array]] = {}

    def add(self, label: str, field: DirectionalVolume) -> None:
        first = not self._planes
        low, span = field.intensity_range[0], np.ptp(field.intensity_range) or 1
        for name, n in self._frames.items():
            row = self.reprojections[name]
            if first:
                row["original"] = np.where(
                    self._sweep.mask_of(n).pixels, (self._sweep.frame(n) - float(low)) / span, np.nan
                )
                row[BASELINE] = (field.reproject(self._sweep, n, "compounded", self._backend) - low) / span
            row[label] = (field.reproject(self._sweep, n, None, self._backend) - low) / span
        views = {f"{label}: {'|trace| / 3' if isinstance(field, TensorVolume) else 'mean of cells'}": "mean"}
        if not isinstance(field, TensorVolume):
            views[f"{label}: direction"] = "direction"
        if first:
            self._planes = _planes(field, self._array_axis, self._frame_centre_mm)
            views = {"mean compounding": "compounded", **views}
        for title, view in views.items():
            array = field.view(view).array
            for name, kji in self._planes.items():
                picture = _cut(array, field.support, kji)
                self.slices.setdefault(name, {})[title] = picture / 255 if picture.ndim == 3 else (picture - low) / span


def _planes(field: DirectionalVolume, array_axis: FloatArray, frame_centre_mm: FloatArray) -> dict[str, FloatArray]:
    """(3, rows, columns) voxel indices of two planes through the middle of the scan, with the main beam downwards."""
    grid, down = field.grid, field.main_direction
    filled = field.support > 0
    profiles = [filled.sum(axis=others) for others in ((0, 1), (0, 2), (1, 2))]
    middle = transform_points(
        grid.ijk_to_world, np.array([np.average(range(len(each)), weights=each) for each in profiles])
    )
    axes = np.linalg.qr(np.column_stack([down, array_axis]), mode="complete")[0].T
    right = axes[1] * np.copysign(1, axes[1] @ array_axis)
    reach_mm, step_mm = np.linalg.norm(grid.size_mm), grid.spacing_mm.min()
    steps_mm = np.linspace(-reach_mm, reach_mm, min(int(2 * reach_mm / step_mm) + 2, 1500))
    planes = {}
    for name, across in (("in the image plane", right), ("across it", np.cross(down, right))):
        offsets_mm = steps_mm[:, None, None] * down + steps_mm[:, None] * across
        kji, beside = (
            np.moveaxis(transform_points(grid.world_to_ijk, centre + offsets_mm)[..., ::-1], -1, 0)
            for centre in (middle, frame_centre_mm)
        )
        shown, shown_beside = (np.isfinite(_cut(field.support, field.support, each)) for each in (kji, beside))
        if 2 * shown.sum() < shown_beside.sum():  # the middle lies in a gap between frames
            kji, shown = beside, shown_beside
        rows, columns = np.nonzero(shown)
        planes[name] = kji[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] if len(rows) else kji
    return planes


def _cut(array: Array, support: Array, kji: FloatArray) -> FloatArray:
    """The nearest voxels' values, and NaN where they are empty."""
    nearest = np.rint(kji).astype(np.intp)
    voxels = tuple(np.clip(index, 0, size - 1) for index, size in zip(nearest, support.shape, strict=True))
    picture = array[voxels].astype(float)
    picture[(nearest != voxels).any(axis=0) | (support[voxels] == 0)] = np.nan
    return picture
