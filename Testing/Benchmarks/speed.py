"""Time reconstructions against B, and print a table."""

import argparse
import functools
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from speed_cases import GROUPS, SPINE, spine, write_config
from yardstick import THREADS, b_seconds, long_sweep, seconds

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import numba_problem

BACKENDS = {"numba": "With Numba", "numpy": "Without Numba"}
COMPILE_TARGET_S = 10


def alone_and_whole(case, call, repeats):
    """The seconds of the row's work, and of the whole `call(fill)`. Filling is what it adds to a call without it."""
    whole_s = seconds(lambda: call(bool(case.element)), repeats, enough_s=4)
    return whole_s - (seconds(lambda: call(False), repeats, enough_s=4) if case.element else 0), whole_s


def run(case, backend, folder):
    """The two times, and the peak memory of the process in GB, the sweep included."""
    options = {"backend": backend, "workers": THREADS, **case.options}
    if case.options:
        sweep = case.sweep()
        grid = fr.fit_grid(sweep, spacing=case.spacing_mm)

    def call(fill):
        if case.options:
            fr.reconstruct(sweep, grid, **(options | {"fill": "none"} if case.element and not fill else options))
        else:
            fr.reconstruct_plus(SPINE, write_config(case, folder, fill), **options)

    if backend == "numba" and case.igsio:
        call(bool(case.element))
    elif backend == "numba":  # these take long, so compile on a few frames
        few = sweep.select(slice(6))
        fr.reconstruct(few, fr.fit_grid(few, spacing=case.spacing_mm, r=0.1), **options)
    times = alone_and_whole(case, call, 5 if case.igsio else 3)
    return times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def run_program(case, program, folder):
    """The two times of a VolumeReconstructor, from its start to its end. Its files are not compressed."""
    source = SPINE if case.sweep is spine else folder / "long.igs.mha"
    if not source.exists():
        fr.write_sweep(long_sweep(), source, compress=False)

    def call(fill):
        command = [
            program,
            f"--config-file={write_config(case, folder, fill)}",
            f"--source-seq-file={source}",
            f"--output-volume-file={folder / 'volume.mha'}",
            "--image-to-reference-transform=ImageToReference",
            "--disable-compression",
        ]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", cwd=folder, check=False)
        if done.returncode or not (folder / "volume.mha").exists():
            raise SystemExit(f"{program} made no volume (exit status {done.returncode}).\n{done.stdout}{done.stderr}")
        (folder / "volume.mha").unlink()

    return alone_and_whole(case, call, 3)


def compile_seconds(cache):
    """What the default method's first call takes longer than its second, the import of Numba included."""
    sweep = spine()
    call = functools.partial(fr.reconstruct, sweep, fr.fit_grid(sweep, spacing=0.5), backend="numba", workers=THREADS)
    first_s, second_s = seconds(call, 1), seconds(call, 1)
    if not any(cache.rglob("*.nbi")):
        raise SystemExit(f"Numba did not use the empty cache {cache}, so the compile time is unknown.")
    return first_s - second_s


def in_new_process(function, *arguments):
    """So that the peak memory is the case's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def verdict(figure, target, unit):
    return "" if target is None else f", target {target:g} {unit}" + (" MISSED" if figure > target else "")


def cell(case, times, b_s, target=None, peak_gb=None):
    alone_s, whole_s = times
    memory = "" if peak_gb is None else f", {peak_gb:.1f} GB"
    whole = f"; whole call {whole_s / b_s:.3g} B" if case.element else ""
    return f"{alone_s / b_s:.3g} B ({alone_s:.2f} s{memory}){verdict(alone_s / b_s, target, 'B')}{whole}"


def print_table(cases, backends, program, folder):
    b_s = {mm: in_new_process(b_seconds, mm) for mm in dict.fromkeys(case.spacing_mm for case in cases)}
    for spacing_mm, elapsed in b_s.items():
        print(f"B at {spacing_mm} mm: {elapsed:.2f} s")
    compared = any(case.igsio for case in cases)
    titles = ["Work", "Spacing", *map(BACKENDS.get, backends)]
    titles += ["IGSIO, as stated in baseline.py"] * compared + ["VolumeReconstructor"] * bool(compared and program)
    print(f"\n| {' | '.join(titles)} |\n|{' --- |' * len(titles)}")
    of_program = {}  # the plus and the pnn row of a filling are the same work for it
    for case in cases:
        b, cells = b_s[case.spacing_mm], [case.name, f"{case.spacing_mm} mm"]
        for backend in backends:
            times, peak_gb = in_new_process(run, case, backend, folder)
            cells.append(cell(case, times, b, case.targets.get(backend), peak_gb))
        if case.igsio:
            cells.append(f"{case.igsio:g} B")
        if case.igsio and program:
            if (work := (case.spacing_mm, str(case.element or case.options))) not in of_program:
                of_program[work] = in_new_process(run_program, case, program, folder)
            cells.append(cell(case, of_program[work], b))
        print(f"| {' | '.join(cells + [''] * (len(titles) - len(cells)))} |", flush=True)
    if any(case.element for case in cases):
        print("\nFilling is what it adds to the same call without filling.")
    if of_program:
        print("VolumeReconstructor's times include its start, and reading and writing its files.")


def chosen_cases(words):
    """A group's name takes its rows, and any other word the rows that have it in their name."""
    return [
        case
        for group, cases in GROUPS.items()
        for case in cases
        if any(word == group if word in GROUPS else word in case.name.lower() for word in words)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words",
        nargs="*",
        type=str.lower,
        help=f"groups ({', '.join(GROUPS)}), words of a row's name, compile, numba or numpy (default: headline)",
    )
    parser.add_argument(
        "--plus",
        metavar="PATH",
        default=os.environ.get("PLUS"),
        help="also time this VolumeReconstructor on the headline rows (default: $PLUS)",
    )
    arguments = parser.parse_args()
    words = [word for word in arguments.words if word not in BACKENDS] or ["headline"]
    if unknown := [word for word in words if word != "compile" and not chosen_cases([word])]:
        parser.error(f"No row has the word {unknown[0]}. The groups are {', '.join(GROUPS)}.")
    if arguments.plus and not shutil.which(arguments.plus):
        parser.error(f"{arguments.plus} is not a program. Give the path of PLUS's VolumeReconstructor.")
    program = arguments.plus and Path(shutil.which(arguments.plus)).absolute()
    available = ["numpy"] if numba_problem() else list(BACKENDS)
    backends = [name for name in available if name in arguments.words] or available
    with tempfile.TemporaryDirectory() as name:
        if cases := chosen_cases(words):
            print_table(cases, backends, program, Path(name))
        if "numba" in backends and {"headline", "compile"} & set(words):
            os.environ["NUMBA_CACHE_DIR"] = str(cache := Path(name) / "cache")
            elapsed = in_new_process(compile_seconds, cache)
            print(f"\nCompiling the default method: {elapsed:.1f} s{verdict(elapsed, COMPILE_TARGET_S, 's')}")


if __name__ == "__main__":
    main()
