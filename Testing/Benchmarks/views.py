"""Time the views of directional fields, and compare sparse storage with dense. The word `made-up` skips the sweep."""

import sys

import numpy as np
from yardstick import THREADS, b_seconds, long_sweep, seconds

import FreehandReconLib as fr
from FreehandReconLib.directional import SphericalVolume, TensorVolume, make_partition
from FreehandReconLib.engine.backends import numba_problem

SPACING_MM = 0.5
TARGET_S, TARGET_VOXELS, TARGET_SHARE = 0.1, 2e6, 0.05


def made_up_fields(cells_a_voxel=6):
    """Two million voxels, all filled. Neighbours share no cells, which is the worst case for the cache."""
    rng, grid = np.random.default_rng(0), fr.Grid((125, 125, 128), np.diag([SPACING_MM] * 3 + [1]))
    common = {"grid": grid, "support": np.full(grid.shape, 2, np.uint8), "main_direction": (0, 1, 0), "dtype": np.uint8}
    yield "made-up tensor", TensorVolume(**common, coefficients=100 * rng.random((*grid.shape, 6), np.float32))
    steps = rng.integers(1, 512 // cells_a_voxel, (grid.voxel_count, cells_a_voxel), np.uint16)
    sparse = {
        "offsets": np.arange(grid.voxel_count + 1) * cells_a_voxel,
        "cells": steps.cumsum(axis=1, dtype=np.uint16).ravel(),
        "values": 255 * rng.random(steps.size, np.float32),
    }
    yield "made-up spherical", SphericalVolume(**common, **sparse, partition=make_partition("fibonacci"))


def swept_fields():
    grid = fr.fit_grid(long_sweep(), spacing=SPACING_MM)
    for method in ("tensor", "spherical"):
        yield f"500 frames, {method}", fr.reconstruct(long_sweep(), grid, method, workers=THREADS)


def timings(field):
    """Each piece of work, its time and its target. No view uses Numba."""
    rng = np.random.default_rng(1)

    def new_view():
        field.view_from(field.main_direction + rng.normal(0, 0.3, 3))

    yield "first view_from", seconds(new_view, 1), None
    yield "new view_from", seconds(new_view, 15), TARGET_S * max(field.grid.voxel_count / TARGET_VOXELS, 1)
    for name in ("mean", "max", "direction"):
        yield name, seconds(lambda name=name: field.view(name), 1), None
    # A frame of 480 x 640 pixels across the middle of the grid.
    image_to_ijk = np.diag([field.grid.shape[2] / 640, field.grid.shape[1] / 480, 1, 1])
    image_to_ijk[2, 3] = field.grid.shape[0] / 2 + 0.3
    pose = field.grid.ijk_to_world @ image_to_ijk
    for backend in ["numpy"] if numba_problem() else ["numba", "numpy"]:
        elapsed = seconds(lambda backend=backend: field.reproject_onto(pose, (480, 640), backend=backend))
        yield f"reproject 640 x 480, {backend}", elapsed, None


def report(name, field, b_s):
    print(f"\n{name}: {field.grid.voxel_count:,} voxels, {field.nbytes / 1e6:.0f} MB with its maps")
    if isinstance(field, SphericalVolume):
        share = field.nbytes / field.dense_bytes
        print(
            f"{len(field.cells) / np.count_nonzero(field.support):.1f} cells a filled voxel; {share:.1%} of the dense "
            f"{field.dense_bytes / 1e6:,.0f} MB, target {TARGET_SHARE:.0%}{' MISSED' * (share > TARGET_SHARE)}"
        )
    print("\n| Work | Time | Ratio to B | Target |\n| --- | --- | --- | --- |")
    for work, elapsed, target_s in timings(field):
        verdict = "" if target_s is None else f"{target_s:.2f} s{' MISSED' * (elapsed > target_s)}"
        print(f"| {work} | {elapsed:.3f} s | {elapsed / b_s:.3f} B | {verdict} |", flush=True)


def main(words):
    b_s = b_seconds(SPACING_MM)
    print(f"B at {SPACING_MM} mm: {b_s:.2f} s")
    for source in [made_up_fields] if "made-up" in words else [made_up_fields, swept_fields]:
        for name, field in source():
            report(name, field, b_s)


if __name__ == "__main__":
    main(sys.argv[1:])
