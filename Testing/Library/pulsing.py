"""A pulsing vessel and its diameters. Run this file for the table in docs/gating.md."""

import numpy as np

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.arrays import transform_points
from FreehandReconLib.simulate.pulse import PulsingVessel, ecg_mv, irregular_beats
from FreehandReconLib.sweep.gating import gate_sweep
from FreehandReconLib.sweep.gating_trace import Trace

VOXEL_MM = 0.25
WINDOWS_MS = {"systole": (200, 300), "diastole": (-100, 50)}
HALF_POWER_GREY = 255 * 3 / 60


def recording(seed):
    beats_s, times_s = irregular_beats(16, seed=seed), np.arange(-1, 17, 1 / 500)
    noise = np.random.default_rng(seed).normal(0, 0.05, len(times_s))
    ecg = ecg_mv(times_s, beats_s) + 0.5 * np.sin(1.5 * times_s) + 0.2 * np.sin(100 * np.pi * times_s) + noise
    probe = simulate.LinearProbe(width_mm=14, depth_mm=17)
    path = simulate.straight_path(24, 400, hand=simulate.Hand(seed=seed))
    scan = simulate.scan(PulsingVessel(beats_s), probe, path, tracker_noise=simulate.TrackerNoise(), seed=seed)
    return scan.sweep, Trace(ecg, times_s)


def diameters_mm(volume):
    """In four stretches of 4 mm: where the mean of a ring around the axis first comes within 3 dB of the tissue."""
    ijk = np.argwhere(volume.support)[:, ::-1]
    (x, y, z), greys = transform_points(volume.grid.ijk_to_world, ijk).T, volume.array[volume.support > 0]
    radii_mm, found = np.hypot(x, z - 10), []
    for start in range(-8, 8, 4):
        stretch = (y >= start) & (y < start + 4)
        edge = greys[stretch & (radii_mm > 5) & (radii_mm < 6) & (z < 13)].mean() - HALF_POWER_GREY
        rings_mm = np.arange(2, 5, 0.05)
        rings = np.array([greys[stretch & (np.abs(radii_mm - ring) < 0.1)].mean() for ring in rings_mm])
        n = np.argmax(rings >= edge)
        found.append(2 * np.interp(edge, rings[n - 1 : n + 1], rings_mm[n - 1 : n + 1]))
    return np.array(found)


def volumes(seed, method=None):
    sweep, trace = recording(seed)
    sweeps = {name: gate_sweep(sweep, trace, window, "ms") for name, window in WINDOWS_MS.items()}
    grid = fr.fit_grid(sweep, axes="tracker", spacing=VOXEL_MM)
    return {name: fr.reconstruct(each, grid, method) for name, each in {**sweeps, "ungated": sweep}.items()}


def report(method):
    print(f"Method: {method or 'default'}")
    runs = [volumes(seed, method) for seed in range(5)]
    for name in runs[0]:
        found = np.array([diameters_mm(run[name]) for run in runs])
        frames = np.mean([run[name].provenance["frames_used"] for run in runs])
        print(f"{name}: {found.mean():.2f} mm, by scan {found.mean(axis=1).round(2)}, ", end="")
        print(f"by stretch {found.min():.2f} to {found.max():.2f}, {frames:.0f} frames")


if __name__ == "__main__":
    report(None)
    report("pnn")
