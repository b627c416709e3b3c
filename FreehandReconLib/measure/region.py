"""Region growing by level and window (Barry 1997)."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray
from ..errors import ParameterError
from ..grid import Grid
from ..table import Cell, Table
from ..volume import Provenance, Support, Volume
from .voxels import Voxels, border_of, checked_number
from .window import suggest_window


class LeakWarning(UserWarning):
    """A region reaches the grid's border or unscanned space, so its volume is not that of a closed structure."""


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """`mask` flags the region's voxels on `grid`. `interpolated_share` is NaN if the volume had no support map."""

    mask: BoolArray
    grid: Grid
    level: float
    window: float
    interpolated_share: float
    touches_border: bool
    touches_unscanned: bool
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Region of {self.volume_ml:.4g} mL>"

    @property
    def voxel_count(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def volume_ml(self) -> float:
        return self.voxel_count * self.grid.voxel_volume_mm3 / 1000

    @property
    def labels(self) -> Volume:
        """1 in the region and 0 elsewhere, for `write_volume` or as a region of interest."""
        array = self.mask.astype(np.uint8)
        return Volume(array, self.grid, array, Provenance(notes=[*self.lines(), *self.warnings]))

    @property
    def warnings(self) -> tuple[str, ...]:
        found = {
            "The region reaches the border of the grid: it leaks, or is cut off. Narrow the window, or enlarge the "
            "grid.": self.touches_border,
            "The region touches unscanned space: it leaks, or was not scanned whole. Narrow the window, fill the "
            "holes, or scan further.": self.touches_unscanned,
        }
        return tuple(text for text, applies in found.items() if applies)

    def lines(self) -> list[str]:
        """The result in sentences, without the `warnings`."""
        return [
            f"Volume: {self.volume_ml:.4g} mL, {self.voxel_count:,} voxels in {self.level:.5g} ± {self.window:.5g}.",
            "The interpolated share is unknown, since the volume has no support map."
            if math.isnan(self.interpolated_share)
            else f"Of the region, {self.interpolated_share:.1%} is interpolated and the rest measured.",
            *self.notes,
        ]

    def table(self) -> Table:
        cells: dict[str, Cell] = {
            "Volume (mL)": self.volume_ml,
            "Voxels": self.voxel_count,
            "Interpolated (%)": 100 * self.interpolated_share,
            "Level": self.level,
            "Window": self.window,
            "Touches border": "yes" if self.touches_border else "no",
            "Touches unscanned": "yes" if self.touches_unscanned else "no",
        }
        return Table(list(cells), [list(cells.values())])


def grow_region(
    volume: Volume,
    seed: ArrayLike,
    level: float | None = None,
    window: float | None = None,
    *,
    dynamic_range_db: float | None = None,
    warn: bool = True,
) -> Region:
    """The filled voxels within `level` ± `window`, ends included, that are joined to the seed by their faces.

    Parameters
    ----------
    seed
        A point in world (RAS) millimetres.
    level, window, dynamic_range_db
        What is left out comes from `suggest_window`: a missing level is the structure's own, and a missing window
        reaches from the level to the suggested edge.
    warn
        Also issue the region's `warnings` as a `LeakWarning`.

    Examples
    --------
    >>> grow_region(volume, seed=(12.0, -3.5, 40.0), level=40, window=10).volume_ml
    """
    from scipy import ndimage

    voxels = Voxels(volume)
    start, notes = voxels.index_of(seed), []
    level = None if level is None else checked_number(level, "level")
    window = None if window is None else checked_number(window, "window", 0)
    if level is None or window is None:
        suggested = suggest_window(volume, seed, dynamic_range_db)
        notes.append(suggested.note)
        if window is None:
            window = suggested.window if level is None else abs(suggested.edge - level)
            level = suggested.level if level is None else level
        elif level is None:
            level = suggested.inside
    assert level is not None
    # Limits as float64, so that they are not first rounded to the voxels' type.
    accepted = (
        voxels.filled & (volume.array >= np.float64(level - window)) & (volume.array <= np.float64(level + window))
    )
    if not accepted[start]:
        raise ParameterError(
            f"The voxel at the seed is {volume.array[start]:.5g}, outside {level:.5g} ± {window:.5g}. "
            "Move the seed, or change the level or the window."
        )
    pieces, _ = ndimage.label(accepted)
    mask = pieces == pieces[start]
    del pieces, accepted
    box = tuple(slice(max(each.start - 1, 0), each.stop + 1) for each in ndimage.find_objects(mask.view(np.uint8))[0])
    share = np.mean(volume.support[box][mask[box]] == Support.INTERPOLATED) if voxels.has_support else math.nan
    touches_unscanned = bool((ndimage.binary_dilation(mask[box]) & ~voxels.filled[box]).any())
    touches_border = bool(border_of(mask).any())
    region = Region(mask, volume.grid, level, window, float(share), touches_border, touches_unscanned, tuple(notes))
    for text in region.warnings if warn else ():
        warnings.warn(text, LeakWarning, stacklevel=2)
    return region
