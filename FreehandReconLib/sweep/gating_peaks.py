"""Where the cycles of a trace begin: at R peaks, at trigger pulses, or at the top of each breath."""

import numpy as np

from ..arrays import FloatArray, IntArray
from .gating_trace import GatingError, Trace

_ECG_RATE_HZ, _BREATH_RATE_HZ = 250.0, 25.0
_QRS_BAND_HZ = 9.0, 28.0
"""Above the P and T waves and the baseline's wander, below the mains."""
_BREATH_BAND_HZ = 0.05, 1.2
_REFRACTORY_S = 0.22
_T_WAVE_WITHIN_S = 0.4
_THRESHOLD, _SECOND_THRESHOLD = 0.42, 0.22
_LEAST_CONTRAST = 3.0
_LEAST_BREATH_CONTRAST = 12.0
_SLOWEST_ECG_HZ = 15


def find_peaks_s(trace: Trace) -> FloatArray:
    """The times at which the cycles begin. A trace that shows none is refused."""
    if np.ptp(trace.values) <= 1e-12 * np.abs(trace.values).max():
        raise GatingError(
            f"The trace is flat: every value is {trace.values[0]:g}. Check the leads, or choose another column."
        )
    peaks_s = _pulses_s(trace)
    if peaks_s is None:
        peaks_s = _r_peaks_s(trace) if trace.kind == "ecg" else _breaths_s(trace)
    if len(peaks_s) < 2:
        raise _no_cycles(trace)
    return peaks_s


def _no_cycles(trace: Trace) -> GatingError:
    what, other = ("heartbeats", "respiration") if trace.kind == "ecg" else ("breaths", "ecg")
    return GatingError(
        f"No {what} stand out from the noise in the trace ({np.ptp(trace.times_s):.3g} s at {trace.rate_hz:.4g} Hz). "
        f"Check the leads, the column and the unit of time, or set the kind to {other} if it is that."
    )


def _pulses_s(trace: Trace) -> FloatArray | None:
    """The onsets in a trace of two levels, such as a scanner's trigger output. The rarer level is the pulse."""
    high = trace.values == trace.values.max()
    if not (high | (trace.values == trace.values.min())).all():
        return None
    pulse = high if high.mean() < 0.6 else ~high
    onsets_s = trace.times_s[1:][pulse[1:] & ~pulse[:-1]]
    if len(onsets_s) < 2 or np.median(np.diff(onsets_s)) < _REFRACTORY_S:
        raise _no_cycles(trace)
    return onsets_s


def _r_peaks_s(trace: Trace) -> FloatArray:
    """Pan and Tompkins' scheme, with zero-phase filters and a level that looks both ways."""
    from scipy.ndimage import uniform_filter1d

    if trace.rate_hz < _SLOWEST_ECG_HZ or np.ptp(trace.times_s) < 1:
        raise GatingError(
            f"The trace lasts {np.ptp(trace.times_s):.3g} s at {trace.rate_hz:.3g} Hz, and R peaks need over 1 s at "
            f"{_SLOWEST_ECG_HZ} Hz or more. Check the unit of time, or set the kind to respiration if it is that."
        )
    rate = _ECG_RATE_HZ
    times_s, signal = _resampled(trace, rate)
    signal = _without_hum(signal, trace.rate_hz)
    band = _filtered(signal, (min(_QRS_BAND_HZ[0], trace.rate_hz / 4), _QRS_BAND_HZ[1]), rate)
    strength = np.sqrt(np.maximum(uniform_filter1d(band**2, round(0.08 * rate) | 1), 0))
    beats = _beats(strength)
    if len(beats) < 2:
        raise _no_cycles(trace)

    # Each beat is timed on the sign that dominates in all, so that none flips between its R and S waves.
    shape = _filtered(signal, (2.0, 35.0), rate)
    around = _around(beats, round(0.06 * rate), len(shape))
    waves = shape[around]
    sign = 1 if np.median(waves.max(axis=1)) >= 0.75 * np.median(-waves.min(axis=1)) else -1
    peaks = around[np.arange(len(beats)), (sign * waves).argmax(axis=1)]

    # Noise has peaks too, but they barely rise above the rest, and spikes have neither one height nor a rhythm.
    heights, lengths = strength[beats], np.diff(beats)
    contrast = np.median(heights) / max(np.quantile(strength, 0.3), 1e-9)
    disorder = _likeness(band[_around(peaks, round(0.1 * rate), len(band))]) < 0.85 and _scatter(lengths) > 0.2
    if contrast < _LEAST_CONTRAST or np.median(heights) < 1e-4 or disorder:
        raise _no_cycles(trace)
    return times_s[peaks[(peaks > 0) & (peaks < len(shape) - 1)]]


def _beats(strength: FloatArray) -> IntArray:
    from scipy.ndimage import maximum_filter1d, median_filter
    from scipy.signal import find_peaks

    rate = _ECG_RATE_HZ
    found = find_peaks(strength, distance=round(_REFRACTORY_S * rate))[0]
    # The height of the beats nearby. Its floor keeps the noise of a loose lead from counting.
    step = round(rate / 2)
    tallest = maximum_filter1d(strength, round(2 * rate))[::step]
    level = np.maximum(median_filter(tallest, 17, mode="reflect"), 0.2 * np.quantile(tallest, 0.7) + 1e-12)
    shares = strength[found] / level[found // step]

    def is_t_wave(n: int, before: int) -> bool:
        return bool(found[n] - found[before] < _T_WAVE_WITHIN_S * rate and shares[n] < 0.6 * min(shares[before], 1.2))

    kept: list[int] = []
    for n in np.flatnonzero(shares > _THRESHOLD).tolist():
        if not kept or not is_t_wave(n, kept[-1]):
            kept.append(n)
    if len(kept) > 2:  # A pause may hide a weak beat.
        lengths = np.diff(found[kept])
        for pause in np.flatnonzero(lengths > 1.6 * median_filter(lengths, 9, mode="reflect")).tolist():
            before, after = kept[pause : pause + 2]
            inside = [n for n in range(before + 1, after) if found[after] - found[n] > 0.3 * rate]
            weak = [n for n in inside if shares[n] > _SECOND_THRESHOLD and not is_t_wave(n, before)]
            floor = 2.5 * np.median(strength[found[before] : found[after]])
            if weak and strength[found[best := max(weak, key=lambda n: shares[n])]] > floor:
                kept.append(best)
    return found[sorted(kept)]


def _breaths_s(trace: Trace) -> FloatArray:
    from scipy.signal import find_peaks, welch

    if np.ptp(trace.times_s) < 2:
        raise _no_cycles(trace)
    rate = _BREATH_RATE_HZ
    times_s, signal = _resampled(trace, rate)
    hertz, power = welch(signal, rate, nperseg=min(len(signal), round(16 * rate)), detrend="linear")
    top_hz = min(trace.rate_hz, rate) / 3
    noise = np.median(power[(hertz >= top_hz / 2) & (hertz <= top_hz + hertz[1])])
    if power[hertz <= _BREATH_BAND_HZ[1]].max() < _LEAST_BREATH_CONTRAST * noise:
        raise _no_cycles(trace)
    breathing = _filtered(signal, _BREATH_BAND_HZ, rate)
    depth = np.ptp(np.quantile(breathing, [0.05, 0.95]))
    if depth < 0.01:
        raise _no_cycles(trace)
    return times_s[find_peaks(breathing, prominence=0.3 * depth, distance=round(0.8 * rate))[0]]


def _resampled(trace: Trace, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Even samples with a range of about 1. Missing stretches become straight lines."""
    from scipy.signal import resample_poly

    values = trace.values / np.abs(trace.values).max()
    values = (values - np.median(values)) / (np.ptp(np.quantile(values, [0.005, 0.995])) or np.ptp(values))
    count = int(np.ptp(trace.times_s) * rate_hz) + 1
    factor = int(np.clip(np.ceil(trace.rate_hz / rate_hz - 0.01), 1, max(2 * len(values) // count, 1)))
    times_s = trace.times_s[0] + np.arange((count - 1) * factor + 1) / (rate_hz * factor)
    even = np.interp(times_s, trace.times_s, values)
    return times_s[::factor], even if factor == 1 else resample_poly(even, 1, factor, padtype="line")


def _without_hum(signal: FloatArray, sampled_hz: float) -> FloatArray:
    """Subtract the mains, at the frequency that sampling folds it to. A local fit, unlike a notch, does not ring."""
    from scipy.ndimage import gaussian_filter1d

    def mean(values: FloatArray) -> FloatArray:
        return gaussian_filter1d(values, 0.1 * _ECG_RATE_HZ, mode="constant")

    seconds, weights = np.arange(len(signal)) / _ECG_RATE_HZ, mean(np.ones(len(signal)))
    for mains_hz in (50, 60):
        if (seen_hz := abs(mains_hz - sampled_hz * round(mains_hz / sampled_hz))) > _QRS_BAND_HZ[1]:
            carrier = np.exp(2j * np.pi * seen_hz * seconds)
            fast = signal - gaussian_filter1d(signal, 0.02 * _ECG_RATE_HZ)
            signal = signal - 2 * (mean(fast * carrier.conj()) / weights * carrier).real
    return signal


def _filtered(signal: FloatArray, band_hz: tuple[float, float], rate_hz: float) -> FloatArray:
    from scipy.signal import butter, sosfiltfilt

    sections = butter(3, band_hz, "bandpass", fs=rate_hz, output="sos")
    return sosfiltfilt(sections, signal, padtype="even", padlen=min(len(signal) - 1, round(3 * rate_hz / band_hz[0])))


def _around(centres: IntArray, reach: int, length: int) -> IntArray:
    return np.clip(centres[:, None] + np.arange(-reach, reach + 1), 0, length - 1)


def _likeness(waves: FloatArray) -> float:
    """How well the beats correlate with their median: the figure that two thirds of them reach."""
    waves = waves / np.maximum(np.linalg.norm(waves, axis=1, keepdims=True), 1e-12)
    usual = np.median(waves, axis=0)
    return float(np.quantile(waves @ usual, 1 / 3) / max(float(np.linalg.norm(usual)), 1e-12))


def _scatter(lengths: IntArray) -> float:
    """How much cycles differ from the next but one, which ectopic beats that alternate with normal ones leave small."""
    return float(np.median(np.abs(np.log(lengths[2:] / lengths[:-2])))) if len(lengths) > 2 else np.inf
