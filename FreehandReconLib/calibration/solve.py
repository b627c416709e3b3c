"""`calibrate`: from marks of a point target to the transform from the image to the probe."""

from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import CalibrationError, ParameterError
from .checks import check_fit, check_variety
from .fit import Fit, expected_error_mm, first_fit, weighted_fit
from .marks import MAX_MARKS, MAX_SETS, Pool, TargetMarks
from .outliers import find_outliers
from .result import Calibration

CRITERIA = ("spread", "back-projection")
OUT_OF_PLANE_WEIGHT = 0.5
_GOOD_ERROR_MM, _ADVISED_MARKS, _USUAL_PIXEL_MM, _NAMED_MARKS = 0.5, 15, (0.005, 2.0), 8


def calibrate(
    marks: TargetMarks | Iterable[TargetMarks],
    *,
    pixel_size_mm: ArrayLike | None = None,
    isotropic: bool = False,
    criterion: str = "spread",
    out_of_plane_weight: float | None = None,
    drop_outliers: bool = False,
) -> Calibration:
    """Calibrate a probe from a point that was marked in many frames (Barry 1997, eq. 1). It needs no starting guess.

    Parameters
    ----------
    marks
        One data set or several, each with its own unknown point.
    pixel_size_mm
        One number, or two: from column to column and from row to row. By default it is solved for.
    isotropic
        Solve for square pixels.
    criterion
        ``"spread"`` is the rms distance of the marks from their mean, in 3-D. ``"back-projection"`` takes that mean
        into each frame, and multiplies the distance out of the plane by `out_of_plane_weight`: 0 to 1, by default 0.5.
    drop_outliers
        Leave out the marks that look like wrong clicks. They are flagged either way.

    Examples
    --------
    >>> result = calibrate(TargetMarks(pixels, probe_to_world))
    >>> sweep = read_sweep("scan.igs.mha", image_to_probe=result.image_to_probe)
    """
    sets, sizes_mm = _checked_sets(marks), _checked_size(pixel_size_mm, isotropic)
    out_weight = _checked_weight(criterion, out_of_plane_weight)
    pool = Pool.of(sets)
    weights = np.array([each.weight for each in sets])[pool.sets]
    posed = np.concatenate([each.has_pose for each in sets])
    offered = posed & (weights > 0) & np.concatenate([~np.isin(each.frames, each.left_out) for each in sets])
    check_variety(pool[offered])
    outliers = np.zeros(len(pool), bool)
    outliers[offered] = find_outliers(pool[offered])

    # Judged without the wrong clicks, which would otherwise cause a refusal that hides them.
    sound = offered & ~outliers
    check_variety(pool[sound])
    start = first_fit(pool[sound], sizes_mm, isotropic)
    check_fit(start, pool[sound])
    sound_fit, factors = weighted_fit(start, pool[sound], weights[sound], out_weight)
    fit, used = sound_fit, sound if drop_outliers else offered
    if (used & outliers).any():
        fit, factors = weighted_fit(sound_fit, pool[used], weights[used], out_weight)
    error_mm = expected_error_mm(fit, pool[used], factors)

    places_mm, targets_mm = pool.targets_mm(fit.image_to_probe), np.full((len(sets), 3), np.nan)
    for number in np.unique(pool.sets[posed]):
        own = posed & (pool.sets == number)
        targets_mm[number] = places_mm[own & used if (own & used).any() else own].mean(axis=0)
    offsets_mm = pool.in_image_axes(places_mm - targets_mm[pool.sets], fit.image_to_probe)

    notes = [f"Left out for lack of a valid pose: {_named(sets, ~posed)}."] * (not posed.all())
    if (used & outliers).any():
        pixels = sound_fit.field_pixels(pool[sound])
        pull_mm = np.sqrt(((fit.in_probe_mm(pixels) - sound_fit.in_probe_mm(pixels)) ** 2).sum(axis=1).mean())
        error_mm = max(error_mm, float(pull_mm))
        notes.append(
            f"Probably clicked wrongly: {_named(sets, outliers)}. That moves the calibration by {pull_mm:.2f} mm. "
            "Mark again, or leave out."
        )
    else:
        notes += [f"Left out as wrong clicks: {_named(sets, outliers)}."] * bool(outliers.any())
        notes += _advice(fit, error_mm, int(used.sum()))
    method = criterion + f" with an out-of-plane weight of {out_weight:g}" * (criterion != "spread")
    method += f", pixel size {('given', 'solved as square', 'solved')[fit.free_sizes]}"
    return Calibration(fit.image_to_probe, sets, targets_mm, offsets_mm, used, outliers, error_mm, method, tuple(notes))


def _advice(fit: Fit, error_mm: float, count: int) -> list[str]:
    notes = []
    if count < _ADVISED_MARKS:
        notes.append("With so few marks the expected error is rough, and a wrong click can hide. Mark about 50.")
    if error_mm > _GOOD_ERROR_MM:
        notes.append("For a better calibration, mark more frames, and tilt and turn the probe further.")
    if fit.pixel_size_mm.min() < _USUAL_PIXEL_MM[0] or fit.pixel_size_mm.max() > _USUAL_PIXEL_MM[1]:
        notes.append("That pixel size is unusual for ultrasound. Check that the poses are in millimetres.")
    return notes


def _named(sets: Sequence[TargetMarks], flags: BoolArray) -> str:
    names = [
        f"frame {frame}" + f" of {each.name or f'set {number}'}" * (len(sets) > 1)
        for number, each in enumerate(sets, 1)
        for frame in each.frames
    ]
    chosen = [names[n] for n in np.flatnonzero(flags)]
    return ", ".join(chosen[:_NAMED_MARKS]) + f" and {len(chosen) - _NAMED_MARKS} more" * (len(chosen) > _NAMED_MARKS)


def _checked_sets(marks: TargetMarks | Iterable[TargetMarks]) -> tuple[TargetMarks, ...]:
    sets = tuple(marks) if isinstance(marks, Iterable) else (marks,)
    if not sets or not all(isinstance(each, TargetMarks) for each in sets):
        raise CalibrationError("There are no marks. Give TargetMarks(pixels, probe_to_world), or a list of them.")
    if len(sets) > MAX_SETS or sum(map(len, sets)) > MAX_MARKS:
        raise CalibrationError(
            f"There are {sum(map(len, sets)):,} marks in {len(sets)} set(s). "
            f"Give at most {MAX_MARKS:,}, in at most {MAX_SETS} sets."
        )
    return sets


def _checked_size(pixel_size_mm: ArrayLike | None, isotropic: bool) -> FloatArray | None:
    if pixel_size_mm is None:
        return None
    try:
        sizes_mm = np.broadcast_to(np.array(pixel_size_mm, float), 2)
    except (TypeError, ValueError):
        sizes_mm = np.zeros(2)
    if not ((sizes_mm >= 1e-4) & (sizes_mm <= 100)).all():
        raise ParameterError(f"The pixel size is {pixel_size_mm!r}. Give one or two numbers from 0.0001 to 100 mm.")
    if isotropic and sizes_mm[0] != sizes_mm[1]:
        raise ParameterError("The pixels are to be square, and two different sizes are given. Drop one of the two.")
    return sizes_mm


def _checked_weight(criterion: str, weight: float | None) -> float:
    if criterion not in CRITERIA:
        raise ParameterError(f"There is no criterion {criterion!r}. Choose {' or '.join(CRITERIA)}.")
    if weight is None:
        return 1.0 if criterion == "spread" else OUT_OF_PLANE_WEIGHT
    if not (isinstance(weight, Real) and 0 <= float(weight) <= 1):
        raise ParameterError(f"The out-of-plane weight is {weight!r}. Give a number from 0 to 1.")
    if criterion == "spread" and weight != 1:
        raise ParameterError("The criterion spread has no out-of-plane weight. Choose back-projection, or give none.")
    return float(weight)
