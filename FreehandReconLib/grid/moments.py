"""The mean and covariance of all pixels' positions, at a cost for each frame and not for each pixel."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..errors import GridError
from ..sweep import Mask, Sweep

PixelWeights = Callable[[Mask, FloatArray], Array]
"""Gives the (rows, columns) weights of the pixels of frames with a mask, and with the pixel size of a pose."""


def position_moments(sweep: Sweep, weights: PixelWeights | None = None) -> tuple[FloatArray, FloatArray]:
    """The mean (mm) and covariance (mm²) of the masked pixels in the world (San José-Estépar 2003, eqs. 3 and 4)."""
    totals, centres = np.empty(len(sweep)), np.empty((len(sweep), 3))
    scatter = np.zeros((3, 3))
    for mask, frames in sweep.by_mask() if weights is None else _by_mask_and_zoom(sweep):
        image = mask.pixels if weights is None else weights(mask, sweep.image_to_world[frames[0]]) * mask.pixels
        total, centre, covariance = _image_moments(image)
        in_plane = sweep.image_to_world[frames, :3, :2]
        totals[frames] = total
        centres[frames] = in_plane @ centre + sweep.image_to_world[frames, :3, 3]
        scatter += total * (in_plane @ covariance @ in_plane.transpose(0, 2, 1)).sum(axis=0)
    if not totals.sum() > 1e-200:
        raise GridError("The ROI prior lies outside every frame. Fit the prior to an ROI on this sweep.")
    mean = np.average(centres, axis=0, weights=totals)
    offsets = centres - mean
    return mean, (scatter + (offsets.T * totals) @ offsets) / totals.sum()


def _by_mask_and_zoom(sweep: Sweep) -> Iterator[tuple[Mask, IntArray]]:
    """Each mask, with those of its frames whose pixels have one size, to a hundredth."""
    pixel_mm = np.linalg.norm(sweep.image_to_world[:, :3, :2], axis=1)
    zoom = np.rint(100 * np.log(pixel_mm / pixel_mm[0])) @ [1, 1j]
    for mask, frames in sweep.by_mask():
        for each in np.unique(zoom[frames]):
            yield mask, frames[zoom[frames] == each]


def _image_moments(weights: Array) -> tuple[float, FloatArray, FloatArray]:
    by_column, by_row = weights.sum(axis=0, dtype=float), weights.sum(axis=1, dtype=float)
    total = float(by_row.sum())
    if total == 0:
        return 0.0, np.zeros(2), np.zeros((2, 2))
    columns, rows = np.arange(len(by_column)), np.arange(len(by_row))
    centre = np.array([by_column @ columns, by_row @ rows]) / total
    across, down = columns - centre[0], rows - centre[1]
    mixed = np.einsum("r,rc,c->", down, weights, across)
    return total, centre, np.array([[by_column @ across**2, mixed], [mixed, by_row @ down**2]]) / total
