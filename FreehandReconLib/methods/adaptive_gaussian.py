"""A Gaussian that is wide in speckle and narrow at edges."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..engine.binning import Binner, Bins
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import Plan
from ..errors import ParameterError
from .coverage import Coverage
from .filling.estimator import estimator
from .filling.gaussian import GaussianBank, finest_detail_mm
from .filling.neighbourhood import some_value
from .gaussian import WideningParameters, deviation
from .parameters import parameter
from .registry import register

_PAPER_SIGMAS_VOXELS = 0.8, 1.4
_WINDOW_HALF = 3
_PROBES = 48
_PROBE_HALF = 3 * _WINDOW_HALF


@dataclass(frozen=True)
class AdaptiveGaussianParameters(WideningParameters):
    sigma_min_mm: float | None = deviation("The kernel's deviation at edges. Default: 0.8 voxels.")
    sigma_max_mm: float | None = deviation("The kernel's deviation in speckle. Default: 1.4 voxels.")
    compression: float | None = parameter(
        None,
        "The constant D of the scanner's logarithmic compression. Default: estimated from the speckle.",
        unit="grey levels",
        minimum=0,
        maximum=1e12,
        advanced=True,
    )
    kernel_count: int = parameter(
        5, "The kernels from the least to the greatest.", minimum=2, maximum=32, advanced=True
    )


@register("adaptive-gaussian", "Adaptive Gaussian", AdaptiveGaussianParameters)
def adaptive_gaussian(job: Job, parameters: AdaptiveGaussianParameters) -> Plan:
    """A Gaussian mean that smooths speckle more than edges.

    San José-Estépar 2003, eqs. 13 to 15.
    """
    least_mm, greatest_mm = _sigma_range_mm(job, parameters)
    coverage = Coverage(job, parameters)
    widest_mm, compression = parameters.widest_mm(coverage), parameters.compression
    if compression is None:
        compression = math.sqrt(24 * _speckle_variance(job)) / math.pi  # eq. 13 with f = 1
    sigmas_mm = np.geomspace(least_mm, greatest_mm, parameters.kernel_count if greatest_mm > least_mm else 1)
    bank = GaussianBank(job, sigmas_mm.tolist(), widest_mm)
    # Eqs. 14 and 13, solved for the image's variance at which one kernel gives way to the next narrower one.
    f = (sigmas_mm[:-1] * sigmas_mm[1:] - least_mm**2) / (greatest_mm**2 - least_mm**2)
    thresholds = (math.pi * compression) ** 2 / (24 * f)

    def smooth(bins: Bins, wanted: BoolArray) -> FloatArray:
        variances = _local_variances(job, bins, wanted)
        kernels = np.full(len(variances), len(thresholds), np.uint8)
        for threshold in thresholds:
            kernels -= variances > threshold  # an empty window is NaN, and keeps the widest
        return bank.means(bins, wanted, kernels)

    k, j, i = (max(half, _WINDOW_HALF) for half in bank.halo)
    notes = [
        f"The Gaussian's deviation is {least_mm:.2f} to {greatest_mm:.2f} mm, and up to "
        f"{max(greatest_mm, widest_mm):.2f} mm in gaps. The compression constant is {compression:.3g} grey levels."
    ]
    parameters = replace(
        parameters, sigma_min_mm=least_mm, sigma_max_mm=greatest_mm, gap_sigma_mm=widest_mm, compression=compression
    )
    return coverage.plan(parameters, estimator(smooth, holes_only=False), (k, j, i), working_bytes=90, notes=notes)


def _sigma_range_mm(job: Job, parameters: AdaptiveGaussianParameters) -> tuple[float, float]:
    least_mm, greatest_mm = (voxels * finest_detail_mm(job) for voxels in _PAPER_SIGMAS_VOXELS)
    least_mm = parameters.sigma_min_mm or min(least_mm, parameters.sigma_max_mm or math.inf)
    greatest_mm = parameters.sigma_max_mm or max(greatest_mm, least_mm)
    if least_mm > greatest_mm:
        raise ParameterError(f"sigma_min_mm ({least_mm:g}) is above sigma_max_mm ({greatest_mm:g}). Swap them.")
    return least_mm, greatest_mm


def _local_variances(job: Job, bins: Bins, wanted: BoolArray) -> FloatArray:
    """Of the filled voxels in the window around each wanted one."""
    means, taps = job.kernels("filtering").separable_means, (np.ones(2 * _WINDOW_HALF + 1),) * 3
    differences = bins.values - some_value(bins)
    mean = means(differences, bins.filled, 0.0, wanted, taps)
    job.checkpoint()
    return means(np.square(differences, out=differences), bins.filled, 0.0, wanted, taps) - mean**2


def _speckle_variance(job: Job) -> float:
    """The median variance of windows around pixels from all over the sweep, most of which lie in speckle.

    It is taken from binned voxels, as binning smooths speckle. Flat windows, as in shadows, have none and do not count.
    """
    binner, rng, side = Binner(job), np.random.default_rng(0), 2 * _PROBE_HALF + 1
    core = np.pad(np.ones((side - 2 * _WINDOW_HALF,) * 3, bool), _WINDOW_HALF)
    found = [np.empty(0)]
    for n in np.linspace(0, len(job.sweep) - 1, _PROBES).round().astype(int).tolist():
        if not len(pixels := np.flatnonzero(job.sweep.mask_of(n).pixels)):
            continue
        row, column = divmod(rng.choice(pixels), job.sweep.frame_shape[1])
        corner = np.rint(job.image_to_ijk[n, :3] @ [column, row, 0, 1]).astype(np.int64) - _PROBE_HALF
        bins = binner.mean(Block.between(corner, corner + side))
        if (wanted := bins.filled & core).any():
            variances = _local_variances(job, bins, wanted)
            found.append(variances[variances > 1e-12 * np.abs(bins.values).max() ** 2])
    variances = np.concatenate(found)
    return float(np.median(variances)) if len(variances) else 0.0
