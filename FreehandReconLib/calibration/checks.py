"""Refusing marks that cannot determine a calibration. Noise must not pass for variety, nor may one odd mark."""

import numpy as np

from ..arrays import FloatArray
from ..errors import CalibrationError
from .fit import Fit, expected_error_mm
from .marks import Pool

MIN_MARKS = 6
MIN_TURN_DEG = 2.0
MIN_SPREAD_IN_NOISE = 4.0
MAX_ERROR_MM = 2.0
_TURN = "Tilt, rock and turn the probe by 20° or more each way, and mark the target in those frames too."
_SPREAD = "Move the probe so that the target appears left and right, shallow and deep, and mark those frames too."


def check_variety(pool: Pool) -> None:
    """What can be told without a fit."""
    needed = MIN_MARKS + max(pool.membership.shape[1] - 1, 0)  # Each further target takes up one mark.
    if len(pool) < needed:
        raise CalibrationError(
            f"Too few marks can be used: {len(pool)}, and at least {needed} are needed. "
            "Mark the target in about 50 frames, from many directions."
        )
    # A direction of the sensor that never swings hides the image's offset along it.
    least_deg, *_, most_deg = np.degrees(_spreads(pool.centred(pool.rotations)))
    if most_deg < MIN_TURN_DEG:
        raise CalibrationError(
            f"The probe was hardly turned between the marked frames ({most_deg:.1f}° rms), so the image's offset from "
            f"the sensor cannot be determined. {_TURN}"
        )
    if least_deg < MIN_TURN_DEG:
        raise CalibrationError(
            f"The probe was turned about one axis only ({least_deg:.1f}° rms about the others), so the image's offset "
            f"along that axis cannot be determined. {_TURN}"
        )
    _check_spread(pool.pixels, 1.0, "")


def check_fit(fit: Fit, pool: Pool) -> None:
    variances_mm2 = fit.noise_mm2(pool)
    scatter = f"{np.sqrt(variances_mm2.sum(axis=1).mean()):.2g} mm"
    mismatch = (
        "If that is more than clicks and tracker explain, check that the target stayed still, that poses and frames "
        "belong together, and the pixel size."
    )
    least_mm = MIN_SPREAD_IN_NOISE * np.sqrt(variances_mm2[:, :2].mean())
    _check_spread(pool.pixels * fit.pixel_size_mm, least_mm, f" The marks disagree by {scatter} rms. {mismatch}")
    error_mm = expected_error_mm(fit, pool, np.ones((len(pool), 3)))
    if error_mm > MAX_ERROR_MM:
        doubt = f"uncertain by {error_mm:.1f} mm" if error_mm < 100 else "undetermined"
        raise CalibrationError(
            f"These poses leave the calibration {doubt}, and the limit is {MAX_ERROR_MM:g} mm. {_TURN} "
            f"The marks disagree by {scatter} rms. {mismatch}"
        )


def _check_spread(points: FloatArray, least: float, hint: str) -> None:
    narrow, wide = _spreads((points - points.mean(axis=0))[:, None])
    if narrow <= least:
        raise CalibrationError(
            f"The target stays too near one {'place' if wide <= least else 'line'} of the image, so the image's "
            f"orientation cannot be determined. {_SPREAD}{hint}"
        )


def _spreads(deviations: FloatArray) -> FloatArray:
    """The rms of (N, rows, D) deviations along their D principal directions, each without the mark that adds most."""
    count, shares = len(deviations), deviations.transpose(0, 2, 1) @ deviations
    without_one = (shares.sum(axis=0) - shares * count / (count - 1)) / (count - 1)
    return np.sqrt(np.maximum(np.linalg.eigvalsh(without_one).min(axis=0), 0))
