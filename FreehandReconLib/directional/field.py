"""What tensor and spherical fields share: their views, and their values at any point from any direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, FloatArray, cast_intensities, transform_points
from ..engine.backends import choose_backend, kernel_module
from ..errors import GridError, ParameterError, PoseError
from ..grid import Grid
from ..sweep.beam import beam_field, beam_steps
from ..sweep.masks import MaskLike, as_mask
from ..sweep.poses import pose_faults
from ..sweep.sweep import Sweep
from ..volume import Provenance, Support, Volume
from .checks import stored, unit_direction, unit_directions, vectors

VIEWS = ("compounded", "mean", "max", "direction", "intensity-variance", "spherical-variance", "conditioning")
_MAP_OF_VIEW = {
    "compounded": "mean",
    "intensity-variance": "intensity_variance",
    "spherical-variance": "spherical_variance",
    "conditioning": "conditioning",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DirectionalVolume(ABC):
    """In each voxel, the intensity as a function of the beam's direction.

    Directions are in the world (RAS), whatever the grid's axes, and point along the beam into the body. Views keep
    what they derive from the arrays, so make a new field instead of writing to them.

    Attributes
    ----------
    support
        As a `Volume`'s: measured where a selected pixel lies in the voxel, interpolated where only its ellipsoid does.
    dtype
        Of the views that are grey levels. Integers are rounded and clipped, and a view's notes count what was clipped.
    intensity_range
        The grey levels that stand for 0 and 1.
    main_direction
        The mean direction of the beams.
    maps
        On the grid: ``"mean"``, the mean compounding of the same samples; their ``"count"``; their
        ``"intensity_variance"`` on the scale of 0 to 1; their ``"spherical_variance"``; a tensor's ``"conditioning"``.
    """

    grid: Grid
    support: Array
    main_direction: FloatArray
    dtype: np.dtype[Any] = field(default_factory=lambda: np.dtype(np.float32))
    intensity_range: tuple[float, float] = (0.0, 255.0)
    provenance: Provenance = field(default_factory=lambda: Provenance())
    maps: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise GridError(f"A field's grid is a Grid, not a {type(self.grid).__name__}.")
        try:
            dtype, (low, high) = np.dtype(self.dtype), map(float, self.intensity_range)
        except (TypeError, ValueError):
            raise ParameterError("A field takes a NumPy dtype, and an intensity range of two numbers.") from None
        if dtype.kind not in "iuf":
            raise ParameterError(f"A field's views cannot be {dtype}. Choose a type of numbers, such as float32.")
        if not (np.isfinite([low, high]).all() and low <= high):
            raise ParameterError(f"The intensity range cannot be {low:g} to {high:g}. Give finite numbers, low first.")
        main = unit_direction(self.main_direction)
        given = np.array(self.main_direction, np.float64)
        self._settle(
            dtype=dtype,
            intensity_range=(low, high),
            # Scaling a unit vector again would change its last bit each time that it is saved and loaded.
            main_direction=given if np.allclose(given, main, rtol=0, atol=1e-12) else main,
            support=stored(self.support, "support", self.grid.shape, np.uint8),
            maps={name: stored(array, f"map {name!r}", self.grid.shape) for name, array in self.maps.items()},
            _scalars={},
        )
        if self.support.max() > Support.MEASURED:
            raise ParameterError("The field's support must hold 0 (empty), 1 (interpolated) or 2 (measured).")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.grid.description}>"

    @property
    def nbytes(self) -> int:
        """The size of the model, its support and its maps."""
        return sum(array.nbytes for array in (*self._model, self.support, *self.maps.values()))

    @property
    def views(self) -> tuple[str, ...]:
        """The names that `view` takes."""
        return tuple(name for name in VIEWS if name not in _MAP_OF_VIEW or _MAP_OF_VIEW[name] in self.maps)

    def view_from(self, direction: ArrayLike) -> Volume:
        """The volume as a beam along `direction` would show it. Voxels not seen from there count as interpolated."""
        unit = unit_direction(direction)
        values, seen = self._seen_from(unit)
        support = np.minimum(self.support, seen.reshape(self.grid.shape) + np.uint8(Support.INTERPOLATED))
        return self._grey(values, f"The view along ({', '.join(f'{x:.3f}' for x in unit)}) in RAS.", support)

    def view(self, name: str) -> Volume:
        """One of `views`."""
        if name == "direction":
            return self.direction_colours()
        values, note = self._scalar(name), f"The view {name!r}."
        if name in ("compounded", "mean", "max"):
            return self._grey(values, note)
        return self._volume(values, [note])

    def mean(self) -> Volume:
        """The mean over directions: a third of a tensor's |trace|, or the mean of the seen cells."""
        return self.view("mean")

    def maximum(self) -> Volume:
        """The maximum over directions: a tensor's largest eigenvalue, or the brightest seen cell."""
        return self.view("max")

    def direction_colours(self) -> Volume:
        """RGB: the direction of the maximum as hue and saturation, and the maximum itself as brightness."""
        colours = self._colours().reshape(*self.grid.shape, 3)
        colours[self.support == Support.EMPTY] = 0
        return self._volume(colours, ["The view 'direction'."])

    def sample(
        self, points_mm: ArrayLike, directions: ArrayLike | None = None, view: str | None = None, backend: str = "auto"
    ) -> FloatArray:
        """The values at (..., 3) points, seen along one direction or one each. They are neither rounded nor clipped.

        They are trilinear over the voxels that are not empty, and NaN where the point's own voxel is empty or off the
        grid. With `view`, they are that view's, and need no direction.
        """
        points = vectors(points_mm, "point")
        if directions is None and view is None:
            raise ParameterError("Give the directions to look along, or a view such as 'compounded'.")
        units = self.main_direction if directions is None else unit_directions(directions)
        if units.size != 3 and units.shape != points.shape:
            raise ParameterError(
                f"The points have the shape {points.shape} and the directions {units.shape}. "
                "Give one direction, or one for each point."
            )
        with np.errstate(invalid="ignore"):
            ijk = transform_points(self.grid.world_to_ijk, points.reshape(-1, 3))
        return self._sample(ijk.T, units.reshape(-1, 3).T, view, backend).reshape(points.shape[:-1])

    def reproject(self, sweep: Sweep, n: int, view: str | None = None, backend: str = "auto") -> FloatArray:
        """The field's prediction of frame `n`, NaN outside the frame's mask and the support."""
        if not isinstance(n, int | np.integer) or not -len(sweep) <= n < len(sweep):
            raise ParameterError(f"There is no frame {n!r}. Choose one from 0 to {len(sweep) - 1}.")
        return self.reproject_onto(sweep.image_to_world[n], sweep.frame_shape, sweep.mask_of(n), view, backend)

    def reproject_onto(
        self,
        image_to_world: ArrayLike,
        frame_shape: tuple[int, int],
        mask: MaskLike = None,
        view: str | None = None,
        backend: str = "auto",
    ) -> FloatArray:
        """The (rows, columns) image of a probe at any pose. A mask with a fan makes it a convex probe."""
        pose = _checked_pose(image_to_world)
        if np.shape(frame_shape) != (2,) or not all(isinstance(n, int | np.integer) and n > 0 for n in frame_shape):
            raise ParameterError(f"A frame's shape is two whole numbers (rows, columns) above 0, not {frame_shape!r}.")
        region = as_mask(mask, (frame_shape[0], frame_shape[1]))
        pixels = np.ones((3, np.count_nonzero(region.pixels)))
        pixels[1], pixels[0] = np.nonzero(region.pixels)
        ijk = (self.grid.world_to_ijk @ pose[:, [0, 1, 3]])[:3] @ pixels
        steps = beam_field(region) @ (pixels if region.fan and view is None else np.eye(3)[:, 2:])
        for at_apex in np.flatnonzero(~steps.any(axis=0)):
            steps[:, at_apex] = beam_steps(region, pixels[:2, at_apex])
        rays = pose[:3, :2] @ steps
        image = np.full(frame_shape, np.nan, np.float32)
        image[region.pixels] = self._sample(ijk, rays / np.sqrt(np.einsum("in,in->n", rays, rays)), view, backend)
        return image

    @property
    @abstractmethod
    def _model(self) -> tuple[Array, ...]:
        """The arrays that hold the model."""

    @abstractmethod
    def _seen_from(self, unit: FloatArray) -> tuple[Array, Array]:
        """For each voxel in flat order, its value along `unit`, and whether a beam ran that way."""

    @abstractmethod
    def _over_directions(self, name: str) -> FloatArray:
        """Each voxel's "mean" or "max", in flat order."""

    @abstractmethod
    def _colours(self) -> Array:
        """(voxels, 3) uint8."""

    @abstractmethod
    def _sample_model(self, kernels: ModuleType, ijk: FloatArray, units: FloatArray, out: FloatArray) -> None:
        """Fill `out` from (3, n) points and (3, n) or (3, 1) directions."""

    def _sample(self, ijk: FloatArray, units: FloatArray, view: str | None, backend: str) -> FloatArray:
        kernels = kernel_module("views", choose_backend(backend))
        ijk, out = np.ascontiguousarray(ijk), np.full(ijk.shape[1], np.nan, np.float32)
        if view is None:
            self._sample_model(kernels, ijk, units.copy(), out)
        elif view == "direction":
            raise ParameterError("The view 'direction' is in colour, and cannot be sampled. Choose another view.")
        else:
            kernels.sample_scalars(ijk, self.support, self._scalar(view), out)
        return out

    def _scalar(self, name: str) -> FloatArray:
        if name not in self.views:
            raise ParameterError(f"This field has no view called {name!r}. Choose one of {', '.join(self.views)}.")
        if name in _MAP_OF_VIEW:
            return self.maps[_MAP_OF_VIEW[name]].astype(np.float32, copy=False).reshape(-1)
        known: dict[str, FloatArray] = vars(self)["_scalars"]
        if name not in known:
            known[name] = self._over_directions(name)
        return known[name]

    def _grey(self, values: Array, note: str, support: Array | None = None) -> Volume:
        notes = [note]
        if self.dtype.kind != "f" and values.dtype != self.dtype:
            limits = np.iinfo(self.dtype.name)
            if clipped := np.count_nonzero(values < limits.min - 0.5) + np.count_nonzero(values > limits.max + 0.5):
                notes.append(f"{clipped:,} voxels were clipped to the range of {self.dtype}. float32 would keep them.")
            if self.dtype.itemsize > 2:  # float32 would round the upper limit up, and the cast would wrap
                values = np.minimum(values, np.nextafter(float(limits.max), 0), dtype=np.float64)
        return self._volume(cast_intensities(values, self.dtype), notes, support)

    def _volume(self, values: Array, notes: list[str], support: Array | None = None) -> Volume:
        """With arrays of its own, so that the caller may write to it."""
        array = values.reshape(self.grid.shape + values.shape[3:]).copy()
        provenance = self.provenance.copy()
        provenance["notes"] = [*provenance.get("notes", []), *notes]
        return Volume(array, self.grid, self.support.copy() if support is None else support, provenance)

    def _settle(self, **checked: object) -> None:
        vars(self).update(checked)


def _checked_pose(image_to_world: ArrayLike) -> FloatArray:
    try:
        pose = np.array(image_to_world, np.float64)
    except (TypeError, ValueError):
        pose = np.empty(0)
    if pose.shape != (4, 4):
        raise PoseError("image_to_world is a 4 x 4 matrix of numbers, from [column, row, 0, 1] to millimetres.")
    pose[:, 2] = 0
    for fault, faulty in pose_faults(pose[None]).items():
        if faulty[0]:
            raise PoseError(f"The field cannot be reprojected onto this frame: {fault}. Mend its image_to_world.")
    return pose
