"""Compare methods by how well they predict pixels that were removed (Rohling 1998, section 3.3)."""

import itertools
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..engine.backends import choose_backend
from ..engine.workers import Progress, worker_count
from ..errors import Cancelled, FreehandReconError, ParameterError, SweepError
from ..methods import METHODS, find_method
from ..reconstruction import reconstruct
from ..sweep import Mask, Sweep
from ..sweep.gaps import Gaps, measure_gaps
from ..sweep.summary import require_motion
from .comparison import Example, MethodComparison
from .trials import Trial, choose_patch, make_trial, removed_neighbours, usable_frames

PERCENTS = (0, 25, 50, 75, 100, 300, 500, 700)
Candidates = Sequence[str] | Mapping[str, Mapping[str, Any]]


def compare_methods(
    sweep: Sweep,
    methods: Candidates | None = None,
    *,
    percents: Sequence[int] = PERCENTS,
    frames: int | Sequence[int] = 10,
    repeats: int = 1,
    patch: int | None = 96,
    echo_above: float | None = None,
    seed: int = 0,
    reference: str | None = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
) -> MethodComparison:
    """Remove pixels, interpolate them with each method on a grid aligned with their frame, and measure the error.

    Parameters
    ----------
    methods
        Names, or a label for each set of keywords of `reconstruct`, as in
        ``{"sticks": {"method": "pnn", "fill": "sticks"}}``. Default: every scalar method.
    percents
        0 to 100 removes pixels of the chosen frame, and 300, 500, 700 its neighbours too.
    frames
        How many frames to spread over the sweep, or their numbers.
    repeats
        Trials in each frame, each with a new patch and new pixels removed.
    patch
        The side in pixels of a square, placed at random in the mask, that is scored. None scores the whole frame.
    echo_above
        Score only the pixels whose mean over the sweep is above this grey level, and so leave lasting shadows out.
    reference
        The method that the others are tested against. Default: ``rbf`` as in the paper, or else the first.

    Examples
    --------
    >>> print(compare_methods(sweep, ["vnn", "pnn", "between"], percents=[50, 100]).summary())
    """
    candidates = _candidates(methods)
    labels, percents = tuple(candidates), tuple(dict.fromkeys(percents))
    reference = reference or ("rbf" if "rbf" in labels else labels[0])
    _check(labels, reference, percents, {"repeats": repeats, "patch": 1 if patch is None else patch}, seed)
    options = {"workers": worker_count(workers), "backend": choose_backend(backend)}
    require_motion(sweep)
    gaps = measure_gaps(sweep)
    chosen = _chosen_frames(gaps, frames, max(percents))
    echoes = _echoes(sweep, echo_above)

    figures = np.full((4, len(labels), len(percents), len(chosen), repeats), np.nan)
    examples: dict[int, Example] = {}
    failures: dict[str, str] = {}
    steps, report = itertools.count(), progress or (lambda fraction: None)
    for (f, frame), repeat in itertools.product(enumerate(chosen), range(repeats)):
        region = Mask(sweep.mask_of(frame).pixels & echoes)
        window = choose_patch(region, patch, np.random.default_rng([seed, frame, repeat]))
        for level, percent in enumerate(percents):
            rng = np.random.default_rng([seed, frame, repeat, percent + 1])
            trial = make_trial(sweep, gaps, frame, percent, window, echoes, rng)
            example = Example(frame, trial.truth, trial.scored)
            for m, (label, keywords) in enumerate(candidates.items()):
                done = next(steps) / figures[0].size
                start = time.perf_counter()
                try:
                    predicted = _predict(trial, {**options, **keywords}, lambda _, done=done: report(done))
                except Cancelled:
                    raise
                except FreehandReconError as error:
                    failures.setdefault(label, f"{label} gave no result at {percent} % in frame {frame}: {error}")
                    continue
                figures[:, m, level, f, repeat] = *_errors(trial, predicted), time.perf_counter() - start
                example.predictions[label] = predicted
            if (f, repeat) == (len(chosen) // 2, 0):
                examples[percent] = example
    if np.isnan(figures[0]).all():
        cause = next(iter(failures.values()), "The removed pixels lie outside what the other frames swept.")
        raise SweepError(f"No method could be compared. {cause}")
    report(1.0)
    scope = "whole frames" if patch is None else f"patches of {patch} pixels a side"
    scope += "" if echo_above is None else f", where the mean grey level is above {echo_above:g}"
    notes = (f"Scored on {scope}, {repeats} time(s) in each of the frames {', '.join(map(str, chosen))}.",)
    absolute, rms, filled, seconds = figures
    return MethodComparison(
        labels, percents, chosen, absolute, rms, filled, seconds, reference, examples, (*notes, *failures.values())
    )


def recommend_method(sweep: Sweep, **options: Any) -> MethodComparison:
    """A quick `compare_methods`, with the same options. The result's `best` and `advice` are the recommendation.

    Whole frames are left out, since the gaps between frames are what a reconstruction has to fill. `delaunay` takes
    no part: it cannot make a whole volume.
    """
    gaps = measure_gaps(sweep)
    try:
        usable_frames(gaps, 300)
        percents = [100, 300]
    except SweepError:
        percents = [100]
    methods = [name for name in _candidates(None) if name != "delaunay"]
    if options.get("backend", "auto") == "auto":
        options["backend"] = "numpy"  # on patches this small, compiling every method would take longer than the trials
    return compare_methods(sweep, **{"methods": methods, "percents": percents, "frames": 8, "patch": 64, **options})


def _candidates(methods: Candidates | None) -> dict[str, Mapping[str, Any]]:
    if methods is None:
        methods = [name for name, method in METHODS.items() if not method.directional]
    if isinstance(methods, str):
        methods = [methods]
    labelled = methods if isinstance(methods, Mapping) else {name: {} for name in methods}
    if not labelled:
        raise ParameterError("There is no method to compare. Name at least one.")
    for label, keywords in labelled.items():
        method = find_method(keywords.get("method", label))
        if method.directional:
            raise ParameterError(f"{method.name} keeps directions. Judge it by its reprojection error instead.")
        method.configure({name: value for name, value in keywords.items() if name != "method"})
    return {label: {"method": label, **keywords} for label, keywords in labelled.items()}


def _check(labels: Sequence[str], reference: str, percents: Sequence[int], counts: dict[str, Any], seed: int) -> None:
    if reference not in labels:
        raise ParameterError(f"The reference {reference!r} is not compared. Choose one of {', '.join(labels)}.")
    if not percents:
        raise ParameterError("There is nothing to leave out. Give percents such as 50, 100 and 300.")
    for percent in percents:
        removed_neighbours(percent)
    for name, value, least in (*((name, value, 1) for name, value in counts.items()), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise ParameterError(f"{name} cannot be {value!r}. Give a whole number from {least}.")


def _chosen_frames(gaps: Gaps, frames: int | Sequence[int], percent: int) -> tuple[int, ...]:
    usable = usable_frames(gaps, percent)
    if isinstance(frames, int | np.integer):
        count = min(int(frames), len(usable))
        frames = usable[(2 * np.arange(count) + 1) * len(usable) // (2 * count)].tolist() if count > 0 else []
    if not len(frames):
        raise ParameterError("No frame is chosen. Give a number of frames from 1, or a list of them.")
    for frame in frames:
        if frame not in usable:
            raise ParameterError(
                f"Frame {frame} does not lie between two others once {percent} % is left out. "
                f"Choose frames from {usable[0]} to {usable[-1]}, away from any jump."
            )
    return tuple(dict.fromkeys(int(frame) for frame in frames))


def _echoes(sweep: Sweep, above: float | None) -> BoolArray:
    if above is None:
        return np.ones(sweep.frame_shape, bool)
    total = np.zeros(sweep.frame_shape)
    for n in range(len(sweep)):
        total += sweep.frame(n)
    echoes = total > above * len(sweep)
    if not all((mask.pixels & echoes).any() for mask in sweep.masks):
        raise ParameterError(f"No pixel of the mask has a mean above {above:g}. Lower echo_above, or leave it out.")
    return echoes


def _predict(trial: Trial, keywords: Mapping[str, Any], progress: Any) -> FloatArray:
    keywords = {"max_gap_mm": trial.max_gap_mm, **keywords}
    volume = reconstruct(trial.sweep, trial.grid, dtype=np.float32, progress=progress, **keywords)
    return np.where(volume.support[0] > 0, volume.array[0], np.nan)


def _errors(trial: Trial, predicted: FloatArray) -> tuple[float, float, float]:
    """The mean absolute error, the RMS error, and the share of the scored pixels that got a value."""
    errors = (predicted - trial.truth)[trial.scored]
    known = errors[np.isfinite(errors)]
    if not len(known):
        return np.nan, np.nan, 0.0
    return float(np.abs(known).mean()), float(np.sqrt((known**2).mean())), len(known) / len(errors)
