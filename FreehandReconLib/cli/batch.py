"""Reconstruct each recording of a study, and write a summary table. Run it again to resume."""

import argparse
import math
import sys
import threading
from pathlib import Path

from ..engine.cluster import connected
from ..engine.workers import run_tasks, worker_count
from ..errors import ClusterError, FileError, FreehandReconError, ParameterError
from ..io.study import find_recordings
from ..io.table_files import write_csv
from ..io.zarr_files import require_zarr
from ..io.zarr_folders import is_zarr
from ..table import Table
from . import reconstruct
from .batch_items import COLUMNS, Item, Row, make_items, option_files
from .run_options import output_folder

SUMMARY_NAME = "summary.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help=f"for the volumes and {SUMMARY_NAME}")
    add("--format", choices=[each[1:] for each in reconstruct.SUFFIXES], default="nrrd", help="default: nrrd")
    add("--support", action="store_true", help="also write NAME-support: 0 empty, 1 interpolated, 2 measured")
    add("--preview", action="store_true", help="also write NAME.png, a picture of three slices")
    add("--redo", action="store_true", help="also reconstruct what is already done")
    add("-q", "--quiet", action="store_true", help="print nothing but failures")
    reconstruct.add_choices(parser, output, "recordings, and folders to search for them. Each gives its own volume.")


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    folder = arguments.output
    recordings, passed_over = find_recordings(
        arguments.inputs, [folder, *option_files(arguments)], has_poses=bool(arguments.poses)
    )
    if not recordings:
        raise FileError(f"There is no recording in {', '.join(map(str, arguments.inputs))}. Name the files themselves.")
    homes = [*(path.parent for path in recordings), *arguments.inputs]
    if folder.resolve() in {home.resolve() for home in homes}:
        raise FileError(f"{folder} holds recordings, which a volume could overwrite. Choose another folder with -o.")
    with connected(arguments.scheduler) as cluster:
        (summary,) = output_folder(folder, [SUMMARY_NAME], option_files(arguments))
        items = make_items(recordings, arguments)
        rows = {item: (not arguments.redo and item.earlier_row()) or item.row("waiting") for item in items}
        note = "No poses were found with it. If it is a recording, name it as an input."
        others: list[Row] = [{"recording": str(path), "status": "skipped", "message": note} for path in passed_over]
        waiting = [item for item in items if rows[item]["status"] == "waiting"]
        stopped, lock = threading.Event(), threading.Lock()

        def write_summary() -> None:
            cells = [[row.get(name, math.nan) for name in COLUMNS] for row in (*rows.values(), *others)]
            write_csv(Table(COLUMNS, cells), summary)

        def work(item: Item) -> None:
            try:
                row = cluster.call(stopped, item.carry_out) if cluster else item.carry_out()
            except ClusterError as error:
                row = item.row("failed", message=str(error))
            with lock:
                rows[item] = row
                write_summary()
                _tell(row, arguments.quiet)

        write_summary()
        # One that was under way when the last run died goes last, in case it was the cause.
        waiting.sort(key=Item.was_interrupted)
        if cluster:
            run_tasks(work, waiting[::-1], [1.0] * len(waiting), cluster.slots, None, stopped)
        else:
            for item in waiting:
                work(item)
    failed = sum(row["status"] != "done" for row in rows.values())
    if not arguments.quiet:
        print(
            f"{len(waiting) - failed} reconstructed, {len(items) - len(waiting)} already done, {failed} failed, "
            f"{len(others)} skipped. Wrote {summary}."
        )
    if failed:
        raise FreehandReconError(f"{failed} of {len(items)} recordings failed. {summary} gives each cause and remedy.")


def _check_options(arguments: argparse.Namespace) -> None:
    """What would fail for every recording is refused once."""
    reconstruct.chosen_method(arguments, f".{arguments.format}")
    worker_count(arguments.workers)
    if len(arguments.poses or ()) > 1:
        raise ParameterError("A batch takes one --poses at most. Put each table beside its recording, named after it.")
    if missing := [path for path in option_files(arguments) if not path.exists()]:
        raise FileError(f"{missing[0]} does not exist. Check the name and the folder.")
    if is_zarr(f".{arguments.format}"):
        require_zarr(Path(f"--format {arguments.format}"))


def _tell(row: Row, quiet: bool) -> None:
    if row["status"] == "failed":
        print(f"Failed: {row['recording']}: {row['message']}", file=sys.stderr, flush=True)
    elif not quiet:
        print(f"Done: {row['recording']} -> {row['output']}", flush=True)
