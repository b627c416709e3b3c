"""Choose a spline's parameters by cross-validation on the sweep's own pixels.

Each trial imitates the task at one voxel of the grid. For a voxel on a frame, some of that frame's pixels are hidden.
For one between frames, the nearest frame is hidden, with every other that is nearer to it than the voxel is.

Across a wide gap the least error often comes from the plain mean of each window, which would tile the volume. So the
step between the splines of two adjacent segments counts as error too.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, transform_points
from ...engine.job import Job
from ...sweep.poses import normals
from .tension import Settings, nearest_frames

_FEWEST_TRIALS, _MOST_TRIALS, _VOXELS_A_TRIAL = 8, 96, 192
_DRAWN_VOXELS = 2048
_PATCH_CELLS = 6
_HIDDEN_SHARE = 1 / 4
_LEAST_GAIN = 0.002
_CHOICES = (2 ** np.arange(-3, 2.1, 0.5), 10 ** np.arange(-4, 0.1, 0.5), 2.0 ** np.arange(-6, 3))
"""For each field of `Settings`. The tension is for each cell: a pixel, or a voxel where that is larger."""
_STARTS = ((6, 4, 5), (6, 4, 2), (8, 4, 4), (4, 2, 5), (2, 0, 5), (1, 0, 6), (0, 0, 5))
"""Places in `_CHOICES`. Speckle and smooth images have their least errors in separate valleys."""

Place = tuple[int, ...]


class _Trial(NamedTuple):
    """Rows of (x, y, z, value) to fit a spline to, and rows that start with (x, y, z) to ask it for, on a frame."""

    known: FloatArray
    asked: FloatArray
    frame: int


def cross_validate(job: Job, reach_mm: FloatArray, given: tuple[float | None, ...]) -> tuple[Settings, str]:
    """The settings, with those not `given` chosen for the least mean absolute error, and a sentence that says how."""
    pixel_mm = float(job.sweep.pixel_size_mm.mean())
    cell = max(round(float(np.median(job.grid.spacing_mm)) / pixel_mm), 1)
    choices = [_CHOICES[0] / cell, *_CHOICES[1:]]

    def settings(at: Place) -> Settings:
        return Settings(*(float(c[n]) if g is None else g for g, c, n in zip(given, choices, at, strict=True)))

    count = min(max(job.grid.voxel_count // _VOXELS_A_TRIAL, _FEWEST_TRIALS), _MOST_TRIALS)
    drawn = list(itertools.islice(_trials(job, reach_mm, cell), count))
    if not drawn:
        return settings(_STARTS[0]), "too few pixels lie near the grid to cross-validate"
    trials, pairs = [trial for trial, _ in drawn], [pair for _, pair in drawn if pair]
    hidden = np.concatenate([trial.asked[:, 3] for trial in trials])
    predict = _predictor(job, trials + [pair[side] for side in (0, 1) for pair in pairs], pixel_mm)

    @functools.cache
    def error(tried: Settings) -> float:
        values, seams = np.split(predict(tried), [len(hidden)])
        return float(np.abs(values - hidden).sum() + np.abs(np.subtract(*np.split(seams, 2))).sum())

    # A lower tension goes with less smoothing and with more tension across, so single steps alone would stall.
    steps = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, -1]])
    rounding = 1e-9 * np.abs(hidden).sum()

    def better(old: Place, new: Place) -> Place:
        return new if error(settings(new)) < error(settings(old)) * (1 - _LEAST_GAIN) - rounding else old

    at: Place = _STARTS[0]
    for start in _STARTS:
        at = better(at, start)
    before = None
    while at != before:
        before = at
        for step in (*steps, *-steps):
            at = better(at, tuple(np.clip(at + step, 0, [len(each) - 1 for each in choices]).tolist()))
    return settings(at), f"cross-validated on {len(hidden)} hidden points"


def _predictor(job: Job, trials: Sequence[_Trial], pixel_mm: float) -> Callable[[Settings], FloatArray]:
    known, asked, frames = zip(*trials, strict=True)
    points, places = np.concatenate(known), np.concatenate([each[:, :3] for each in asked])
    point_edges, place_edges = (np.cumsum([0, *map(len, each)]) for each in (known, asked))
    across, interpolate = normals(job.sweep.image_to_world[list(frames)]), job.kernels("rbf").interpolate

    def predict(tried: Settings) -> FloatArray:
        metrics = tried.metrics(across, pixel_mm)
        return interpolate(points, point_edges, places, place_edges, metrics, tried.smoothing, False)[:, 0]

    return predict


def _trials(job: Job, reach_mm: FloatArray, cell: int) -> Iterator[tuple[_Trial, list[_Trial]]]:
    """Trials at seeded voxels. Those between frames come with two splines that should meet."""
    rng, skin_mm = np.random.default_rng(0), float(job.grid.spacing_mm.min()) / 2
    voxels = rng.integers(0, job.grid.shape[::-1], (_DRAWN_VOXELS, 3)).astype(float)
    frames, distances_mm = nearest_frames(job, voxels, np.arange(len(job.sweep)))
    for drawn in np.flatnonzero(distances_mm <= reach_mm[frames]):
        n = int(frames[drawn])
        centre = transform_points(job.ijk_to_image[n], voxels[drawn]) * [1, 1, 0]
        # The middle of a patch is the corner between four pixels.
        centre[:2] = np.floor(centre[:2] + 1e-6) + 0.5
        own, inner = _patch(job, n, centre, cell)
        if not inner.any():
            continue
        others = _frames_around(job, n, centre, max(distances_mm[drawn], skin_mm), 2 * reach_mm.max(), cell)
        around = _patches(job, n, others, centre, cell)
        if distances_mm[drawn] <= skin_mm or not len(around):
            hide = inner & (rng.random(len(own)) < _HIDDEN_SHARE)
            if hide.any() and (len(around) or not hide.all()):
                yield _Trial(np.concatenate([own[~hide], around]), own[hide], n), []
            continue
        if rng.random() < 0.5:
            # Two segments side by side, at their border.
            side, (step, along) = _PATCH_CELLS - 2, np.eye(3)[rng.permutation(2)] * cell
            border = centre + step * side / 2 + np.outer(np.linspace(-side / 2, side / 2, inner.sum()), along)
            asked = transform_points(job.sweep.image_to_world[n], border)
            windows = [around, _patches(job, n, others, centre + step * side, cell)]
        else:
            # The segments before and behind the frame, on the frame.
            asked, ends = own[inner], (others[:1], others[1:][-1:])
            windows = [np.concatenate([own, _patches(job, n, end, centre, cell)]) for end in ends]
        pair = [_Trial(known, asked, n) for known in windows] if all(map(len, windows)) else []
        yield _Trial(around, own[inner], n), pair


def _frames_around(job: Job, n: int, centre: FloatArray, least_mm: float, most_mm: float, cell: int) -> list[int]:
    """The nearest frame on each side of a place in frame `n`, among those within these distances.

    Where frames are dense, the furthest that a window would hold on one side is added: it shows up a tension that is
    too low to tell them apart.
    """
    seen = job.ijk_to_image[:, :3] @ job.image_to_ijk[n] @ [*centre, 1]
    heights_mm = seen[:, 2] * np.sign(job.ijk_to_image[:, 2, :3] @ job.image_to_ijk[n, :3, 2])
    covers = ((seen[:, :2] >= job.rectangles[:, 0]) & (seen[:, :2] <= job.rectangles[:, 1])).all(axis=1)
    chosen = []
    for side in (1, -1):
        away_mm = side * heights_mm
        if len(frames := np.flatnonzero(covers & (away_mm > least_mm) & (away_mm <= most_mm))):
            frames = frames[away_mm[frames].argsort(kind="stable")]
            depth_mm = (side > 0) * (_PATCH_CELLS - 2) * cell * job.sweep.pixel_size_mm.mean()
            chosen += [frames[0], frames[away_mm[frames] <= away_mm[frames[0]] + depth_mm][-1]]
    return np.unique(chosen).tolist()


def _patches(job: Job, n: int, frames: list[int], centre: FloatArray, cell: int) -> FloatArray:
    """The patches of `frames` onto which a place in frame `n` projects."""
    seen = job.ijk_to_image[frames, :3] @ job.image_to_ijk[n] @ [*centre, 1]
    return np.concatenate([np.empty((0, 4)), *(_patch(job, *each, cell)[0] for each in zip(frames, seen, strict=True))])


def _patch(job: Job, n: int, centre: FloatArray, cell: int) -> tuple[FloatArray, BoolArray]:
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
