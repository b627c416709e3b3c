"""What one 820 x 616 frame costs a live volume at 0.5 mm, on one thread: python Testing/Benchmarks/live.py"""

import statistics
import time

import numpy as np
from scipy.spatial.transform import Rotation
from yardstick import b_seconds, long_sweep

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import numba_problem
from FreehandReconLib.live import LiveReconstruction

SPACING_MM = 0.5
FRAMES = 60


def grids(sweep):
    """The frames lie along the axes of one grid, and cut obliquely through the other."""
    fitted = fr.fit_grid(sweep, spacing=SPACING_MM)
    turned = fitted.directions @ Rotation.from_euler("xyz", (35, 35, 35), degrees=True).as_matrix()
    box = fr.Box.around(fitted.centre_mm, np.abs(turned.T @ fitted.directions) @ fitted.size_mm, turned)
    return {"along": fitted, "oblique": fr.fit_grid(sweep, spacing=SPACING_MM, box=box)}


def milliseconds(call, *arguments):
    start = time.process_time()
    call(*arguments)
    return 1000 * (time.process_time() - start)


def main():
    sweep, b_s = long_sweep(), b_seconds(SPACING_MM)
    print(f"{sweep!r}, every pixel used. B is {b_s:.2f} s. Times are the median CPU time of {FRAMES} frames.")
    print("| Grid | Back end | Interpolation | A frame | In B / 1000 | volume() |\n" + "| --- " * 6 + "|")
    for name, grid in grids(sweep).items():
        for backend in ["numpy"] if numba_problem() else ["numba", "numpy"]:
            for interpolation in "nearest", "linear":
                live = LiveReconstruction(grid, interpolation, backend=backend)
                adding, reading = [], []
                for n in range(FRAMES):
                    adding.append(milliseconds(live.add, sweep.frame(n), sweep.image_to_world[n]))
                    if n % 6 == 5:
                        reading.append(milliseconds(live.volume))
                add_ms, read_ms = statistics.median(adding), statistics.median(reading)
                print(
                    f"| {name}, {grid.voxel_count / 1e6:.1f} M voxels | {backend} | {interpolation} | {add_ms:.1f} ms "
                    f"| {add_ms / b_s:.1f} | {read_ms:.0f} ms |"
                )


if __name__ == "__main__":
    main()
