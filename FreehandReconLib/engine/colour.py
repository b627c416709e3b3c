"""A grey method, run on red, green and blue in turn."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .blocks import Block
from .job import Job
from .plan import BlockValues, Plan

_CHANNELS_BYTES = 56
"""For each voxel of a block: three float64 results, and their stack."""


def colour_plan(job: Job, grey_plan: Plan, planner: Callable[[Job], Plan]) -> Plan:
    """`planner` must weigh the pixels alike whatever their values. The method's maps are those of the grey."""
    plans = []
    for number in range(3):
        channel_job = copy.copy(job)  # It shares the geometry, and the flag that stops the workers.
        channel_job.sweep = job.sweep.channel(number)
        plans.append(planner(channel_job))

    def compute(block: Block) -> BlockValues | None:
        channels = []
        for plan in plans:
            if (result := plan.compute(block)) is None:
                return None
            channels.append(result)
        support = np.min([each.support for each in channels], axis=0)
        values = np.stack([each.values for each in channels], axis=-1)
        values[support == 0] = 0
        return BlockValues(values, support, grey_plan.compute(block).maps if grey_plan.maps else {})

    return replace(grey_plan, compute=compute, working_bytes=grey_plan.working_bytes + _CHANNELS_BYTES)
