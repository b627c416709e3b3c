"""How near the fast methods come to a scan without speckle, which leave-out cannot tell."""

import numpy as np

import FreehandReconLib as fr
from FreehandReconLib.simulate import Hand, TrackerNoise, fan_path, sample_phantom, scan
from FreehandReconLib.simulate.sample import SAMPLE_PROBE
from FreehandReconLib.table import Table

METHODS = ("pnn", "between", "guided")


def errors(count, smooth):
    """For each spacing, the deviation from `between` on `smooth`, a dense sweep without speckle."""
    path = fan_path(12, count, length_mm=40, hand=Hand())
    sweep = scan(sample_phantom(), SAMPLE_PROBE, path, tracker_noise=TrackerNoise(0.05, 0.03)).sweep
    for spacing_mm in 0.3, 0.5, 1.5:
        grid = fr.fit_grid(sweep, spacing=spacing_mm)
        truth = fr.reconstruct(smooth, grid, "between", dtype=float)
        volumes = [fr.reconstruct(sweep, grid, method, dtype=float) for method in METHODS]
        shared = np.all([volume.support > 0 for volume in (truth, *volumes)], axis=0)
        # Speckle darkens log-compressed images by a constant, which is no method's error.
        yield [count, spacing_mm, *((volume.array - truth.array)[shared].std() for volume in volumes)]


if __name__ == "__main__":
    smooth = scan(sample_phantom(), SAMPLE_PROBE, fan_path(12, 220, length_mm=40), speckle=False).true_sweep
    print(Table(["Frames", "Spacing (mm)", *METHODS], [row for count in (110, 20) for row in errors(count, smooth)]))
