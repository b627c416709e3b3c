"""Which axes and trimming hold a region of interest in the smallest grid (San José-Estépar 2003, Figs. 7 to 9)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import GridError
from ..grid import Box, Extent, Roi, RoiPrior, fit_extent
from ..grid.extent import LARGEST_P
from ..grid.prior import as_prior
from ..grid.roi import as_roi
from ..grid.trimming import deterministic_trimming, eigenvalue_trimming, share_within
from ..sweep import Sweep
from ..table import Table

_SETTINGS = {"r": [0.001, *(np.arange(1, 50) / 50).tolist(), 0.99, 0.999], "p": (np.arange(1, 41) / 20).tolist()}


@dataclass(frozen=True, eq=False)
class GridTrial:
    """One choice of axes and trimming, tried on an ROI.

    Attributes
    ----------
    options, setting
        The keywords of `fit_grid` for these axes, and the one that trims: ``"r"`` or ``"p"``.
    smallest, box
        The least value of `setting` that holds the whole ROI, and the box that it gives, whose volume is V_OGPV.
        `smallest` is NaN where r cannot be told from 1.
    """

    name: str
    options: dict[str, Any]
    setting: str
    extent: Extent
    roi: Roi
    smallest: float
    box: Box

    @cached_property
    def curve(self) -> Table:
        """The grid's volume and the share of the ROI in it, as the setting grows."""
        boxes = [(value, self.extent.box(**{self.setting: value})) for value in _SETTINGS[self.setting]]
        boxes.insert(int(np.searchsorted(_SETTINGS[self.setting], self.smallest)), (self.smallest, self.box))
        roi_ml, bounds_ml = self.roi.volume_ml, self.extent.bounds.volume_ml
        return Table(
            ("r or p", "V_grid (mL)", "V_grid / V_ROI", "V_grid / V_BB", "Captured ROI"),
            [
                (value, box.volume_ml, box.volume_ml / roi_ml, box.volume_ml / bounds_ml, self.roi.share_in(box))
                for value, box in boxes
            ],
        )


@dataclass(frozen=True, eq=False)
class GridComparison:
    """The trials by name, the part of the ROI that they were scored on, and sentences for the user."""

    trials: dict[str, GridTrial]
    roi: Roi
    prior: RoiPrior
    notes: tuple[str, ...]

    @property
    def best(self) -> GridTrial:
        """The trial with the smallest box. ``fit_grid(sweep, box=best.box)`` is the smallest grid for the ROI."""
        return min(self.trials.values(), key=lambda trial: round(trial.box.volume_ml, 9))

    def summary(self) -> Table:
        """A row for each trial (Fig. 8)."""
        return Table(
            ("Grid", "V_BB (mL)", "V_OGPV (mL)", "V_OGPV / V_ROI", "Trimmed by", "Smallest r or p"),
            [
                (
                    trial.name,
                    trial.extent.bounds.volume_ml,
                    trial.box.volume_ml,
                    trial.box.volume_ml / self.roi.volume_ml,
                    trial.setting,
                    trial.smallest,
                )
                for trial in self.trials.values()
            ],
        )

    def curves(self) -> Table:
        """Every trial's `curve`, one after another (Figs. 7 and 9)."""
        rows = [(trial.name, trial.setting, *row) for trial in self.trials.values() for row in trial.curve.rows]
        return Table(("Grid", "Trimmed by", *self.best.curve.columns), rows)


def compare_grids(sweep: Sweep, roi: Any, *, prior: Any = None) -> GridComparison:
    """Try the papers' axes and trimmings on `roi`, an `Roi` or a `Volume` of labels.

    `prior` is as in `fit_grid`. By default it is fitted to `roi`.

    Examples
    --------
    >>> comparison = compare_grids(sweep, read_volume("lesion.nrrd"))
    >>> print(comparison.summary())
    """
    whole, pca = as_roi(roi), fit_extent(sweep)
    if pca.bounds.size_mm.min() < sweep.pixel_size_mm.min() / 2:
        raise GridError(
            f"{'There is only one frame' if len(sweep) == 1 else f'All {len(sweep)} frames lie in one plane'}, so no "
            "grid has a volume to compare. Record a sweep that moves across the image plane."
        )
    fitted = as_prior(sweep, whole if prior is None else prior)
    choices = list(_choices(sweep, pca, fitted))
    # No trimming reaches past its bounding box, so all are scored on what every one of them can hold.
    part = whole
    for _, _, _, extent in choices:
        part = part.within(extent.bounds)
    notes = [f"ROI: {whole.volume_ml:.3g} mL.", f"ROI prior: {fitted.description}."]
    if outside := whole.voxel_count - part.voxel_count:
        notes.append(
            f"{100 * outside / whole.voxel_count:.3g} % of the ROI lies outside the sweep's bounding boxes. "
            f"The grids are compared on the other {part.volume_ml:.3g} mL."
        )
    return GridComparison({choice[0]: _trial(*choice, part) for choice in choices}, part, fitted, tuple(notes))


def _choices(sweep: Sweep, pca: Extent, prior: RoiPrior) -> Iterator[tuple[str, dict[str, Any], str, Extent]]:
    for name, options, extent in (("PCA", {}, pca), ("Prior", {"prior": prior}, fit_extent(sweep, prior=prior))):
        yield f"{name}-eig", {"axes": "pca", **options}, "r", extent
        yield f"{name}-det", {"axes": "pca", **options}, "p", extent
    for n in dict.fromkeys(quarter * len(sweep) // 4 for quarter in (1, 2, 3)):
        yield f"Key frame {n}", {"axes": "key-frame", "key_frame": n}, "p", fit_extent(sweep, "key-frame", key_frame=n)
    yield "Tracker", {"axes": "tracker"}, "p", fit_extent(sweep, "tracker")


def _trial(name: str, options: dict[str, Any], setting: str, extent: Extent, roi: Roi) -> GridTrial:
    """The boxes of a trimming are nested, so the smallest that holds the ROI follows from the ROI's own bounds."""
    if setting == "r":
        trimming = eigenvalue_trimming(extent.bounds, extent.mean_mm, extent.covariance_mm2)
    else:
        trimming = deterministic_trimming(extent.bounds, extent.mean_mm)
    scale = max(trimming.scale_to_hold(roi.bounding_box(extent.bounds.axes)), 1e-9)
    if setting == "p":
        smallest = min(scale, LARGEST_P)
    elif (smallest := share_within(scale)) > 1 - 1e-9:
        smallest = math.nan
    return GridTrial(name, options, setting, extent, roi, smallest, trimming.box(scale))
