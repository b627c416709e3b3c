"""Poses that no hand could have reached from their neighbours, and the runs of frames between interruptions."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .sweep import Sweep

LEAST_JUMP_MM = 2.0
_JUMP_IN_USUAL_MISSES = 8
_JUMP_IN_STEPS = 3
_NEIGHBOURS = 4
_LONGEST_SPIKE = 3
_GAP_IN_STEPS = 1.75
_PAUSE_IN_STEPS = 4.5
"""A frame grabber often skips a frame or two while the tracking goes on."""


@dataclass(frozen=True)
class Jump:
    """`frame` is the first after the jump. Like `strays`, it is a number in the recording, as in `frame_index`.

    `strays` are the frames that lie off the path, if the poses come back within three frames or the run ends there.
    Otherwise it is empty, because nothing tells which side of the jump is wrong.
    """

    frame: int
    size_mm: float
    strays: tuple[int, ...] = ()

    @property
    def description(self) -> str:
        if not self.strays:
            return f"the path shifts by {self.size_mm:.1f} mm at frame {self.frame}"
        if len(self.strays) == 1:
            return f"frame {self.strays[0]} lies {self.size_mm:.1f} mm off the path"
        return f"frames {self.strays[0]} to {self.strays[-1]} lie {self.size_mm:.1f} mm off the path"


def find_jumps(sweep: Sweep) -> list[Jump]:
    """The steps that differ from those around them by over 2 mm, and by far more than is usual in this sweep."""
    jumps = []
    for run, misses_mm, leaps in _leaps(sweep):
        numbers, sizes_mm, waiting = sweep.frame_index[run].tolist(), _largest(misses_mm), leaps.tolist()
        while waiting:
            step = waiting.pop(0)
            first, last = step + 1, step
            for back in (each for each in waiting if each - step <= _LONGEST_SPIKE):
                if _largest(misses_mm[step : back + 1].sum(axis=0)) < sizes_mm[step] / 2:
                    last, waiting = back, [each for each in waiting if each > back]
                    break
            else:
                if step < _LONGEST_SPIKE and len(run) > 3 * (step + 1):
                    first, last = 0, step
                elif len(run) - first <= _LONGEST_SPIKE and len(run) > 3 * (len(run) - first):
                    last = len(run) - 1
            jumps.append(Jump(numbers[step + 1], float(sizes_mm[step]), tuple(numbers[first : last + 1])))
    return jumps


def drop_jumps(sweep: Sweep) -> Sweep:
    """The sweep without the frames that lie off its path. They are listed in `dropped`."""
    strays = [number for jump in find_jumps(sweep) for number in jump.strays]
    return sweep.select(~np.isin(sweep.frame_index, strays), "the pose jumps off the path") if strays else sweep


def smooth_runs(sweep: Sweep) -> list[IntArray]:
    """The sweep's frames, cut at each tracking gap, join and jump."""
    return [part for run, _, leaps in _leaps(sweep) for part in np.split(run, leaps + 1)]


def clock_of(sweep: Sweep) -> FloatArray:
    """The frames' times, or their numbers in the recording if they have no times that rise."""
    times_s = sweep.timestamps
    if times_s is None or len(sweep) < 2 or not np.isfinite(times_s).all() or np.median(np.diff(times_s)) <= 0:
        return sweep.frame_index.astype(float)
    return times_s


def _leaps(sweep: Sweep) -> list[tuple[IntArray, FloatArray, IntArray]]:
    """For each unbroken run: its frames, by how much each step's corners miss their mark, and the steps that jump."""
    rows, columns = sweep.frame_shape
    # One rectangle for all frames: a change of mask is no motion.
    pixels = np.concatenate([mask.corners for mask in sweep.masks]).clip(-1, (columns, rows))
    (left, top), (right, bottom) = pixels.min(axis=0), pixels.max(axis=0)
    corners = np.array([[x, y, 0, 1] for x in (left, right) for y in (top, bottom)])
    corners_mm, clock = (sweep.image_to_world[:, :3] @ corners.T).mT, clock_of(sweep)
    found: list[tuple[IntArray, FloatArray, IntArray]] = []
    for run in np.split(np.arange(len(sweep)), np.flatnonzero(_interruptions(sweep)) + 1):
        steps_mm = np.diff(corners_mm[run], axis=0)
        if len(steps_mm) <= _NEIGHBOURS:
            found.append((run, np.zeros_like(steps_mm), np.empty(0, int)))
            continue
        durations = np.diff(clock[run])[:, None, None]
        misses_mm = steps_mm - durations * _median_around(steps_mm / durations, _NEIGHBOURS)
        # Timestamps jitter, so a step must be odd by the frames' count as well as by their times.
        sizes_mm = np.minimum(_largest(misses_mm), _largest(steps_mm - _median_around(steps_mm, _NEIGHBOURS)))
        limit_mm = max(LEAST_JUMP_MM, _JUMP_IN_USUAL_MISSES * float(np.median(sizes_mm)))
        # A stale pose, or a turn, misses by up to twice the usual step.
        usual_mm = _median_around(_largest(steps_mm), _NEIGHBOURS)
        found.append((run, misses_mm, np.flatnonzero(sizes_mm > np.maximum(limit_mm, _JUMP_IN_STEPS * usual_mm))))
    return found


def _interruptions(sweep: Sweep) -> BoolArray:
    """(N - 1,) flags of the steps at which frames are missing, another sweep begins, or the depth was changed."""
    sizes_mm = np.linalg.norm(sweep.image_to_world[:, :3, :2], axis=1)
    broken = (np.diff(sweep.part_index) != 0) | (np.abs(np.diff(np.log(sizes_mm), axis=0)) > 0.01).any(axis=1)
    for values, limit in ((sweep.frame_index, _GAP_IN_STEPS), (clock_of(sweep), _PAUSE_IN_STEPS)):
        if len(steps := np.diff(values)):
            broken |= (steps <= 0) | (steps > limit * np.median(steps))
    return broken


def _median_around(values: FloatArray, reach: int) -> FloatArray:
    """The window keeps its length at the ends, so that a jump there is outvoted too."""
    length = min(len(values), 2 * reach + 1)
    starts = (np.arange(len(values)) - reach).clip(0, len(values) - length)
    return np.median(values[starts[:, None] + np.arange(length)], axis=1)


def _largest(corner_vectors_mm: FloatArray) -> FloatArray:
    return np.linalg.norm(corner_vectors_mm, axis=-1).max(axis=-1)
