"""How well a directional volume gives back the frames: Göbl's reprojection error (eq. 16)."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..directional import DirectionalVolume, make_partition
from ..engine.backends import choose_backend
from ..engine.workers import Progress
from ..errors import GridError, ParameterError
from ..grid import Grid
from ..memory import require_memory
from ..methods import find_method
from ..reconstruction import reconstruct
from ..sweep import Sweep
from .reprojection_pictures import Pictures
from .reprojection_pixels import BYTES_A_PIXEL, draw_pixels, masked_counts
from .reprojection_results import BASELINE, HELD_OUT, USED, ReprojectionComparison, common_scores

MODELS: dict[str, dict[str, Any]] = {
    "tensor": {"method": "tensor"},
    **{kind: {"method": "spherical", "partition": kind} for kind in ("lat-long", "icosahedral", "fibonacci")},
}
PAPER_MODELS = "tensor", "lat-long", "fibonacci"
MAX_PIXELS = 1_000_000
Models = Sequence[str] | Mapping[str, Mapping[str, Any]]
_FITTING_SHARE = 0.7


def compare_reprojection(
    sweep: Sweep,
    grid: Grid | None = None,
    models: Models = PAPER_MODELS,
    held_out: float | Sequence[int] | None = 0.1,
    *,
    max_pixels: int | None = MAX_PIXELS,
    seed: int = 0,
    pictures: bool = False,
    workers: int | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    **parameters: Any,
) -> ReprojectionComparison:
    """Fit each model to a sweep less its held-out frames, and score it and mean compounding on both groups of frames.

    Parameters
    ----------
    grid
        Default: as in `reconstruct`, fitted to the poses of all frames.
    models
        Names in `MODELS`, or a label for each set of keywords of `reconstruct`, as in
        ``{"median": {"method": "spherical", "compounding": "median"}}``. The baseline has the first model's samples.
    held_out
        The share of the frames, evenly spread, that reach no fit; or their numbers. With 0 or None all are used.
    max_pixels, seed
        A group of frames with more pixels is scored on this many, drawn at random. None scores all.
    pictures
        Also keep reprojected frames and slices, for the paper's Figs. 7 and 11.
    parameters
        Further keywords go to each model whose method takes them.

    Examples
    --------
    >>> result = compare_reprojection(sweep, held_out=range(60, 120))
    >>> print(result.summary(), result.binned("spherical_variance"))
    """
    if not isinstance(sweep, Sweep) or not isinstance(grid, Grid | None):
        raise ParameterError("compare_reprojection takes a Sweep, then a Grid. To score a field, use score_field.")
    candidates = _candidates(models, parameters)
    groups = _split(len(sweep), held_out)
    scorer = _Scorer(sweep, groups, max_pixels, seed, pictures, backend)
    grid = grid or find_method(next(iter(candidates.values()))["method"]).fit_grid(sweep)
    used = sweep.select(list(groups[USED]), "held out")
    for n, (label, keywords) in enumerate(candidates.items()):
        share = _part(progress, n / len(candidates), 1 / len(candidates))
        fitting = _part(share, 0, _FITTING_SHARE)
        field = reconstruct(
            used, grid, workers=workers, backend=backend, dtype=np.float32, progress=fitting, **keywords
        )
        scorer.add(label, field, _part(share, _FITTING_SHARE, 1 - _FITTING_SHARE))
        del field  # a liver's field takes gigabytes, so only one is held at a time
    return scorer.finish(f"Grid: {grid.description}.", progress)


def score_field(
    field: DirectionalVolume,
    sweep: Sweep,
    *,
    max_pixels: int | None = MAX_PIXELS,
    seed: int = 0,
    pictures: bool = False,
    backend: str = "auto",
    progress: Progress | None = None,
) -> ReprojectionComparison:
    """Score a field, and its mean compounding, on the sweep that made it or on another in the same reference.

    The result has one group of frames, ``"all"``, and the field goes by its name in `MODELS`.
    """
    if not isinstance(field, DirectionalVolume) or not isinstance(sweep, Sweep):
        raise ParameterError("score_field takes a tensor or spherical field, as from read_field, and then a Sweep.")
    scorer = _Scorer(sweep, {"all": tuple(range(len(sweep)))}, max_pixels, seed, pictures, backend)
    partition = getattr(field, "partition", None)
    scorer.add("tensor" if partition is None else partition.kind, field, _part(progress, 0, 1))
    return scorer.finish(f"Grid: {field.grid.description}.", progress)


class _Scorer:
    """Scores one field after another on the same pixels."""

    def __init__(
        self,
        sweep: Sweep,
        groups: Mapping[str, tuple[int, ...]],
        max_pixels: int | None,
        seed: int,
        pictures: bool,
        backend: str,
    ) -> None:
        for name, value, least in (("max_pixels", 1 if max_pixels is None else max_pixels, 1), ("seed", seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise ParameterError(f"{name} cannot be {value!r}. Give a whole number from {least}.")
        self._groups, self._backend, counts = groups, choose_backend(backend), masked_counts(sweep)
        self._totals = {name: int(counts[list(frames)].sum()) for name, frames in groups.items()}
        drawn = {name: min(total, max_pixels or total) for name, total in self._totals.items()}
        count = sum(drawn.values())
        require_memory(count * BYTES_A_PIXEL, f"Scoring {count:,} pixels", "Score fewer, with max_pixels.")
        rng = np.random.default_rng(seed)
        self._pixels = {
            name: draw_pixels(sweep.select(list(frames)), drawn[name] / self._totals[name], rng)
            for name, frames in groups.items()
        }
        self._errors: dict[str, dict[str, Array]] = {name: {} for name in groups}
        self._variances: dict[str, dict[str, Array]] = {}
        self._pictures = Pictures(sweep, groups, backend) if pictures else None

    def add(self, label: str, field: DirectionalVolume, report: Progress) -> None:
        views: dict[str, str | None] = {label: None}
        if not self._variances:
            self._variances = {name: pixels.variances(field) for name, pixels in self._pixels.items()}
            if all(np.isnan(each["spherical_variance"]).all() for each in self._variances.values()):
                raise GridError("No pixel that is scored lies in the field. Give a sweep in the field's reference.")
            views = {BASELINE: "compounded", **views}
        steps = [(name, model) for name in self._groups for model in views]
        for n, (name, model) in enumerate(steps):
            step = _part(report, n / len(steps), 1 / len(steps))
            self._errors[name][model] = self._pixels[name].squared_errors(field, views[model], self._backend, step)
        if self._pictures:
            self._pictures.add(label, field)

    def finish(self, note: str, progress: Progress | None) -> ReprojectionComparison:
        scores = {
            name: common_scores(frames, self._errors[name], self._variances[name])
            for name, frames in self._groups.items()
        }
        notes = [
            f"{name.capitalize()} frames: {len(each.frames)}, with {len(each):,} of {self._totals[name]:,} pixels "
            f"scored. Of the pixels drawn, {each.covered:.1%} lay in the field."
            for name, each in scores.items()
        ]
        if HELD_OUT in scores and scores[HELD_OUT].covered < scores[USED].covered / 2:
            notes.append("Most held-out pixels lie where no ellipsoid reaches. To score them, raise elevational_mm.")
        pictures = (self._pictures.reprojections, self._pictures.slices) if self._pictures else ()
        if progress:
            progress(1.0)
        return ReprojectionComparison(tuple(next(iter(self._errors.values()))), scores, (note, *notes), *pictures)


def _part(progress: Progress | None, start: float, share: float) -> Progress:
    return lambda fraction: progress(start + share * fraction) if progress else None


def _candidates(models: Models, parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    names = [models] if isinstance(models, str) else models
    labelled = names if isinstance(names, Mapping) else {name: {} for name in names if name != BASELINE}
    if not labelled or BASELINE in labelled:
        raise ParameterError(f"Mean compounding is always compared. Name one or more of {', '.join(MODELS)} beside it.")
    candidates, taken = {}, set()
    for label, own in labelled.items():
        keywords = {**({} if "method" in own else MODELS.get(label, {})), **own}
        if "method" not in keywords or not (method := find_method(keywords.pop("method"))).directional:
            raise ParameterError(f"{label!r} is not a directional model. Choose from {', '.join(MODELS)}.")
        shared = {each.name: parameters[each.name] for each in method.parameters if each.name in parameters}
        taken |= shared.keys() - keywords.keys()
        configured = method.configure({**shared, **keywords})
        if method.name == "spherical":  # refuse a resolution now, and not after the other models' fits
            make_partition(configured.partition, configured.resolution)
        candidates[label] = {"method": method.name, **shared, **keywords}
    if unused := sorted(parameters.keys() - taken):
        raise ParameterError(f"None of {', '.join(candidates)} takes {', '.join(unused)} here. Leave it out.")
    return candidates


def _split(count: int, held_out: float | Sequence[int] | None) -> dict[str, tuple[int, ...]]:
    """Frames' numbers. An even spread leaves the first and last in use, so that none is held out beyond the sweep."""
    numbers: Any = () if held_out is None else held_out
    if isinstance(numbers, Real):
        if not 0 <= (share := float(numbers)) <= 0.5:
            raise ParameterError(f"held_out cannot be {held_out!r}. Give a share up to 0.5, or a list of frames.")
        held = min(max(round(share * count), 1), (count - 1) // 2) if share else 0
        numbers = [(n + 1) * (count + 1) // (held + 1) - 1 for n in range(held)]
    if not np.iterable(numbers) or not all(isinstance(n, Integral) and 0 <= int(n) < count for n in numbers):
        raise ParameterError(f"held_out must be a share of the frames, or frames' numbers from 0 to {count - 1}.")
    held_frames = {int(n) for n in numbers}
    if len(held_frames) == count:
        raise ParameterError(f"All {count} frames are held out, so nothing can be fitted. Hold out fewer.")
    used = tuple(n for n in range(count) if n not in held_frames)
    return {USED: used, HELD_OUT: tuple(sorted(held_frames))} if held_frames else {USED: used}
