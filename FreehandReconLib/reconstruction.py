"""From a sweep to a volume."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import cast_intensities
from .engine.backends import choose_backend
from .engine.blocks import Block, Triple
from .engine.cluster import Shared, connected
from .engine.colour import colour_plan
from .engine.job import Job
from .engine.plan import Collector, Plan, VolumeCollector
from .engine.run import affordable_workers, planned_block_shape, run_plan
from .engine.workers import Progress, worker_count
from .errors import GridError, MemoryLimitError, ParameterError
from .grid import Grid
from .mapped import pages_released
from .methods import DEFAULT_METHOD, find_method
from .methods.registry import Method
from .sweep import Sweep
from .sweep.summary import stillness, sweep_notes
from .version import VERSION
from .volume import Provenance

Store = Callable[[Grid, np.dtype[Any], Mapping[str, DTypeLike], Triple], Collector]
"""Makes a collector from the grid, the type of a voxel, the types of the maps and the shape of a block."""

GATED_METHOD = "between"
_TUNED_TO_BRIGHTNESS = ("tension", "smoothing", "anisotropy")
"""Chosen once, from the grey, for all channels. Other defaults come from the geometry, and some grow only if unset."""


def reconstruct(
    sweep: Sweep,
    grid: Grid | None = None,
    method: str | None = None,
    *,
    workers: int | None = None,
    backend: str = "auto",
    dtype: DTypeLike | None = None,
    progress: Progress | None = None,
    scheduler: Any = None,
    **parameters: Any,
) -> Any:
    """Reconstruct a sweep as a `Volume`, or with a directional method as a `DirectionalVolume`.

    Parameters
    ----------
    sweep
        The frames and their poses. Colour frames give a volume of (k, j, i, 3), but a field of their grey.
    grid
        Default: ``fit_grid(sweep)``, for a directional method no finer than 0.5 mm.
    method
        A name in `METHODS`. Further keywords are its parameters. Default: see `default_method`.
    workers
        Threads. Default: one for each core. The result does not depend on it.
    backend
        ``"numba"``, ``"numpy"``, or ``"auto"`` for Numba where it is installed.
    dtype
        Of the result. Default: the frames'. Integers are rounded.
    progress
        Called on this thread, about ten times a second, with the share that is done. Raise `Cancelled` in it to stop.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, whose workers then compute the blocks.

    Examples
    --------
    >>> volume = reconstruct(sweep, fit_grid(sweep, spacing=0.5), "pnn", fill="none")
    """
    return reconstruct_into(None, sweep, grid, method, parameters, workers, backend, dtype, progress, scheduler)


def reconstruct_into(
    store: Store | None,
    sweep: Sweep,
    grid: Grid | None,
    method: str | None,
    parameters: dict[str, Any],
    workers: int | None,
    backend: str,
    dtype: DTypeLike | None,
    progress: Progress | None,
    scheduler: Any,
) -> Any:
    """`reconstruct`, with the blocks gathered by the collector that `store` makes, or else in memory."""
    if not isinstance(sweep, Sweep) or not isinstance(grid, Grid | None):
        raise ParameterError("reconstruct takes a Sweep, as from read_sweep, then a Grid, and then a method's name.")
    chosen = find_method(default_method(sweep, parameters) if method is None else method)
    if store and chosen.directional:
        raise ParameterError(
            f"The method {chosen.name} gives a field, which is not written block by block. "
            "Call reconstruct, and give write_volume a view of the field."
        )
    configured, workers = chosen.configure(parameters), worker_count(workers)
    result_type = _result_type(sweep, dtype)
    in_colour = sweep.is_colour and not chosen.directional
    if in_colour:
        _refuse_invented_colours(chosen, configured)
    voxel_type = np.dtype((result_type, 3)) if in_colour else result_type
    job = Job(sweep, grid or chosen.fit_grid(sweep), choose_backend(backend))
    try:
        with connected(scheduler) as cluster, pages_released(sweep.pixel_store):
            plan = _plan(job, chosen, configured)
            workers = affordable_workers(job, plan, voxel_type, cluster.slots if cluster else workers, not store)
            if cluster:
                shared = cluster.share(_plan_on_worker, sweep, job.grid, job.backend, chosen.name, configured)
                remote = partial(cluster.call, job.stopped, _compute_on_worker, shared, result_type)
                plan = dataclasses.replace(plan, compute=remote)
            if store:
                collector = store(job.grid, voxel_type, plan.maps, planned_block_shape(job, plan))
            else:
                collector = plan.collector() if plan.collector else VolumeCollector(job.grid, voxel_type, plan.maps)
            run_plan(job, plan, collector, workers, progress)
        result: Any = collector.finish(_provenance(job, chosen.name, plan))
    except MemoryError:
        raise MemoryLimitError(
            f"Memory ran out on a grid of {job.grid.description}. Close other programs, or choose a larger spacing."
        ) from None
    if not (result.measured_voxels + result.interpolated_voxels if store else result.support.any()):
        raise GridError(
            "No frame reaches the grid, so the volume would be empty. Fit the grid to this sweep, or move it onto it."
        )
    if chosen.directional and result.dtype != result_type:
        return dataclasses.replace(result, dtype=result_type)
    return result


def default_method(sweep: Sweep, parameters: Collection[str] = ()) -> str:
    """pnn, or for a gated sweep between, unless pnn's parameters are given: its fill blurs walls between beats."""
    return GATED_METHOD if sweep.pass_index is not None and set(parameters) <= {"max_gap_mm"} else DEFAULT_METHOD


def _plan(job: Job, method: Method, configured: Any) -> Plan:
    plan = method.plan(job, configured)
    if not job.sweep.is_colour:
        return plan
    if not method.directional:
        tuned = {name: value for name, value in vars(plan.parameters).items() if name in _TUNED_TO_BRIGHTNESS}
        plan = colour_plan(job, plan, lambda channel: method.plan(channel, dataclasses.replace(configured, **tuned)))
    return dataclasses.replace(plan, notes=[*plan.notes, _colour_note(method)])


def _plan_on_worker(sweep: Sweep, grid: Grid, backend: str, method: str, configured: Any) -> tuple[Sweep, Plan]:
    with pages_released(sweep.pixel_store):
        return sweep, _plan(Job(sweep, grid, choose_backend(backend)), find_method(method), configured)


def _compute_on_worker(shared: Shared, dtype: np.dtype[Any], block: Block) -> Any:
    sweep, plan = shared.get()
    with pages_released(sweep.pixel_store):
        result = plan.compute(block)
    if result is None or plan.collector:
        return result
    return dataclasses.replace(result, values=cast_intensities(result.values, dtype))  # less to send


def _refuse_invented_colours(method: Method, parameters: Any) -> None:
    """These choose by the pixels' values, and so would choose differently in each channel."""
    if (compounding := getattr(parameters, "compounding", None)) in ("max", "median"):
        raise ParameterError(
            f"The compounding {compounding} would take red, green and blue from different pixels, and so invent "
            "colours. Choose the compounding mean or latest, or reconstruct in grey."
        )
    if method.name == "adaptive-gaussian":
        raise ParameterError(
            "The method adaptive-gaussian would smooth red, green and blue differently, and so invent colours at "
            "edges. Choose the method gaussian, or reconstruct in grey."
        )


def _colour_note(method: Method) -> str:
    if method.directional:
        return "A directional field holds one brightness for each direction, so the colour frames were taken as grey."
    return (
        "Colour: where pixels are averaged their colours mix, so opposite flows can give purple. "
        "The method vnn keeps only recorded colours."
    )


def _result_type(sweep: Sweep, dtype: DTypeLike | None) -> np.dtype[Any]:
    try:
        if (chosen := sweep.dtype if dtype is None else np.dtype(dtype)).kind in "uif":
            return chosen
    except TypeError:
        pass
    raise ParameterError(f"dtype cannot be {dtype!r}. Choose an integer or a float type, such as uint8 or float32.")


def _provenance(job: Job, method: str, plan: Plan) -> Provenance:
    sweep, grid = job.sweep, job.grid
    parameters = {field.name: getattr(plan.parameters, field.name) for field in dataclasses.fields(plan.parameters)}
    return Provenance(
        method=method,
        parameters={name: _plain(value) for name, value in parameters.items()},
        frames_used=len(sweep),
        frames_dropped=sum(map(len, sweep.dropped.values())),
        dropped={reason: list(numbers) for reason, numbers in sweep.dropped.items()},
        backend=job.backend,
        notes=[
            *sweep_notes(sweep),
            *filter(None, [stillness(sweep)]),
            *grid.notes,
            f"Grid: {grid.description}.",
            *plan.notes,
        ],
        version=VERSION,
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return value.item() if isinstance(value, np.generic) else value
