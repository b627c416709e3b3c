"""What the directional methods share: the selection of samples, and the support and maps that describe it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, FloatArray, IntArray
from ..directional.tensor import BEAM_MAPS
from ..engine.binning import Binner
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.rays import Groups, RaySelection
from ..sweep import Sweep
from ..volume import Provenance
from .parameters import parameter

PAPER_SPACING_MM = 0.5
SHARED_BYTES = 17
"""For each voxel of the grid: the support and the four maps."""

_PAPER_SEMI_AXIS_MM = 1.0
_MAPS = {"mean": np.float32, "count": np.uint32, "intensity_variance": np.float32, "spherical_variance": np.float32}


def _semi_axis(where: str) -> Any:
    help = f"The semi-axis of a sample's ellipsoid {where}. Default: 1 mm, or more for larger voxels or pixels."
    return parameter(None, help, unit="mm", minimum=0.001, maximum=50)


@dataclass(frozen=True)
class EllipsoidParameters:
    axial_mm: float | None = _semi_axis("along its ray")
    lateral_mm: float | None = _semi_axis("across its ray, within the frame")
    elevational_mm: float | None = _semi_axis("along the frame's normal")


Chosen = TypeVar("Chosen", bound=EllipsoidParameters)


class RaySamples(Generic[Chosen]):
    """One job's selection. `parameters` has the semi-axes filled in, and `notes` says how."""

    def __init__(self, job: Job, parameters: Chosen, label_of: Callable[[FloatArray], IntArray] | None = None) -> None:
        # An ellipsoid must reach a voxel's corners, lest a frame pass unseen, and the middle between four pixels.
        diagonal_mm = max(np.linalg.norm(job.grid.spacing_mm), 2 * np.linalg.norm(job.sweep.pixel_size_mm))
        default_mm = max(_PAPER_SEMI_AXIS_MM, float(diagonal_mm) / 2)
        given = parameters.axial_mm, parameters.lateral_mm, parameters.elevational_mm
        axial_mm, lateral_mm, elevational_mm = (each or default_mm for each in given)
        self.parameters = replace(parameters, axial_mm=axial_mm, lateral_mm=lateral_mm, elevational_mm=elevational_mm)
        self.selection = RaySelection(job, (axial_mm, lateral_mm, elevational_mm), label_of)
        self.notes = [
            f"Ellipsoids: semi-axes of {axial_mm:.3g} mm along the beam, {lateral_mm:.3g} mm across it, and "
            f"{elevational_mm:.3g} mm along the frames' normal.",
            *dict.fromkeys(
                "Beams: from the fan's apex." if mask.fan else "Beams: down the image's columns, as the mask is no fan."
                for mask in job.sweep.masks
            ),
        ]
        self.job, self._binner, self._range = job, Binner(job), _intensity_range(job.sweep)

    def gather(self, block: Block, take: Callable[[Groups], object] | None = None) -> dict[str, Array] | None:
        """Hand each frame's groups to `take`. Gives the block's flat support and maps, or None if no sample came."""
        totals, add = np.zeros((block.size, 6)), self.job.kernels("rays").add_groups
        reached = False
        for groups in self.selection.groups(block):
            reached = True
            add(groups.voxels, groups.sums, totals)
            if take:
                take(groups)
        if not reached:
            return None
        count = totals[:, 0].copy()
        mean, squares, x, y, z = np.divide(totals.T[1:], np.maximum(count, 1), order="C")
        low, high = self._range
        resultant = np.sqrt(x * x + y * y + z * z)
        return {
            **{name: part / np.maximum(resultant, 1e-12) for name, part in zip(BEAM_MAPS, (x, y, z), strict=True)},
            "support": (count > 0) * (self._binner.mean(block).filled.ravel().view(np.uint8) + 1),
            "count": count,
            "mean": mean,
            "intensity_variance": np.maximum(squares - mean**2, 0) / (high - low) ** 2,
            "spherical_variance": (count > 0) * np.maximum(2 - 2 * resultant, 0),
        }

    def common_fields(self, arrays: Mapping[str, Array], provenance: Provenance) -> dict[str, Any]:
        """The keywords of any `DirectionalVolume`, from the grid's support and maps."""
        return {
            "grid": self.job.grid,
            "support": arrays["support"],
            "provenance": provenance,
            "dtype": self.job.sweep.dtype,
            "intensity_range": self._range,
            "main_direction": self.selection.main_direction,
            "maps": {name: array for name, array in arrays.items() if name != "support"},
        }


class GridArrays:
    """The support, the shared maps and `further` arrays of the whole grid, filled block by block from flat ones."""

    def __init__(self, job: Job, **further: DTypeLike) -> None:
        types: dict[str, DTypeLike] = {"support": np.uint8, **_MAPS, **further}
        self.arrays = {name: np.zeros(job.grid.shape, dtype) for name, dtype in types.items()}

    def add(self, block: Block, result: Mapping[str, Array]) -> None:
        for name, array in self.arrays.items():
            array[block.slices()] = result[name].reshape(*block.shape, *array.shape[3:])


def _intensity_range(sweep: Sweep) -> tuple[float, float]:
    if sweep.dtype == np.uint8:
        return 0.0, 255.0
    extremes = [(float(pixels.min()), float(pixels.max())) for pixels in _masked_pixels(sweep)]
    low, high = float(np.min(extremes)), float(np.max(extremes))
    return (low, high) if high > low else (low, low + max(abs(low), 1.0))


def _masked_pixels(sweep: Sweep) -> Iterator[Array]:
    return (sweep.frame(n)[sweep.mask_of(n).pixels] for n in range(len(sweep)))
