"""The yardstick B, the real recordings, and how a call is timed against them."""

import functools
import importlib.util
import statistics
import time
from pathlib import Path

import FreehandReconLib as fr

SHARED = Path(__file__).resolve().parents[3] / "shared"
THREADS = 2


@functools.cache
def baseline():
    if not (SHARED / "baseline.py").exists():
        raise SystemExit("The benchmarks need ../shared/baseline.py and ../shared/data beside the checkout.")
    spec = importlib.util.spec_from_file_location("baseline", SHARED / "baseline.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@functools.cache
def long_sweep():
    return fr.Sweep(*baseline().long_sweep())


@functools.cache
def liver():
    return fr.read_sweep(SHARED / "data" / "liver" / "Liver.igs.mha")


@functools.cache
def b_seconds(spacing_mm):
    """B: the best of three, as the yardstick itself reports it."""
    sweep = long_sweep()
    return min(baseline().baseline_seconds(sweep.frames, sweep.image_to_world, spacing_mm) for _ in range(3))


def seconds(call, repeats=3, enough_s=10):
    """The median time of `call`, repeated until `enough_s` have passed."""
    times = []
    while len(times) < repeats and sum(times) < enough_s:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
