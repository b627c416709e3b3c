"""Choose a spline's parameters by cross-validation on the sweep's own pixels.

Each trial imitates the task at one voxel of the grid. For a voxel on a frame, some of that frame's pixels are hidden.
For one between frames, the nearest frame is hidden, with every other that is nearer to it than the voxel is.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray, transform_points
from ...engine.job import Job
from ...sweep.poses import normals
from .tension import Settings, nearest_frames

_TRIALS = 96
_DRAWN_VOXELS = 2048
_PATCH_CELLS = 6
_HIDDEN_SHARE = 1 / 4
_LEAST_GAIN = 0.002
_CHOICES = (2 ** np.arange(-3, 2.1, 0.5), 10 ** np.arange(-4, 0.1, 0.5), 2.0 ** np.arange(-6, 3))
"""For each field of `Settings`. The tension is for each cell: a pixel, or a voxel where that is larger."""
_START = (6, 4, 5)

Trial = tuple[FloatArray, FloatArray, int]
"""The known and the hidden points, as rows of (x, y, z, value), and the frame of the hidden ones."""


def cross_validate(job: Job, reach_mm: FloatArray, given: tuple[float | None, ...]) -> tuple[Settings, str]:
    """The settings, with those not `given` chosen for the least mean absolute error, and a sentence that says how."""
    pixel_mm = float(job.sweep.pixel_size_mm.mean())
    cell = max(round(float(np.median(job.grid.spacing_mm)) / pixel_mm), 1)
    choices = [_CHOICES[0] / cell, *_CHOICES[1:]]

    def settings(at: tuple[int, ...]) -> Settings:
        return Settings(*(float(c[n]) if g is None else g for g, c, n in zip(given, choices, at, strict=True)))

    trials = list(itertools.islice(_trials(job, reach_mm, cell), _TRIALS))
    if not trials:
        return settings(_START), "too few pixels lie near the grid to cross-validate"
    known, hidden = (np.concatenate([trial[n] for trial in trials]) for n in (0, 1))
    known_edges, hidden_edges = (np.cumsum([0, *(len(trial[n]) for trial in trials)]) for n in (0, 1))
    across, places = normals(job.sweep.image_to_world[[trial[2] for trial in trials]]), hidden[:, :3].copy()
    interpolate = job.kernels("rbf").interpolate

    @functools.cache
    def error(tried: Settings) -> float:
        metrics = tried.metrics(across, pixel_mm)
        values = interpolate(known, known_edges, places, hidden_edges, metrics, tried.smoothing, False)[:, 0]
        return float(np.abs(values - hidden[:, 3]).mean())

    # A lower tension goes with less smoothing and with more tension across, so single steps alone would stall.
    steps = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, -1]])
    at, moved, rounding = _START, True, 1e-9 * np.abs(hidden[:, 3]).max()
    while moved:
        moved = False
        for step in (*steps, *-steps):
            to = tuple(np.clip(at + step, 0, [len(each) - 1 for each in choices]).tolist())
            if error(settings(to)) < error(settings(at)) * (1 - _LEAST_GAIN) - rounding:
                at, moved = to, True
    return settings(
        at
    ), f"cross-validated on {len(hidden)} hidden points, with a mean error of {error(settings(at)):.3g}"


def _trials(job: Job, reach_mm: FloatArray, cell: int) -> Iterator[Trial]:
    rng, skin_mm = np.random.default_rng(0), float(job.grid.spacing_mm.min()) / 2
    voxels = rng.integers(0, job.grid.shape[::-1], (_DRAWN_VOXELS, 3)).astype(float)
    frames, distances_mm = nearest_frames(job, voxels, np.arange(len(job.sweep)))
    for drawn in np.flatnonzero(distances_mm <= reach_mm[frames]):
        n = int(frames[drawn])
        centre = transform_points(job.ijk_to_image[n], voxels[drawn]) * [1, 1, 0]
        own, inner = _patch(job, n, centre, cell)
        if not inner.any():
            continue
        between = distances_mm[drawn] > skin_mm
        around = _around(job, n, centre, max(distances_mm[drawn], skin_mm), 2 * reach_mm.max(), cell)
        hide = inner if between and len(around) else inner & (rng.random(len(own)) < _HIDDEN_SHARE)
        known = around if between and len(around) else np.concatenate([own[~hide], around])
        if hide.any() and len(known):
            yield known, own[hide], n


def _around(job: Job, n: int, centre: FloatArray, least_mm: float, most_mm: float, cell: int) -> FloatArray:
    """A patch of the nearest frame on each side of a place in frame `n`, among those within these distances."""
    seen = job.ijk_to_image[:, :3] @ job.image_to_ijk[n] @ [*centre, 1]
    heights_mm = seen[:, 2] * np.sign(job.ijk_to_image[:, 2, :3] @ job.image_to_ijk[n, :3, 2])
    covers = ((seen[:, :2] >= job.rectangles[:, 0]) & (seen[:, :2] <= job.rectangles[:, 1])).all(axis=1)
    patches = [np.empty((0, 4))]
    for away_mm in (heights_mm, -heights_mm):
        if len(frames := np.flatnonzero(covers & (away_mm > least_mm) & (away_mm <= most_mm))):
            other = int(frames[away_mm[frames].argmin()])
            patches.append(_patch(job, other, seen[other], cell)[0])
    return np.concatenate(patches)


def _patch(job: Job, n: int, centre: FloatArray, cell: int) -> tuple[FloatArray, FloatArray]:
    """The means of squares of `cell` pixels around a place, at their centroids, and flags for those not on the rim."""
    left, top = (round(each - (_PATCH_CELLS * cell - 1) / 2 + 1e-6) for each in centre[:2].tolist())
    down, along = (slice(max(first, 0), max(first + _PATCH_CELLS * cell, 0)) for first in (top, left))
    rows, columns = np.nonzero(job.sweep.mask_of(n).pixels[down, along])
    rows, columns = rows + down.start, columns + along.start
    cells = (rows - top) // cell * _PATCH_CELLS + (columns - left) // cell
    counts = np.bincount(cells)
    filled = np.flatnonzero(counts)
    column, row, value = (
        np.bincount(cells, each)[filled] / counts[filled] for each in (columns, rows, job.sweep.frame(n)[rows, columns])
    )
    places = transform_points(job.sweep.image_to_world[n], np.column_stack([column, row, 0 * row]))
    inner = (np.array(np.divmod(filled, _PATCH_CELLS)) % (_PATCH_CELLS - 1) > 0).all(axis=0)
    return np.column_stack([places, value]), inner
