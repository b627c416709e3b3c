"""Measure simulated balloons of Barry's three volumes, in repeat scans: python Testing/Benchmarks/balloons.py"""

import argparse
from collections import defaultdict

import numpy as np

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.measure import grow_region, reconstruct_power
from FreehandReconLib.table import Table

VOLUMES_ML = 0.90, 4.66, 7.94
SCENES = {
    "bath": {},
    "tissue": {"bath": simulate.SOFT_TISSUE},
    "wall": {"bath": simulate.FLUID, "wall": True},
}
METHODS = {"dw-0.5mm": ("dw", {"radius_mm": 0.5})} | {name: (name, {}) for name in ("dw", "pnn", "between", "gaussian")}
RANGE_DB = simulate.LinearProbe().dynamic_range_db


def grid_around(balloon, spacing_mm=0.3):
    count = round(2 * (balloon.radius_mm + 4) / spacing_mm)
    ijk_to_world = np.diag([spacing_mm] * 3 + [1.0])
    ijk_to_world[:3, 3] = np.subtract(balloon.centre_mm, spacing_mm * (count - 1) / 2)
    return fr.Grid((count,) * 3, ijk_to_world)


def measurements(volume_ml, scene, methods, seed):
    """For each method and way of averaging, the region. The seed point is off centre, as a click would be."""
    phantom = simulate.balloon_phantom(volume_ml, seed=seed, **SCENES[scene])
    balloon, sweep = phantom.structure("balloon").shape, simulate.balloon_scan(phantom, seed=seed).sweep
    grid, point = grid_around(balloon), np.add(balloon.centre_mm, (1.0, -1.5, 0.5))
    for name in methods:
        method, options = METHODS[name]
        power = reconstruct_power(sweep, grid, method, dynamic_range_db=RANGE_DB, **options)
        grey = fr.reconstruct(sweep, grid, method, **options)
        ways = {
            "power, half power": (power, None),
            "grey, midpoint": (grey, None),
            "grey, half power": (grey, RANGE_DB),
        }
        if method == "dw":
            ways["power, half power, range estimated"] = reconstruct_power(sweep, grid, method, **options), None
        for way, (volume, range_db) in ways.items():
            yield (name, way), grow_region(volume, point, dynamic_range_db=range_db, warn=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=SCENES, default="bath")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    regions = defaultdict(list)
    for seed, volume_ml in enumerate(np.repeat(VOLUMES_ML, arguments.repeats).tolist()):
        for key, region in measurements(volume_ml, arguments.scene, arguments.methods, seed):
            regions[key].append((region.volume_ml / volume_ml, bool(region.warnings)))
    rows = []
    for key, found in regions.items():
        ratios, leaks = np.array(found).T.reshape(2, len(VOLUMES_ML), -1)
        errors, repeats = 100 * (ratios - 1), 100 * ratios.std(axis=1, ddof=1) / ratios.mean(axis=1)
        rms = (float(np.sqrt(np.mean(each**2))) for each in (errors, repeats))
        rows.append([*key, *errors.mean(axis=1).tolist(), *rms, int(leaks.sum())])
    biases = (f"{each:.2f} mL (%)" for each in VOLUMES_ML)
    print(Table(["Method", "Averaged in, edge at", *biases, "rms error (%)", "Repeat CoV (%)", "Leaks"], rows))


if __name__ == "__main__":
    main()
