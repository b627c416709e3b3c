"""A heart with an irregular rhythm, its ECG, and a vessel that pulses with it."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from .phantom import BLOOD, Phantom, Structure
from .shapes import Tube

# The P, Q, R, S and T waves: seconds after the R peak, standard deviation in seconds, and millivolts.
_WAVES = (-0.16, 0.025, 0.15), (-0.03, 0.008, -0.12), (0.0, 0.011, 1.0), (0.03, 0.009, -0.25)
_T_WAVE_S = 0.26, 0.045


def irregular_beats(duration_s: float, usual_s: float = 0.85, premature: float = 0.12, seed: int = 0) -> FloatArray:
    """R peak times that span 0 to `duration_s`.

    Cycles vary by 6 %. The share `premature` of them ends at 60 % of the usual length, and a pause of 140 % follows.
    """
    rng = np.random.default_rng(seed)
    beats_s = [-0.4 * usual_s]
    while beats_s[-1] < duration_s:
        for share in (0.6, 1.4) if rng.random() < premature else (1.0,):
            beats_s.append(beats_s[-1] + share * usual_s * rng.normal(1, 0.06))
    return np.array(beats_s)


def ecg_mv(times_s: ArrayLike, beats_s: ArrayLike, t_wave_mv: float = 0.3) -> FloatArray:
    """A clean lead II with R waves of 1 mV, as a sum of Gaussians."""
    times = np.asarray(times_s, float)
    signal = np.zeros(times.shape)
    for beat_s in np.asarray(beats_s, float):
        near = np.abs(times - beat_s) < 0.6
        for delay_s, width_s, height_mv in (*_WAVES, (*_T_WAVE_S, t_wave_mv)):
            signal[near] += height_mv * np.exp(-0.5 * ((times[near] - beat_s - delay_s) / width_s) ** 2)
    return signal


class PulsingVessel:
    """A phantom over time, for `scan`: a "lumen" along y, 10 mm deep, that is widest 0.25 s after each beat.

    It widens from 0.08 s on, and is at rest again by 0.65 s. A beat that comes under 0.65 s after the last finds the
    heart half filled, and gives half the pulse.
    """

    def __init__(self, beats_s: ArrayLike, diastolic_mm: float = 6.0, systolic_mm: float = 8.0) -> None:
        self.beats_s, self.diastolic_mm, self.systolic_mm = np.asarray(beats_s, float), diastolic_mm, systolic_mm

    def diameter_mm(self, time_s: float) -> float:
        strengths = np.where(np.diff(self.beats_s, prepend=-np.inf) < 0.65, 0.5, 1.0)
        angles = np.interp(time_s - self.beats_s, [0.08, 0.25, 0.65], [0, np.pi / 2, np.pi])
        return float(self.diastolic_mm + (self.systolic_mm - self.diastolic_mm) * strengths @ np.sin(angles) ** 2)

    def __call__(self, time_s: float) -> Phantom:
        return Phantom((Structure(Tube((0, 0, 10), (0, 1, 0), self.diameter_mm(time_s) / 2), BLOOD, name="lumen"),))
