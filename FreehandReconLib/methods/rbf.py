"""Radial basis functions: regularised splines with tension, fitted segment by segment."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray, IntArray
from ..engine.binning import Binner
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import Plan
from ..engine.slabs import SweptRegion
from ..sweep import Sweep
from ..sweep.poses import normals
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .parameters import parameter
from .registry import register
from .spline.footprints import Footprints
from .spline.points import Occupancy, bin_centroids
from .spline.segments import Layout
from .spline.tension import LEAST_SMOOTHING, Settings, nearest_frames
from .spline.tuning import cross_validate

_SEGMENTS_A_BATCH = 512
_BLOCK_VOXELS = 2**19
_PADDED_VOXELS = 2**23


@dataclass(frozen=True)
class RbfParameters(SweptParameters):
    tension: float | None = parameter(
        None,
        "φ within a frame. The higher, the shorter the reach of each pixel. Default: cross-validated.",
        unit="1/pixel",
        minimum=0.001,
        maximum=100,
    )
    smoothing: float | None = parameter(
        None, "w. At 0 the spline passes through the pixels. Default: cross-validated.", minimum=0, maximum=100
    )
    anisotropy: float | None = parameter(
        None,
        "The tension across the frames, over that within them. 1 is the paper's. Default: cross-validated.",
        minimum=0.001,
        maximum=100,
    )
    gradient: bool = parameter(False, "Also give the spline's gradient, as the map `gradient`.", advanced=True)
    segment_points: int = parameter(30, "The most points in a segment.", minimum=1, maximum=100, advanced=True)
    region_points: int = parameter(
        5, "The points that a window needs beyond each face of its segment.", minimum=1, maximum=40, advanced=True
    )


@register("rbf", "Radial basis functions", RbfParameters)
def rbf(job: Job, parameters: RbfParameters) -> Plan:
    """A smooth spline with tension through the pixels around each small segment of the grid.

    Rohling 1998, section 2.5, eqs. 2 to 5. The map `gradient` is in grey levels for each millimetre along the world's
    x, y and z.
    """
    coverage = Coverage(job, parameters)
    smoothing = None if parameters.smoothing is None else max(parameters.smoothing, LEAST_SMOOTHING)
    tension, anisotropy = parameters.tension, parameters.anisotropy
    if tension is None or smoothing is None or anisotropy is None:
        settings, how = cross_validate(job, coverage.region.reach_mm, (tension, smoothing, anisotropy))
    else:
        settings, how = Settings(tension, smoothing, anisotropy), "as given"
    splines = _Splines(job, parameters, settings, coverage.region)

    # The halo holds only a few numbers for each voxel, so it is kept from `coverage`, which would bin all of it.
    halo, sides = splines.layout.reach, np.minimum(job.grid.shape, 80)
    padding = float(np.prod(1 + 2 * np.array(halo) / sides))
    filled = min(2 * job.grid.spacing_mm.max() / max(coverage.gaps.usual_mm, 1e-9), 1)
    plan = coverage.plan(
        replace(parameters, tension=settings.tension, smoothing=settings.smoothing, anisotropy=settings.anisotropy),
        splines.estimate,
        working_bytes=10 + 72 * filled + 300 / padding,
        block_voxels=math.ceil(min(_BLOCK_VOXELS, _PADDED_VOXELS / padding)),
        notes=[f"Spline: {settings.description}; {how}."],
        maps={"gradient": np.dtype((np.float32, 3))} if parameters.gradient else {},
    )
    return replace(plan, halo=halo)


class _Splines:
    """Fits and evaluates the splines of one job."""

    def __init__(self, job: Job, parameters: RbfParameters, settings: Settings, region: SweptRegion) -> None:
        self._job, self._region, self._gap_mm = job, region, float(region.reach_mm.max())
        self._gradient, self._smoothing = parameters.gradient, settings.smoothing
        self.layout = Layout.for_job(job, self._gap_mm, parameters.segment_points, parameters.region_points)
        self._binner, self._range = Binner(job), _value_range(job.sweep)
        metrics = settings.metrics(normals(job.sweep.image_to_world), float(job.sweep.pixel_size_mm.mean()))
        self._metrics = metrics @ job.grid.ijk_to_world[:3, :3]

    def estimate(self, survey: Survey) -> Estimate:
        job, block = self._job, survey.block
        voxels, wanted = np.flatnonzero(survey.wanted), Occupancy(block, survey.wanted)
        targets = np.argwhere(survey.wanted)[:, ::-1] + block.lower_ijk.astype(float)
        roots = self.layout.roots(block)
        roots = roots[..., wanted.count(roots) > 0]
        whole = self.layout.enclosing(roots)
        feet = Footprints(job, whole, self._region.brackets(whole), self.layout.margin_ijk)
        filled, points = bin_centroids(job, self._binner, job.with_halo(whole, self.layout.reach))
        segments, windows, root = self.layout.segments(roots, filled, wanted, feet, job.checkpoint)
        metrics, interpolate = self._root_metrics(block, roots), job.kernels("rbf").interpolate

        results = np.full((block.size, 4 if self._gradient else 1), np.nan)
        for batch in job.batches(np.arange(len(root)), _SEGMENTS_A_BATCH):
            known, known_edges = filled.members(windows[..., batch])
            asked, asked_edges = wanted.members(segments[..., batch])
            results[voxels[asked]] = interpolate(
                points.take(known, axis=0),
                known_edges,
                targets.take(asked, axis=0),
                asked_edges,
                metrics[root[batch]],
                self._smoothing,
                self._gradient,
            )
        values = np.clip(results[:, 0], *self._range)
        if not self._gradient:
            return Estimate(values)
        # The volume is flat where it is clipped or empty.
        gradient = np.where(values[:, None] == results[:, :1], results[:, 1:], 0) @ job.grid.world_to_ijk[:3, :3]
        return Estimate(values, {"gradient": gradient.reshape(*block.shape, 3)})

    def _root_metrics(self, block: Block, roots: IntArray) -> FloatArray:
        """Each root takes its direction across the frames from the frame nearest to its centre."""
        job = self._job
        near = job.frames_near(block, self._gap_mm + 2 * float(self.layout.root_ijk @ job.grid.spacing_mm))
        return self._metrics[nearest_frames(job, (roots.sum(axis=0).T - 1) / 2, near)[0]]


def _value_range(sweep: Sweep) -> tuple[float, float]:
    pixels = (sweep.frame(n)[sweep.mask_of(n).pixels] for n in range(len(sweep)))
    extremes = np.array([(each.min(), each.max()) for each in pixels], float)
    return float(extremes.min()), float(extremes.max())
