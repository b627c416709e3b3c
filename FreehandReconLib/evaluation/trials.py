"""One trial of the leave-out experiment: a sweep with pixels removed, and the grid on which to predict them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..engine.blocks import Block
from ..engine.job import Job
from ..errors import ParameterError, SweepError
from ..grid import Grid
from ..sweep import Mask, Sweep
from ..sweep.gaps import Gaps, measure_gaps
from ..sweep.poses import with_unit_normals

_FRAMES_A_SIDE = 3
_LEAST_REACH_PIXELS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """`sweep` no longer holds the removed pixels. `truth` and `scored` are (rows, columns) of the one-slice `grid`."""

    sweep: Sweep
    grid: Grid
    max_gap_mm: float
    truth: FloatArray
    scored: BoolArray


def removed_neighbours(percent: int) -> int:
    """How many whole frames go on each side of the chosen one: one at 300 %, two at 500 %."""
    if not isinstance(percent, int | np.integer) or percent < 0 or (percent > 100 and percent % 200 != 100):
        raise ParameterError(
            f"{percent!r} % cannot be left out. Give 0 to 100 for pixels of one frame, or 300, 500, 700 and so on "
            "for its neighbours too."
        )
    return max(percent - 100, 0) // 200


def usable_frames(gaps: Gaps, percent: int) -> IntArray:
    """The frames that still lie between two others of the same pass when `percent` is left out."""
    side = removed_neighbours(percent) + 1
    if len(gaps.bridged) >= 2 * side:
        unbroken = np.lib.stride_tricks.sliding_window_view(gaps.bridged, 2 * side).all(axis=1)
        if unbroken.any():
            return np.flatnonzero(unbroken) + side
    raise SweepError(
        f"Leaving out {percent} % needs {2 * side + 1} frames in a row with no jump between them, and this sweep of "
        f"{len(gaps.bridged) + 1} has none. Leave out less, or record a longer sweep."
    )


def choose_patch(mask: Mask, side: int | None, rng: np.random.Generator) -> tuple[slice, slice]:
    """The rows and columns of a square around a random pixel of the mask, or of the whole mask."""
    lower, upper = mask.corners[0, ::-1].astype(int), mask.corners[2, ::-1].astype(int) + 1
    if side is not None:
        sides = np.minimum(side, upper - lower)
        centre = rng.choice(np.argwhere(mask.pixels))
        lower = np.clip(centre - sides // 2, lower, upper - sides)
        upper = lower + sides
    return slice(lower[0], upper[0]), slice(lower[1], upper[1])


def make_trial(
    sweep: Sweep,
    gaps: Gaps,
    frame: int,
    percent: int,
    patch: tuple[slice, slice],
    region: BoolArray,
    rng: np.random.Generator,
) -> Trial:
    """Remove pixels as in Rohling 1998, section 3.3. Those in `region` are scored, and at 0 % all that it holds."""
    mask, grid = sweep.mask_of(frame), _aligned_grid(sweep, frame, patch)
    neighbours = removed_neighbours(percent)
    hole_mm = float(gaps.widths_mm[frame - neighbours - 1 : frame + neighbours + 1].sum())
    kept = _frames_around(sweep, grid, frame, neighbours + _FRAMES_A_SIDE, hole_mm)
    if percent >= 100:
        kept = kept[np.abs(kept - frame) > neighbours]
    pixels, masks = np.array([sweep.frame(n) for n in kept]), [sweep.mask_of(n) for n in kept]
    scored = mask.pixels
    if 0 < percent < 100:
        candidates = np.flatnonzero(mask.pixels)
        scored = np.zeros(mask.pixels.shape, bool)
        scored.flat[rng.choice(candidates, len(candidates) * percent // 100, replace=False)] = True
        own = int(np.searchsorted(kept, frame))
        pixels[own][scored] = 0
        masks[own] = Mask(mask.pixels & ~scored, mask.fan)
    remaining = Sweep(pixels, sweep.image_to_world[kept], mask=masks)
    # The hole that the experiment made is always bridged, however wide.
    widths_mm = measure_gaps(remaining).widths_mm
    made_mm = float(widths_mm[np.searchsorted(kept, frame) - 1])
    max_gap_mm = max(gaps.max_gap_mm, made_mm) * (1 + 1e-6)
    return Trial(remaining, grid, max_gap_mm, sweep.frame(frame)[patch].astype(float), (scored & region)[patch])


def _aligned_grid(sweep: Sweep, frame: int, patch: tuple[slice, slice]) -> Grid:
    rows, columns = patch
    ijk_to_image = np.diag([1, 1, sweep.pixel_size_mm.min(), 1])
    ijk_to_image[:2, 3] = columns.start, rows.start
    image_to_world = with_unit_normals(sweep.image_to_world[[frame]])[0]
    return Grid((1, rows.stop - rows.start, columns.stop - columns.start), image_to_world @ ijk_to_image)


def _frames_around(sweep: Sweep, grid: Grid, frame: int, count: int, hole_mm: float) -> IntArray:
    """`count` frames on each side, and those of any pass that come as near as the hole is wide."""
    reach_mm = max(hole_mm / 2, _LEAST_REACH_PIXELS * float(sweep.pixel_size_mm.max()))
    near = Job(sweep, grid, "numpy").frames_near(Block((0, 0, 0), grid.shape), reach_mm)
    return np.union1d(near, np.arange(max(frame - count, 0), min(frame + count + 1, len(sweep))))
