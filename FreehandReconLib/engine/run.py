"""Carry out a plan, block by block, within the memory that there is."""

import math

import numpy as np
from numpy.typing import DTypeLike

from ..errors import MemoryLimitError
from ..grid.box import Box
from ..grid.spacing import coarsened_mm
from ..memory import format_bytes, memory_budget_bytes
from .blocks import Block, Triple, block_shape, cut_into_blocks
from .job import Job
from .plan import Collector, Plan
from .workers import Progress, run_tasks


def estimate_bytes(job: Job, plan: Plan, dtype: DTypeLike) -> tuple[float, float]:
    """The memory that the result takes, and that each worker needs."""
    centre = Block((0, 0, 0), job.grid.shape)
    largest = job.with_halo(centre, plan.halo).shape
    sides = [
        min(n + 2 * h, most) for n, h, most in zip(planned_block_shape(job, plan), plan.halo, largest, strict=True)
    ]
    return job.grid.voxel_count * plan.output_bytes(dtype), math.prod(sides) * plan.working_bytes


def affordable_workers(job: Job, plan: Plan, dtype: DTypeLike, workers: int, holds_result: bool = True) -> int:
    """As many of `workers` as fit in memory beside the result. If not even one does, the job is refused."""
    result_bytes, worker_bytes = estimate_bytes(job, plan, dtype)
    result_bytes *= holds_result
    budget = memory_budget_bytes()
    if result_bytes + worker_bytes <= budget:
        return int(min(workers, (budget - result_bytes) / worker_bytes))
    grid = job.grid
    # The result and a halo of so many millimetres both shrink with the cube of the spacing.
    share = budget / 2 / max(result_bytes, worker_bytes)
    block_bytes = min(plan.block_voxels, grid.voxel_count) * plan.working_bytes
    voxels = grid.voxel_count * share
    if block_bytes > budget / 2:
        voxels = min(voxels, budget / 2 / plan.working_bytes)
    fitting_mm = coarsened_mm(grid.spacing_mm, Box(grid.directions, np.zeros(3), grid.size_mm), max(voxels, 8))
    raise MemoryLimitError(
        f"A grid of {grid.description} needs {format_bytes(result_bytes + worker_bytes)} of memory, and "
        f"{format_bytes(budget)} is available. Choose a spacing of {fitting_mm.max():.2g} mm or more, or trim the grid."
    )


def run_plan(job: Job, plan: Plan, collector: Collector, workers: int, progress: Progress | None) -> None:
    def work(block: Block) -> None:
        if (result := plan.compute(block)) is not None:
            collector.add(block, result)

    blocks = cut_into_blocks(job.grid.shape, planned_block_shape(job, plan))
    costs = [1.0 + len(job.frames_near(block)) for block in blocks]
    run_tasks(work, blocks, costs, workers, progress, job.stopped)


def planned_block_shape(job: Job, plan: Plan) -> Triple:
    return block_shape(job.grid.shape, plan.halo, job.cut_costs, plan.block_voxels)
