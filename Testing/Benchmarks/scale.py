"""Memory and time at scale, on Linux or macOS: python Testing/Benchmarks/scale.py [grid] [frames]

Each job runs in a process of its own, on two threads, from the file to the finished OME-Zarr folder. Memory is that
process's peak resident size, mapped pages included. The temporary files take up to 1.5 GB.
"""

import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import FreehandReconLib as fr
from FreehandReconLib.table import Table

FRAME_SHAPE = 320, 400
PIXEL_MM = 0.25
GRID_VOXELS = 2e9
MOST_GRID_BYTES = 4e9
MOST_SHARE_OF_FILE = 0.5
MOST_GROWTH = 11


def write_recording(path, count, step_mm):
    """A PLUS sequence of noise along a gently rocking path, written one frame at a time."""
    rows, columns = FRAME_SHAPE
    lines = ["ObjectType = Image", "NDims = 3", f"DimSize = {columns} {rows} {count}", "ElementType = MET_UCHAR"]
    for n in range(count):
        tilt = 0.03 * np.sin(n * step_mm / 8)
        pose = np.diag([PIXEL_MM, PIXEL_MM * np.cos(tilt), 1, 1])
        pose[2, 1], pose[2, 3] = PIXEL_MM * np.sin(tilt), n * step_mm
        lines.append(f"Seq_Frame{n:04}_ImageToReferenceTransform = {' '.join(map(str, pose.ravel().tolist()))}")
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write("\n".join([*lines, "ElementDataFile = LOCAL\n"]).encode())
        for _ in range(count):
            file.write(rng.bytes(rows * columns))
    return path


def peak_bytes():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def job(recording, spacing_mm, fill, axes):
    """Without a spacing, the grid gets `GRID_VOXELS`."""
    output = Path(recording).with_suffix(".ome.zarr")
    few = fr.read_sweep(recording, mask=None).select(slice(8))
    fr.reconstruct_to_zarr(
        few, output, fr.fit_grid(few, spacing=1), fill=fill
    )  # so that no import or compiling is timed
    del few
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    sweep = fr.read_sweep(recording, mask=None)
    if spacing_mm is None:
        spacing_mm = 0.995 * (fr.fit_grid(sweep, axes=axes, spacing=0.2).size_mm.prod() / GRID_VOXELS) ** (1 / 3)
    grid = fr.fit_grid(sweep, axes=axes, spacing=spacing_mm)
    stored = fr.reconstruct_to_zarr(sweep, output, grid, fill=fill, workers=2)
    return {
        "frames": len(sweep),
        "fill": fill,
        "axes": axes,
        "file, MB": Path(recording).stat().st_size / 1e6,
        "grid, M voxels": stored.grid.voxel_count / 1e6,
        "filled, M voxels": (stored.measured_voxels + stored.interpolated_voxels) / 1e6,
        "wall, s": time.perf_counter() - wall_s,
        "CPU, s": time.process_time() - cpu_s,
        "peak, MB": peak_bytes() / 1e6,
        "written, MB": sum(each.stat().st_size for each in output.rglob("*")) / 1e6,
    }


def measured(count, step_mm, spacing_mm, fill, all_axes):
    with tempfile.TemporaryDirectory() as folder:
        recording = str(write_recording(Path(folder, "sweep.igs.mha"), count, step_mm))
        for axes in all_axes:
            command = [sys.executable, __file__, "--job", json.dumps([recording, spacing_mm, fill, axes])]
            yield json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(parts):
    rows, targets = [], {}
    if "grid" in parts:
        (row,) = measured(1000, 0.15, None, "none", ["pca"])
        rows.append(row)
        is_met = row["grid, M voxels"] * 1e6 >= GRID_VOXELS and row["peak, MB"] * 1e6 < MOST_GRID_BYTES
        targets[f"{row['grid, M voxels']:.0f} million voxels in {row['peak, MB']:.0f} MB"] = is_met
    if "frames" in parts:
        # The tracker's axes lie alike in both sweeps. With PCA, the long sweep's rows of voxels cross the frames.
        runs = [list(measured(count, 0.05, 0.5, "mean", ["tracker", "pca"])) for count in (1000, 10_000)]
        for short, long in zip(*runs, strict=True):
            rows += [short, long]
            share, growth = long["peak, MB"] / long["file, MB"], long["CPU, s"] / short["CPU, s"]
            targets[f"10,000 frames in {share:.0%} of their file's size, {long['axes']} axes"] = (
                share < MOST_SHARE_OF_FILE
            )
            targets[f"Ten times the frames in {growth:.1f} times the CPU time, {long['axes']} axes"] = (
                growth <= MOST_GROWTH
            )
    print(Table(list(rows[0]), [list(row.values()) for row in rows]))
    for target, is_met in targets.items():
        print(f"{target}: {'met' if is_met else 'MISSED'}")
    return not all(targets.values())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(job(*json.loads(sys.argv[2]))))
    elif set(sys.argv[1:]) <= {"grid", "frames"}:
        sys.exit(main(sys.argv[1:] or ["grid", "frames"]))
    else:
        sys.exit(__doc__)
