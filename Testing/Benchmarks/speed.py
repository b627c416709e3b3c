"""Time whole `reconstruct` calls against B, and print a table. Words on the command line choose rows."""

import sys
from dataclasses import dataclass, field

from yardstick import THREADS, b_seconds, long_sweep, seconds

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import numba_problem


@dataclass
class Case:
    name: str
    sweep: object
    spacing_mm: float
    options: dict
    targets: dict = field(default_factory=dict)


CASES = [
    Case("500 frames, nearest", long_sweep, 0.5, {"method": "pnn", "fill": "none"}, {"numba": 0.2, "numpy": 1.3}),
    Case(
        "500 frames, linear",
        long_sweep,
        0.5,
        {"method": "pnn", "fill": "none", "interpolation": "linear"},
        {"numba": 1.2},
    ),
]


def measure(case, backend):
    sweep = case.sweep()
    grid = fr.fit_grid(sweep, spacing=case.spacing_mm)
    options = {"backend": backend, "workers": THREADS, **case.options}
    if backend == "numba":  # compile on a few frames
        few = sweep.select(slice(6))
        fr.reconstruct(few, fr.fit_grid(few, spacing=2 * case.spacing_mm), **options)
    elapsed = seconds(lambda: fr.reconstruct(sweep, grid, **options))
    ratio, target = elapsed / b_seconds(case.spacing_mm), case.targets.get(backend)
    verdict = "" if target is None else f", target {target:g} B" + (" MISSED" if ratio > target else "")
    return f"{ratio:.3g} B ({elapsed:.2f} s){verdict}"


def main(words):
    available = ["numpy"] if numba_problem() else ["numba", "numpy"]
    backends = [name for name in available if name in words] or available
    words = [word for word in words if word not in ("numba", "numpy")]
    cases = [case for case in CASES if not words or any(word in case.name for word in words)]
    for spacing_mm in dict.fromkeys(case.spacing_mm for case in cases):
        print(f"B at {spacing_mm} mm: {b_seconds(spacing_mm):.2f} s")
    print(f"\n| Work | Spacing | {' | '.join(backends)} |\n|{' --- |' * (2 + len(backends))}")
    for case in cases:
        print(f"| {case.name} | {case.spacing_mm} mm | {' | '.join(measure(case, b) for b in backends)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
