"""From a sweep and a trace to a volume for each phase of the cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .engine.workers import Progress
from .errors import GridError, ParameterError
from .grid import Grid
from .memory import require_memory
from .methods import DEFAULT_METHOD, find_method
from .reconstruction import reconstruct
from .sweep import Sweep, join_sweeps
from .sweep.gating import Cycles, find_cycles, gate_sweep, phase_windows
from .sweep.gating_trace import Trace
from .table import Table
from .volume import Volume


@dataclass(frozen=True, eq=False, repr=False)
class VolumeSequence:
    """Volumes on one grid, each at a percentage of the cycle. It can be indexed and iterated."""

    volumes: tuple[Volume, ...]
    phases_percent: tuple[float, ...]

    def __post_init__(self) -> None:
        grids = [volume.grid for volume in self.volumes]
        if not grids or len(grids) != len(self.phases_percent):
            raise ParameterError("A sequence needs volumes, and a phase for each. Make it with reconstruct_phases.")
        if any(g.shape != self.grid.shape or not np.allclose(g.ijk_to_world, self.grid.ijk_to_world) for g in grids):
            raise GridError("The volumes of a sequence differ in their grids. Reconstruct them all on one.")

    def __len__(self) -> int:
        return len(self.volumes)

    def __getitem__(self, n: int) -> Volume:
        return self.volumes[n]

    def __iter__(self) -> Iterator[Volume]:
        return iter(self.volumes)

    def __repr__(self) -> str:
        return f"<VolumeSequence of {len(self)} phases, {self.grid.description}>"

    @property
    def grid(self) -> Grid:
        return self.volumes[0].grid

    @property
    def array(self) -> Array:
        """A copy, as (phase, k, j, i)."""
        return np.stack([volume.array for volume in self])

    @property
    def support(self) -> Array:
        return np.stack([volume.support for volume in self])

    @property
    def index_values(self) -> list[str]:
        """The phases as Slicer's sequences name their items."""
        return [f"{percent:.4g}" for percent in self.phases_percent]

    def table(self) -> Table:
        rows = [
            (percent, volume.provenance.get("frames_used", 0), 100 * volume.interpolated_share)
            for percent, volume in zip(self.phases_percent, self, strict=True)
        ]
        return Table(("phase (%)", "frames", "interpolated (%)"), rows)


def reconstruct_phases(
    sweep: Sweep | Sequence[Sweep],
    trace: Trace | Cycles | Sequence[Trace | Cycles],
    phases: int = 8,
    grid: Grid | None = None,
    method: str | None = None,
    *,
    accepted_s: Sequence[float] | None = None,
    offset_s: float = 0.0,
    progress: Progress | None = None,
    **options: Any,
) -> VolumeSequence:
    """Share the frames of the accepted cycles among `phases` equal windows, and reconstruct each on one grid.

    Phase n is centred on n / `phases` of the cycle. Several sweeps take one trace, or one each. The grid is by default
    that of all frames. `accepted_s` and `offset_s` are those of `find_cycles`, and `options` those of `reconstruct`.
    """
    windows, chosen = phase_windows(phases), find_method(method or DEFAULT_METHOD)
    if chosen.directional:
        raise ParameterError(f"The method {chosen.name} gives a field, and phases are volumes. Choose another method.")
    sweeps = list(sweep) if isinstance(sweep, Sequence) else [sweep]
    traces: list[Any] = list(trace) if isinstance(trace, list | tuple) else [trace] * len(sweeps)
    if len(traces) != len(sweeps):
        raise ParameterError(f"There are {len(traces)} traces for {len(sweeps)} sweep(s). Give one Trace, or one each.")
    cycles = [find_cycles(each, accepted_s, offset_s) for each in traces]
    # Every gate first, so that an empty phase is refused before any work.
    gated = [[gate_sweep(*pair, window) for pair in zip(sweeps, cycles, strict=True)] for window in windows]
    grid = grid or chosen.fit_grid(join_sweeps(sweeps))
    voxel_bytes = 1 + (3 if sweeps[0].is_colour else 1) * (8 if options.get("dtype") else sweeps[0].dtype.itemsize)
    require_memory(
        phases * float(np.prod(grid.shape, dtype=float)) * voxel_bytes,
        f"A sequence of {phases} phases on a grid of {grid.description}",
        "Choose fewer phases, or a larger spacing.",
    )
    volumes: list[Volume] = []

    def advance(share: float) -> None:
        if progress is not None:
            progress((len(volumes) + share) / phases)

    for parts in gated:
        volumes.append(reconstruct(join_sweeps(parts), grid, method, progress=advance, **options))
    return VolumeSequence(tuple(volumes), tuple(100 * n / phases for n in range(phases)))
