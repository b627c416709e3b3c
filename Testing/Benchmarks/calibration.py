"""The calibration's accuracy over random mountings: python Testing/Benchmarks/calibration.py [TRIALS]"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from cross_wire import error_mm, mounting, sightings
from FreehandReconLib import CalibrationError
from FreehandReconLib.calibration import TargetMarks, calibrate
from FreehandReconLib.table import Table

THICK = {"noise_mm": (0.3, 0.3, 1.0)}
CASES = {
    "Default": ({}, {}),
    "Pixel size given": ({}, {"pixel_size_mm": (0.1, 0.11)}),
    "Back-projection": ({}, {"criterion": "back-projection"}),
    "Tilts of ±15°": ({"tilts_deg": (15, 15, 15)}, {}),
    "20 marks": ({"count": 20}, {}),
    "One click 3 mm off, dropped": ({"slip_mm": 3}, {"drop_outliers": True}),
    "1 mm out of plane, spread": (THICK, {}),
    "1 mm out of plane, back-projection": (THICK, {"criterion": "back-projection"}),
}


def trial(seed, options, slip_mm=0, **scan):
    rng = np.random.default_rng(seed)
    truth = mounting(rng)
    pixels, poses = sightings(rng, truth, **scan)
    pixels[0, 0] += slip_mm / 0.1
    try:
        result = calibrate(TargetMarks(pixels, poses), **options)
    except CalibrationError:
        return np.nan, np.nan, np.nan
    is_right = np.flatnonzero(result.outliers).tolist() == [0] * bool(slip_mm)
    return error_mm(result.image_to_probe, truth), result.expected_error_mm, is_right


def main(trials):
    rows = []
    for name, (scan, options) in CASES.items():
        results = np.array([trial(seed, options, **scan) for seed in range(trials)])
        errors, expected, right = results[np.isfinite(results[:, 0])].T
        figures = *np.percentile(errors, [50, 95, 100]), np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(expected**2))
        counts = (errors > 0.5).sum(), (right == 0).sum(), trials - len(errors)
        rows.append([name, *(f"{each:.2f}" for each in figures), *counts])
    print(Table(["Case", "Median", "95 %", "Worst", "rms", "Expected", "Over 0.5", "Misflagged", "Refused"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
