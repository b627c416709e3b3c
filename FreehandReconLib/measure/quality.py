"""The figures of Barry's Table 3, for a key frame and the same plane of a reconstruction."""

import math
from dataclasses import astuple, dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, transform_points
from ..errors import GridError, ParameterError
from ..grid import Grid
from ..grid.axes import key_frame_axes
from ..reconstruction import reconstruct
from ..sweep import Sweep
from ..table import Table
from ..volume import Volume
from .boundary import Boundary
from .voxels import Voxels, checked_number

_FILTER = np.array([[-0.7, -1, -0.7], [-1, 6.8, -1], [-0.7, -1, -0.7]]) / 6.8  # eq. 2
_BLACK = 0.5 / 255  # of the brightest pixel: what 8 bits would round to 0
_WINDOW_OF_LEVEL = 2 / 40
_NAMES = "Points per voxel", "%CoV", "Segmentation window width (±)", "Boundary pixel count", "Coherence number"


@dataclass(frozen=True)
class Figures:
    """One column of the table. NaN is a figure that could not be had."""

    points_per_voxel: float
    cov_percent: float
    segmentation_window: float
    boundary_pixels: float
    coherence_number: float


@dataclass(frozen=True, eq=False)
class Quality:
    """The figures, and the two (rows, columns) images that they describe, with NaN where either has no data."""

    frame: Figures
    plane: Figures
    frame_image: FloatArray
    plane_image: FloatArray
    key_frame: int
    level: float
    window: float
    angle_ranges_deg: tuple[float, ...]
    """Of the frames' turns about the key frame's normal, its rows and its columns."""
    notes: tuple[str, ...]

    def table(self) -> Table:
        names = "Turn within the plane (°)", "Tilt out of the plane (°)", "Turn about the beam (°)"
        angles = [(name, 0.0, value) for name, value in zip(names, self.angle_ranges_deg, strict=True)]
        figures = zip(_NAMES, astuple(self.frame), astuple(self.plane), strict=True)
        return Table(("Figure", "Key frame", "Reconstructed plane"), [*angles, *figures])


def coherence_number(image: ArrayLike) -> float:
    """100 over the mean percentage by which a pixel differs from its neighbours (eq. 2).

    Pixels that are black, on the rim, or next to NaN have no percentage. A flat image gives infinity.
    """
    from scipy import ndimage

    pixels = np.asarray(image, float)
    if pixels.ndim != 2:
        raise ParameterError(f"The image has the shape {pixels.shape}. Give one plane, as (rows, columns).")
    filtered = ndimage.correlate(pixels, _FILTER, mode="constant", cval=np.nan)
    usable = np.isfinite(filtered) & (np.abs(pixels) > _BLACK * np.abs(pixels[np.isfinite(pixels)]).max(initial=0))
    if not usable.any():
        return math.nan
    mean = float(np.abs(filtered[usable] / pixels[usable]).mean())
    return 1 / mean if mean > 1e-12 else math.inf


def image_quality(
    sweep: Sweep,
    volume: Volume | None = None,
    *,
    key_frame: int | None = None,
    level: float | None = None,
    window: float | None = None,
    radius_mm: float | None = None,
    **options: Any,
) -> Quality:
    """Compare a frame with the same plane of a reconstruction.

    Parameters
    ----------
    volume
        The reconstruction to judge. Default: only the plane is reconstructed, as Barry did, by ``dw`` with `radius_mm`
        and `options` such as `progress`. Points per voxel and %CoV need the maps that ``dw`` yields.
    key_frame
        Counted from 0 among the sweep's frames. Default: the middle one.
    level, window
        For the boundary's figures. Default: the plane's mean, and 5 % of the level, as in Barry's 40 ± 2.
    """
    if not isinstance(sweep, Sweep):
        raise ParameterError("image_quality takes a Sweep, as from read_sweep, and then a Volume or nothing.")
    sweep, volume = sweep.in_grey(), volume.in_grey() if isinstance(volume, Volume) else volume
    key = len(sweep) // 2 if key_frame is None else key_frame
    if not isinstance(key, Integral) or key not in range(len(sweep)):
        raise ParameterError(f"There is no key frame {key!r}. Choose one from 0 to {len(sweep) - 1}.")
    if volume is not None and radius_mm is not None:
        raise ParameterError("A radius cannot change a volume that is reconstructed already. Give one or the other.")
    level = None if level is None else checked_number(level, "level")
    window = None if window is None else checked_number(window, "window", 0)
    grid = _plane_grid(sweep.image_to_world[key], sweep.frame_shape)
    if volume is None:
        volume = reconstruct(sweep, grid, "dw", dtype=np.float32, radius_mm=radius_mm, **options)
        notes = [f"The plane was reconstructed by dw, within {volume.provenance['parameters']['radius_mm']:.2f} mm."]
    else:
        notes = ["The plane was interpolated between the volume's voxels. Coarser voxels make it look smoother."]
    row, column = np.indices(sweep.frame_shape)
    voxels, points_mm = Voxels(volume), transform_points(grid.ijk_to_world, np.stack([column, row, 0 * row], axis=-1))
    plane = voxels.at(points_mm)
    valid = np.isfinite(plane) & sweep.mask_of(key).pixels
    if not valid.any():
        raise GridError(f"Frame {key} misses the volume. Choose another frame, or the volume made from this sweep.")
    frame, plane = np.where(valid, sweep.frame(key).astype(float), np.nan), np.where(valid, plane, np.nan)
    level = float(plane[valid].mean()) if level is None else level
    window = _WINDOW_OF_LEVEL * abs(level) if window is None else window
    boundary = Boundary(plane, level, grid.spacing_mm[1::-1])
    count, cov_percent = (
        float(voxels.at(points_mm[valid], volume.maps[name]).mean()) if name in volume.maps else math.nan
        for name in ("count", "cov_percent")
    )
    if math.isnan(count):
        notes.append("Points per voxel and %CoV need the maps of the method dw, which this volume lacks.")
    notes.append(
        f"The boundary's figures are at the level {level:.4g}, and its pixels are counted within ± {window:.3g}."
        if boundary.exists
        else f"The level {level:.4g} outlines no structure. Choose one between a structure and its surroundings."
    )

    def figures(image: FloatArray, points: float, cov: float) -> Figures:
        continuity = boundary.closing_window(image), boundary.pixel_count(image, window)
        return Figures(points, cov, *continuity, coherence_number(image))

    both = figures(frame, 1.0, math.nan), figures(plane, count, cov_percent)
    return Quality(*both, frame, plane, int(key), level, window, _angle_ranges_deg(sweep, key), tuple(notes))


def _plane_grid(image_to_world: FloatArray, shape: tuple[int, int]) -> Grid:
    """Voxels at the pixels' corners: on their centres, weights of 1/r would give back the key frame itself."""
    ijk_to_world = image_to_world.copy()
    ijk_to_world[:3, 2] = key_frame_axes(image_to_world)[:, 2] * np.linalg.norm(image_to_world[:3, :2], axis=0).min()
    ijk_to_world[:, 3] = image_to_world @ [0.5, 0.5, 0, 1]
    ijk_to_world[3] = 0, 0, 0, 1
    return Grid((1, *shape), ijk_to_world)


def _angle_ranges_deg(sweep: Sweep, key: int) -> tuple[float, ...]:
    turns = key_frame_axes(sweep.image_to_world[key]).T @ np.stack(list(map(key_frame_axes, sweep.image_to_world)))
    # The angles of Ry·Rx·Rz: about the beam, then the rows, then the normal.
    within, about_beam = np.arctan2(turns[:, 1, 0], turns[:, 1, 1]), np.arctan2(turns[:, 0, 2], turns[:, 2, 2])
    tilt = np.arcsin(np.clip(-turns[:, 1, 2], -1, 1))
    return tuple(np.degrees(np.ptp([within, tilt, about_beam], axis=1)).tolist())
