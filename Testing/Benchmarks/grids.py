"""Compare grids on two simulated crossing sweeps, and time the fitting. A path on the command line gets the plots."""

import sys
from pathlib import Path

import numpy as np
from yardstick import seconds

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.cli.compare_grids import plot_grids
from FreehandReconLib.evaluation.grids import compare_grids
from FreehandReconLib.grid import Box, Roi, fit_extent
from FreehandReconLib.sweep.joining import join_sweeps
from FreehandReconLib.table import Table

LESION = simulate.Ellipsoid((0, 0, 18), (12, 8, 7), (0, 0, 35))
OTHER_LESIONS = {
    "Shallow, at 10 mm": simulate.Ellipsoid((0, 0, 10), (12, 8, 7), (0, 0, 35)),
    "Deep, at 30 mm": simulate.Ellipsoid((0, 0, 30), (12, 8, 7), (0, 0, 35)),
    "8 mm beside the crossing": simulate.Ellipsoid((8, 0, 18), (12, 8, 7), (0, 0, 35)),
    "Turned by 90°": simulate.Ellipsoid((0, 0, 18), (12, 8, 7), (0, 0, 125)),
    "A sphere of 9 mm radius": simulate.Sphere((0, 0, 18), 9),
}
PCA_TRIALS = "PCA-eig", "PCA-det", "Prior-eig", "Prior-det"


def crossing_sweeps(crossing_deg=60):
    phantom = simulate.Phantom([simulate.Structure(LESION)])
    paths = [
        simulate.straight_path(60, 120, heading_deg=heading_deg, hand=simulate.Hand(seed=seed))
        for seed, heading_deg in enumerate((20, 20 + crossing_deg))
    ]
    return join_sweeps(
        simulate.scan(phantom, path=path, tracker_noise=simulate.TrackerNoise(), speckle=False, seed=seed).sweep
        for seed, path in enumerate(paths)
    )


def roi_of(shape, side_mm=30):
    grid = Box.around(shape.centre_mm, [side_mm] * 3).to_grid(np.full(3, 0.25))
    return Roi(simulate.Phantom([simulate.Structure(shape)]).labels(grid), grid)


def five_delineations(sweep, roi):
    crossing = [n for n in roi.frames_near(sweep).tolist() if roi.cut_by(sweep, n).any()]
    return {n: roi.cut_by(sweep, n) for n in (crossing[len(crossing) * tenth // 10] for tenth in (1, 3, 5, 7, 9))}


def compared(sweep, shape):
    roi = roi_of(shape)
    return compare_grids(sweep, roi, prior=five_delineations(sweep, roi))


def variation(name, comparison):
    volumes_ml = {name: trial.box.volume_ml for name, trial in comparison.trials.items()}
    keys_ml = [volume_ml for name, volume_ml in volumes_ml.items() if name.startswith("Key")]
    return name, *(volumes_ml[each] for each in PCA_TRIALS), min(keys_ml), max(keys_ml), volumes_ml["Tracker"]


def timings():
    probe = simulate.ConvexProbe(pixel_mm=0.2)
    path = simulate.crossing_path(100, 5000, crossing_deg=60, hand=simulate.Hand())
    frames = np.broadcast_to(np.uint8(1), (len(path), *probe.frame_shape))  # fitting reads no pixel's value
    sweep = fr.Sweep(frames, path.probe_to_world @ probe.image_to_probe, mask=probe.fan)
    roi = roi_of(simulate.Ellipsoid((0, 0, 50), (25, 20, 15)), 52)
    outlines, extent = five_delineations(sweep, roi), fit_extent(sweep)
    calls = {
        "PCA, r = 0.8": lambda: fr.fit_grid(sweep, r=0.8),
        "With a prior from five delineations": lambda: fr.fit_grid(sweep, r=0.8, prior=outlines),
        "With a prior from a 3-D ROI": lambda: fr.fit_grid(sweep, r=0.8, prior=roi),
        "`Extent.box`": lambda: extent.box(0.8),
        "`compare_grids`, with its curves": lambda: compare_grids(sweep, roi).curves(),
    }
    print(f"\n{sweep}, and an ROI of {roi.voxel_count:,} voxels:\n")
    print(Table(("Call", "Time (ms)"), [(name, 1000 * seconds(call)) for name, call in calls.items()]))


def main(words):
    sweep = crossing_sweeps()
    comparison = compared(sweep, LESION)
    print(comparison.summary(), *comparison.notes, sep="\n")
    if words:
        plot_grids(comparison, Path(words[0]))
    rows = [variation(name, compared(sweep, shape)) for name, shape in OTHER_LESIONS.items()]
    rows += [variation(f"Crossing at {angle}°", compared(crossing_sweeps(angle), LESION)) for angle in (30, 90)]
    print(f"\n{Table(('V_OGPV (mL)', *PCA_TRIALS, 'Best key frame', 'Worst key frame', 'Tracker'), rows)}")
    timings()


if __name__ == "__main__":
    main(sys.argv[1:])
