"""Find which axes and trimming hold a region of interest in the smallest grid."""

import argparse
import math
import shlex
from pathlib import Path

import numpy as np

from ..evaluation.grids import GridComparison, GridTrial, compare_grids
from ..io.table_files import write_csv
from .grid_options import add_label_option, read_roi
from .plots import figure
from .run_options import output_folder
from .sweep_options import add_sweep_options, input_paths, load_sweep

_FILES = "grids.csv", "grid-curves.csv", "grids.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help=f"also write {', '.join(_FILES)}")
    group = parser.add_argument_group("the region of interest")
    group.add_argument("--roi", type=Path, required=True, metavar="FILE", help="a label volume that overlays the sweep")
    add_label_option(group)


def run(arguments: argparse.Namespace) -> None:
    roi = read_roi(arguments.roi, arguments.label)
    result = compare_grids(load_sweep(arguments), roi)
    paths = (
        output_folder(arguments.output, _FILES, [*input_paths(arguments), arguments.roi]) if arguments.output else []
    )
    print(result.summary())
    print("\nV_BB is the volume of the untrimmed grid, and V_OGPV that of the smallest that holds the whole ROI.")
    print(*result.notes, sep="\n")
    print(f"Smallest: {result.best.name}. Reconstruct with: {shlex.join(_flags(result.best, arguments))}")
    if paths:
        plot_grids(result, paths[2])
        write_csv(result.summary(), paths[0])
        write_csv(result.curves(), paths[1])
        print(f"Wrote {', '.join(map(str, paths))}.")


def plot_grids(result: GridComparison, path: Path) -> None:
    """The paper's Figs. 7, 8, 9a and 9b."""
    trials = list(result.trials.values())
    with figure(path, 10, 7) as page:
        (captured, volumes), (captured_by_r, volume_by_r) = page.subplots(2, 2)
        for n, trial in enumerate(trials):
            style = {"color": f"C{n}", "label": trial.name, "linestyle": "-" if trial.setting == "r" else "--"}
            column = trial.curve.column
            captured.plot(column("V_grid / V_ROI"), column("Captured ROI"), **style)
            captured.axvline(trial.box.volume_ml / result.roi.volume_ml, color=f"C{n}", linewidth=0.6)
            if trial.setting == "r":
                captured_by_r.plot(column("r or p"), column("Captured ROI"), **style)
                volume_by_r.plot(column("r or p"), column("V_grid / V_BB"), **style)
        widest = max(1, *(trial.box.volume_ml / result.roi.volume_ml for trial in trials))
        captured.set(xlabel="V_grid / V_ROI", ylabel="Captured ROI", xlim=(0, 1.1 * widest))
        captured_by_r.set(xlabel="r", ylabel="Captured ROI", xlim=(0, 1))
        volume_by_r.set(xlabel="r", ylabel="V_grid / V_BB", xlim=(0, 1))
        for axes in (captured, captured_by_r, volume_by_r):
            axes.set_ylim(0, 1.03)
            axes.legend(fontsize=8, framealpha=1, loc="upper left" if axes is volume_by_r else "lower right")
        names, places = list(result.trials), np.arange(len(trials))
        volumes.barh(places - 0.2, [trial.extent.bounds.volume_ml for trial in trials], 0.4, color="0.75", label="V_BB")
        volumes.barh(places + 0.2, [trial.box.volume_ml for trial in trials], 0.4, color="0.2", label="V_OGPV")
        volumes.set(yticks=places, yticklabels=names, xlabel="Volume (mL)", ylim=(len(trials) - 0.4, -1.2))
        volumes.legend(fontsize=8, ncols=2, loc="upper right")


def _flags(trial: GridTrial, arguments: argparse.Namespace) -> list[str]:
    flags = ["--axes", trial.options["axes"]]
    if "key_frame" in trial.options:
        flags += ["--key-frame", str(trial.options["key_frame"])]
    if "prior" in trial.options:
        flags += ["--prior", str(arguments.roi), *([] if arguments.label is None else [f"--label={arguments.label}"])]
    if math.isnan(trial.smallest):
        return flags
    # Rounded up, so that the grid still holds the ROI, and finely enough that r stays below 1.
    nearest_limit = min(trial.smallest, 1 - trial.smallest) if trial.setting == "r" else trial.smallest
    digits = 2 - math.floor(math.log10(nearest_limit))
    return [*flags, f"-{trial.setting}", f"{math.ceil(trial.smallest * 10**digits) / 10**digits:.{digits}f}"]
