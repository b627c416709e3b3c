"""The size of a grid and the memory that it needs, before anything is reconstructed."""

from dataclasses import dataclass
from typing import Any

from FreehandReconLib import Grid, MemoryLimitError, Sweep
from FreehandReconLib.engine.job import Job
from FreehandReconLib.engine.run import affordable_workers, estimate_bytes
from FreehandReconLib.engine.workers import worker_count
from FreehandReconLib.methods import DEFAULT_METHOD, find_method

from .inputs import Sequences, sweepOf
from .reconstruction import readImages, takeGridOptions


@dataclass(frozen=True)
class GridEstimate:
    """`memoryBytes` holds the result and the workers. `problem` is empty if that fits, and else names a spacing."""

    grid: Grid
    memoryBytes: float
    problem: str = ""


def estimateGrid(sequenceNodes: Sequences, method: str | None = None, **options: Any) -> GridEstimate:
    """The grid that a reconstruction with these arguments would have, and the memory that it would need.

    `options` are the keywords of `fit_grid` and the method's parameters. `box` may be a markups ROI, `like` a volume.
    """
    sweep, method = sweepOf(sequenceNodes), method or DEFAULT_METHOD
    grid = find_method(method).fit_grid(sweep, **takeGridOptions(options))
    return estimateMemory(sweep, grid, method, readImages(options))


def estimateMemory(sweep: Sweep, grid: Grid, method: str, parameters: dict[str, Any]) -> GridEstimate:
    """It touches no node. Most methods answer at once, but one that tunes itself to the sweep takes seconds."""
    chosen, job = find_method(method), Job(sweep, grid, "numpy")  # Numba would compile first.
    plan = chosen.plan(job, chosen.configure(parameters))
    resultBytes, workerBytes = estimate_bytes(job, plan, sweep.dtype)
    try:
        workers = affordable_workers(job, plan, sweep.dtype, worker_count(None))
    except MemoryLimitError as refusal:
        return GridEstimate(grid, resultBytes + workerBytes, str(refusal))
    return GridEstimate(grid, resultBytes + workers * workerBytes)
