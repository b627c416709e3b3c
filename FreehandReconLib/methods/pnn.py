"""Pixel nearest neighbour: bin filling, then hole filling."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, FloatArray
from ..engine.binning import Binner, Bins
from ..engine.blocks import BLOCK_VOXELS, Block
from ..engine.job import Job
from ..engine.plan import BlockValues, Plan
from ..errors import ParameterError
from ..volume import Support
from .coverage import Coverage, SweptParameters
from .filling.fills import hole_filling
from .filling.sticks import DIRECTIONS
from .parameters import parameter
from .registry import register


@dataclass(frozen=True)
class PnnParameters(SweptParameters):
    interpolation: str = parameter(
        "nearest", "Put a pixel into the nearest voxel, or spread it over eight.", choices=("nearest", "linear")
    )
    compounding: str = parameter(
        "mean", "How the pixels of a voxel are combined.", choices=("mean", "max", "median", "latest", "importance")
    )
    fill: str = parameter(
        "mean",
        "How swept voxels without a pixel get a value.",
        choices=("none", "mean", "gaussian", "inverse-distance", "sticks"),
    )
    fill_radius_mm: float | None = parameter(
        None, "How far hole filling looks. Default: across the widest gap.", unit="mm", minimum=0.001, maximum=100
    )
    importance: np.ndarray | None = parameter(  # noqa: RUF009 (it makes a field)
        None, "For importance compounding: the weight of each pixel, in an image of the frames' size.", advanced=True
    )
    stick_count: int = parameter(
        1, "How many of the shortest sticks fill a hole.", minimum=1, maximum=len(DIRECTIONS), advanced=True
    )


@register("pnn", "Pixel nearest neighbour", PnnParameters)
def pnn(job: Job, parameters: PnnParameters) -> Plan:
    """Each pixel goes into its voxel, and holes are filled from the voxels around them.

    Rohling 1998, sections 2.3 and 3.4. The sticks are those of Vaughan et al., as PLUS has them.
    """
    bin_pixels = _compounding(job, parameters)

    def bin_only(block: Block) -> BlockValues | None:
        if not len(job.frames_near(block)):
            return None
        bins = bin_pixels(block)
        return BlockValues(bins.values, bins.filled * np.uint8(Support.MEASURED))

    if parameters.fill == "none":
        # NumPy pays for each piece of a frame, so it gets larger blocks than the caches would ask for.
        block_voxels = BLOCK_VOXELS * (4 if job.backend == "numpy" else 1)
        return Plan(parameters, bin_only, working_bytes=50, block_voxels=block_voxels)

    coverage = Coverage(job, parameters)
    radius_mm = parameters.fill_radius_mm or coverage.covering_radius_mm
    fill, halo = hole_filling(job, parameters.fill, radius_mm, parameters.stick_count)
    notes = [] if parameters.fill_radius_mm else [f"Holes are filled from up to {radius_mm:.2f} mm away."]
    parameters = replace(parameters, fill_radius_mm=radius_mm)
    working_bytes = 160 if parameters.fill == "mean" else 80
    return coverage.filling_plan(parameters, fill, halo, bin_pixels, working_bytes=working_bytes, notes=notes)


def _compounding(job: Job, parameters: PnnParameters) -> Callable[[Block], Bins]:
    binner = Binner(job, linear=parameters.interpolation == "linear")
    if parameters.compounding == "importance":
        return partial(binner.mean, importance=checked_importance(job, parameters.importance))
    if parameters.importance is not None:
        raise ParameterError(
            f"The compounding {parameters.compounding!r} would ignore the importance image. "
            "Choose the compounding 'importance', or leave the image out."
        )
    if parameters.compounding in ("max", "latest"):
        return partial(binner.extreme, latest=parameters.compounding == "latest")
    return binner.median if parameters.compounding == "median" else binner.mean


def checked_importance(job: Job, image: Array | None) -> FloatArray:
    rows, columns = job.sweep.frame_shape
    remedy = f"Give a grey image of {columns} x {rows} pixels as importance, bright where the frames are to be trusted."
    if image is None:
        raise ParameterError(f"Importance compounding needs an importance image. {remedy}")
    if image.ndim != 2 or image.dtype.kind not in "buif":
        raise ParameterError(f"The importance is not a grey image (an array of rows and columns). {remedy}")
    if image.shape != (rows, columns):
        raise ParameterError(f"The importance image has {image.shape[1]} x {image.shape[0]} pixels. {remedy}")
    if not np.isfinite(image).all() or image.min() < 0:
        raise ParameterError(f"The importance image holds negative or missing values. {remedy}")
    if not any(image[mask.pixels].any() for mask in job.sweep.masks):
        raise ParameterError(f"The importance image is black wherever the frames are used. {remedy}")
    return np.ascontiguousarray(image, float) / float(image.max())
