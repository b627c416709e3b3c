"""Time whole `reconstruct` calls against B, and print a table. Words on the command line choose rows and back ends."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

from yardstick import THREADS, b_seconds, liver, long_sweep, seconds

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import numba_problem


@dataclass
class Case:
    name: str
    sweep: object
    spacing_mm: float
    options: dict
    targets: dict = field(default_factory=dict)


def binning(spacing_mm, interpolation, **targets):
    options = {"method": "pnn", "fill": "none", "interpolation": interpolation}
    return Case(f"500 frames, {interpolation}", long_sweep, spacing_mm, options, targets)


def on_liver(method, target=8, **options):
    name = ", ".join(["Liver", method, *options.values()])
    return Case(name, liver, 0.5, {"method": method, **options}, {"numba": target})


def directional(method, **options):
    """The ellipsoids are the default ones, of 1 mm."""
    name = ", ".join(["500 frames", method, *options.values()])
    return Case(name, long_sweep, 0.5, {"method": method, **options}, {"numba": 10})


CASES = [
    binning(0.5, "nearest", numba=0.2, numpy=1.3),
    binning(0.5, "linear", numba=1.2),
    on_liver("pnn"),
    on_liver("pnn", compounding="median"),
    *(on_liver("pnn", fill=fill) for fill in ("gaussian", "inverse-distance", "sticks")),
    *map(on_liver, ("vnn", "dw", "gaussian", "adaptive-gaussian", "thick-slice", "between", "nc")),
    on_liver("rbf", 100),
    directional("tensor"),
    directional("spherical"),
    directional("spherical", compounding="median"),
]


def run(case, backend):
    """The time, and the peak memory of the process in GB, the sweep included."""
    sweep = case.sweep()
    grid = fr.fit_grid(sweep, spacing=case.spacing_mm)
    options = {"backend": backend, "workers": THREADS, **case.options}
    if backend == "numba":  # compile on a few frames
        few = sweep.select(slice(6))
        fr.reconstruct(few, fr.fit_grid(few, spacing=case.spacing_mm, r=0.1), **options)
    elapsed = seconds(lambda: fr.reconstruct(sweep, grid, **options))
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def in_new_process(function, *arguments):
    """So that the peak memory is the case's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(case, backend, b_s):
    elapsed, peak_gb = in_new_process(run, case, backend)
    ratio, target = elapsed / b_s, case.targets.get(backend)
    verdict = "" if target is None else f", target {target:g} B" + (" MISSED" if ratio > target else "")
    return f"{ratio:.3g} B ({elapsed:.2f} s, {peak_gb:.1f} GB){verdict}"


def main(words):
    available = ["numpy"] if numba_problem() else ["numba", "numpy"]
    backends = [name for name in available if name in words] or available
    words = [word for word in words if word not in ("numba", "numpy")]
    cases = [case for case in CASES if not words or any(word in case.name for word in words)]
    b_s = {mm: in_new_process(b_seconds, mm) for mm in dict.fromkeys(case.spacing_mm for case in cases)}
    for spacing_mm, elapsed in b_s.items():
        print(f"B at {spacing_mm} mm: {elapsed:.2f} s")
    print(f"\n| Work | Spacing | {' | '.join(backends)} |\n|{' --- |' * (2 + len(backends))}")
    for case in cases:
        cells = [measure(case, backend, b_s[case.spacing_mm]) for backend in backends]
        print(f"| {case.name} | {case.spacing_mm} mm | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
