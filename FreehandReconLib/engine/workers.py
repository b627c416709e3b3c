"""Run tasks on threads, with progress and cancelling."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from numbers import Integral
from typing import TypeVar

from ..errors import ParameterError

Task = TypeVar("Task")
Progress = Callable[[float], object]
"""Gets the share of the work that is done, on the thread that started it. It cancels by raising `Cancelled`."""

_REPORT_EVERY_S = 0.1


def worker_count(workers: int | None) -> int:
    """`workers`, or one for each core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(workers, Integral) or workers < 1:
        raise ParameterError(f"workers cannot be {workers!r}. Give a whole number from 1, or none to use every core.")
    return int(workers)


def run_tasks(
    work: Callable[[Task], None],
    tasks: Sequence[Task],
    costs: Sequence[float],
    workers: int,
    progress: Progress | None,
    stopped: threading.Event,
) -> None:
    """Do all tasks, the costliest first so that the workers end together.

    If a task or `progress` raises, `stopped` is set, and the error is raised once every worker has ended.
    """
    waiting = sorted(range(len(tasks)), key=costs.__getitem__)
    total, done, lock = sum(costs) or 1.0, 0.0, threading.Lock()
    report = progress or (lambda fraction: None)

    def serve() -> None:
        nonlocal done
        while not stopped.is_set():
            with lock:
                if not waiting:
                    return
                number = waiting.pop()
            work(tasks[number])
            with lock:
                done += costs[number]

    report(0.0)
    with ThreadPoolExecutor(workers, "FreehandRecon") as pool:
        try:
            running = {pool.submit(serve) for _ in range(min(workers, len(tasks)))}
            while running:
                ended, running = wait(running, _REPORT_EVERY_S, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                if running:
                    report(min(done / total, 1.0))
        except BaseException:
            stopped.set()
            raise
    report(1.0)
