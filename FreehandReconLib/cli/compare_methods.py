"""Find which method best predicts pixels that are left out of a sweep."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..evaluation.comparison import MethodComparison
from ..evaluation.leave_out import compare_methods, recommend_method
from ..io.table_files import write_csv
from .console import progress_bar
from .plots import figure
from .run_options import add_speed_options, output_folder, whole_numbers
from .sweep_options import add_sweep_options, input_paths, load_sweep

_FILES = "methods.csv", "method-errors.png", "method-frames.png"
_LEVELS_SHOWN = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_options(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help=f"also write {', '.join(_FILES)}")
    group = parser.add_argument_group("the experiment")
    group.add_argument("--quick", action="store_true", help="a short form that recommends a method")
    group.add_argument("--methods", metavar="A,B", help="default: every scalar method")
    group.add_argument("--percents", type=whole_numbers, metavar="P,Q", help="default: 0,25,50,75,100,300,500,700")
    group.add_argument("--frames", type=whole_numbers, metavar="N,M", help="the frames' numbers (default: ten)")
    group.add_argument("--repeats", type=int, metavar="N", help="trials in each frame (default: 1)")
    group.add_argument("--patch", type=int, metavar="PIXELS", help="side of the square scored, 0 for all (default: 96)")
    group.add_argument("--echo-above", type=float, metavar="GREY", help="score only pixels whose mean is brighter")
    group.add_argument("--seed", type=int, metavar="N", help="of the patches and the removed pixels (default: 0)")
    group.add_argument("--against", metavar="METHOD", help="the reference of the t-tests (default: rbf)")
    add_speed_options(parser)


def run(arguments: argparse.Namespace) -> None:
    names = "percents", "frames", "repeats", "patch", "echo_above", "seed", "workers", "backend"
    options: dict[str, Any] = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if options.get("patch") == 0:
        options["patch"] = None
    if arguments.methods is not None:
        options["methods"] = arguments.methods.replace(",", " ").split()
    paths = output_folder(arguments.output, _FILES, input_paths(arguments)) if arguments.output else []
    sweep = load_sweep(arguments)
    with progress_bar("Comparing") as progress:
        experiment = recommend_method if arguments.quick else compare_methods
        result = experiment(sweep, reference=arguments.against, progress=progress, **options)
    print("Mean absolute error in grey levels, by the share of a frame that is left out:\n")
    print(result.summary())
    print(f"\n† is worse than {result.reference} and * is better, by a paired t-test at 0.05.")
    print(*result.notes, result.advice, sep="\n")
    if paths:
        write_csv(result.table(), paths[0])
        _plot_errors(result, paths[1])
        _plot_frames(result, paths[2])
        print(f"Wrote {', '.join(map(str, paths))}.")


def _plot_errors(result: MethodComparison, path: Path) -> None:
    table = result.table()
    with figure(path, 11, 4.5) as page:
        for axes, column in zip(page.subplots(1, 2), ("Mean absolute error", "RMS error"), strict=True):
            curves = np.reshape(table.column(column), (len(result.methods), -1))
            for m, (name, curve) in enumerate(zip(result.methods, curves, strict=True)):
                axes.plot([f"{percent}" for percent in result.percents], curve, marker="os^vD"[m % 5], label=name)
            axes.set(xlabel="Removed (% of a frame)", ylabel=f"{column} (grey levels)", ylim=(0, None))
            axes.grid(alpha=0.3)
        page.legend(*axes.get_legend_handles_labels(), loc="outside right upper")


def _plot_frames(result: MethodComparison, path: Path) -> None:
    """The frame, what was left of it, and each method's interpolation, as in Rohling's Figs. 12 to 15."""
    percents = result.percents[1::2] if len(result.percents) > _LEVELS_SHOWN else result.percents
    titles = "original", "remaining", *result.methods
    with figure(path, 1.4 * len(titles), 1.45 * len(percents) + 0.3) as page:
        cells = page.subplots(len(percents), len(titles), squeeze=False)
        for percent, row in zip(percents, cells, strict=True):
            example = result.examples[percent]
            nothing = np.full(example.truth.shape, np.nan)
            remaining = np.where(example.scored & (percent > 0), np.nan, example.truth)
            pictures = example.truth, remaining, *(example.predictions.get(name, nothing) for name in result.methods)
            for axes, picture in zip(row, pictures, strict=True):
                axes.imshow(picture, cmap="gray", vmin=example.truth.min(), vmax=example.truth.max())
                axes.set(xticks=[], yticks=[], facecolor="#20304f")
            row[0].set_ylabel(f"{percent} %")
        for axes, title in zip(cells[0], titles, strict=True):
            axes.set_title(title, fontsize=9)
