"""From a recording and a PLUS configuration to the volume that VolumeReconstructor would make."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray
from ..engine.backends import choose_backend
from ..engine.job import Job
from ..engine.plan import VolumeCollector
from ..engine.run import affordable_workers, run_plan
from ..engine.workers import Progress, worker_count
from ..errors import FileError, GridError, ParameterError, SweepError
from ..grid import Grid
from ..io.files import PathLike, excerpt
from ..io.plus_config import PlusConfig, read_config
from ..io.readers import read_sweep
from ..io.small_inputs import read_grey_image
from ..io.transform_graph import split_name
from ..sweep import Fan, Rectangle, Sweep
from ..sweep.poses import pixels_to_world
from ..sweep.summary import stillness, sweep_notes
from ..version import VERSION
from ..volume import Provenance, Volume
from .contact import contact_angles_deg
from .pasting import Sieve, pasting_plan
from .settings import ConfigWarning, PlusSettings, read_settings


@dataclass(frozen=True, eq=False)
class PlusTask:
    """What is read and settled before pasting. `sweep` has the frames that SkipInterval leaves."""

    sweep: Sweep
    grid: Grid
    fan: Fan | None
    settings: PlusSettings
    importance_path: Path | None


def reconstruct_plus(
    source: PathLike,
    config: PathLike | PlusConfig,
    *,
    transform: str | None = None,
    importance_mask: PathLike | None = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Volume:
    """Reconstruct a recording as its PLUS configuration says, on PLUS's grid.

    ``maps["accumulation"]`` of the result is PLUS's accumulation buffer. Each attribute that is ignored raises a
    `ConfigWarning`.

    Parameters
    ----------
    transform
        Such as ``"ImageToReference"``. It overrides ImageCoordinateFrame and ReferenceCoordinateFrame.
    importance_mask
        A picture. It overrides ImportanceMaskFilename.
    workers, backend, progress
        As in `reconstruct`.

    Examples
    --------
    >>> write_plus_volume(reconstruct_plus("scan.igs.mha", "probe.xml"), "volume.mha")
    """
    config = config if isinstance(config, PlusConfig) else read_config(config)
    settings = read_settings(config)
    for warning in settings.warnings:
        warnings.warn(warning, ConfigWarning, stacklevel=2)
    return run_task(read_task(source, config, settings, transform, importance_mask), workers, backend, progress)


def read_task(
    source: PathLike,
    config: PlusConfig,
    settings: PlusSettings,
    transform: str | None,
    importance_mask: PathLike | None,
) -> PlusTask:
    if (ends := split_name(transform) if transform else (None, None)) is None:
        raise ParameterError(f"{excerpt(str(transform))} is not a transform's name. Give one such as ImageToReference.")
    importance_path = _importance_path(config, settings, importance_mask)
    # Without clipping PLUS takes the whole frame, where read_sweep would look for the sector.
    rectangle = config.rectangle or Rectangle((0, 0), (0, 0))
    sweep = read_sweep(source, replace(config, rectangle=rectangle), image_frame=ends[0], reference_frame=ends[1])
    grid = _grid(sweep, rectangle, settings)
    sweep = sweep.select(sweep.recorded_index % settings.skip_interval == 0, "skipped by SkipInterval")
    return PlusTask(sweep, grid, config.fan, settings, importance_path)


def run_task(task: PlusTask, workers: int | None, backend: str, progress: Progress | None) -> Volume:
    settings, (sweep, sieve) = task.settings, _sieved(task)
    importance = read_grey_image(task.importance_path) if task.importance_path else None
    job = Job(sweep, task.grid, choose_backend(backend))
    plan = pasting_plan(job, settings, importance, sieve)
    workers = affordable_workers(job, plan, sweep.dtype, worker_count(workers))
    collector = VolumeCollector(job.grid, sweep.dtype, plan.maps)
    run_plan(job, plan, collector, workers, progress)
    volume = collector.finish(_provenance(job, settings))
    if not volume.support.any():
        raise GridError(
            "No pixel reaches the grid, so the volume would be empty. "
            "Check OutputOrigin, OutputExtent and PixelRejectionThreshold, or leave them out."
        )
    return volume


def _importance_path(config: PlusConfig, settings: PlusSettings, given: PathLike | None) -> Path | None:
    if settings.compounding != "IMPORTANCE_MASK":
        return None
    if given:
        return Path(given)
    if not (name := settings.importance_file.replace("\\", "/")):
        raise FileError(
            f"{config.path} compounds by IMPORTANCE_MASK, and names no mask. "
            "Add ImportanceMaskFilename, or give --importance-mask-file (importance_mask=)."
        )
    beside = config.path.parent / name
    try:
        return Path(name) if not beside.exists() and Path(name).exists() else beside
    except OSError:
        return beside


def _grid(sweep: Sweep, rectangle: Rectangle, settings: PlusSettings) -> Grid:
    """Along the reference's axes, around the clip rectangle of every valid frame. The fan plays no part."""
    clipped = rectangle if all(rectangle.size) else Rectangle((0, 0), sweep.frame_shape[::-1])
    corners_mm = pixels_to_world(sweep.image_to_world, clipped.to_mask(sweep.frame_shape).corners).reshape(-1, 3)
    spacing_mm = np.array(settings.spacing_mm)
    origin_mm = np.array(settings.origin_mm) if settings.origin_mm else corners_mm.min(axis=0)
    if settings.extent:
        first, last = np.reshape(settings.extent, (3, 2)).T
    else:
        range_mm = np.maximum(corners_mm.max(axis=0) - origin_mm, 0)
        if settings.recompute_spacing and (steps := np.floor(range_mm[2] / spacing_mm[2])):
            spacing_mm[2] = range_mm[2] / steps
        first, last = np.zeros(3), np.floor(range_mm / spacing_mm + 0.5)
    ijk_to_world = np.diag([*spacing_mm, 1])
    ijk_to_world[:3, 3] = origin_mm + first * spacing_mm
    return Grid((last - first + 1)[::-1].tolist(), ijk_to_world)


def _sieved(task: PlusTask) -> tuple[Sweep, Sieve | None]:
    """The frames with contact, and the test of their pixels for brightness and for lying where the contact is."""
    sweep, settings, threshold = task.sweep, task.settings, task.settings.rejection_threshold
    contact_deg: dict[int, FloatArray] = {}
    pixels_deg: Array = np.empty(0)
    if settings.detect_fan and (fan := task.fan):
        found_deg = contact_angles_deg(sweep, fan, settings.detection_threshold, settings.detection_radius_pixels)
        if np.isnan(found_deg).all():
            raise SweepError(
                "No frame is bright enough to show contact. "
                "Lower FanAnglesAutoDetectBrightnessThreshold, or turn EnableFanAnglesAutoDetect off."
            )
        contact_deg = dict(zip(sweep.frame_index.tolist(), found_deg, strict=True))
        sweep = sweep.select(~np.isnan(found_deg[:, 0]), "the probe has no contact")
        row, column = np.indices(sweep.frame_shape)
        pixels_deg = np.degrees(np.arctan2(column - fan.apex[0], row - fan.apex[1]))

    def sieve(stored: int, rows: IntArray, columns: slice) -> BoolArray:
        kept = sweep.store[stored][rows, columns] >= (-np.inf if threshold is None else threshold)
        if contact_deg:
            angles_deg, (first_deg, last_deg) = pixels_deg[rows, columns], contact_deg[stored]
            kept &= (angles_deg >= first_deg) & (angles_deg <= last_deg)
        return kept

    return sweep, sieve if contact_deg or threshold is not None else None


def _provenance(job: Job, settings: PlusSettings) -> Provenance:
    sweep = job.sweep
    return Provenance(
        method="plus",
        parameters={
            "Interpolation": "LINEAR" if settings.linear else "NEAREST_NEIGHBOR",
            "CompoundingMode": settings.compounding,
            "PixelRejectionThreshold": settings.rejection_threshold,
            "EnableFanAnglesAutoDetect": settings.detect_fan,
            "HoleFilling": ", then ".join(element.description for element in settings.elements) or None,
        },
        frames_used=len(sweep),
        frames_dropped=sum(map(len, sweep.dropped.values())),
        dropped={reason: list(numbers) for reason, numbers in sweep.dropped.items()},
        backend=job.backend,
        notes=[*sweep_notes(sweep), *filter(None, [stillness(sweep)]), f"Grid: {job.grid.description}."],
        version=VERSION,
    )
