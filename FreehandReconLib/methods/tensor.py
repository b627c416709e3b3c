"""Computational sonography with a tensor in each voxel."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..directional import TensorVolume
from ..directional.tensor import BEAM_MAPS
from ..directional.tensor_fit import TensorFit, positive_semi_definite
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import Plan
from ..volume import Provenance
from .parameters import parameter
from .ray_samples import PAPER_SPACING_MM, SHARED_BYTES, EllipsoidParameters, GridArrays, RaySamples
from .registry import register


@dataclass(frozen=True)
class TensorParameters(EllipsoidParameters):
    regularisation: float = parameter(
        0.02,
        "The pull towards the mean where the beams' directions leave the tensor open. 0 is plain least squares.",
        minimum=0,
        maximum=1000,
    )
    positive: bool = parameter(False, "Set negative eigenvalues to 0, so that no view is negative.")


class _TensorCollector(GridArrays):
    def __init__(self, samples: RaySamples[TensorParameters]) -> None:
        beams = dict.fromkeys(BEAM_MAPS, np.float32)
        super().__init__(samples.job, conditioning=np.float32, coefficients=(np.float32, 6), **beams)
        self._samples = samples

    def finish(self, provenance: Provenance) -> TensorVolume:
        coefficients = self.arrays.pop("coefficients")
        return TensorVolume(coefficients=coefficients, **self._samples.common_fields(self.arrays, provenance))


@register("tensor", "Directional: tensor", TensorParameters, directional=True, least_spacing_mm=PAPER_SPACING_MM)
def tensor(job: Job, parameters: TensorParameters) -> Plan:
    """A tensor in each voxel, which gives the brightness as a smooth function of the beam's direction.

    Göbl, Computational Sonography, with the selection of eq. 12. The fit is regularised: see `TensorFit.solve`. The
    samples that a voxel takes from one frame of a fan share their mean direction, or else the texture across the beam
    would be read as a change with the angle.
    """
    samples = RaySamples(job, parameters)

    def compute(block: Block) -> dict[str, Array] | None:
        fit = TensorFit(block.size, job.kernels("tensors"))
        if (maps := samples.gather(block, lambda groups: fit.add(groups.voxels, groups.sums))) is None:
            return None
        coefficients, conditioning = fit.solve(maps["count"], maps["mean"], parameters.regularisation)
        if parameters.positive:
            coefficients = positive_semi_definite(coefficients)
        return {**maps, "coefficients": coefficients, "conditioning": conditioning}

    return Plan(
        samples.parameters,
        compute,
        working_bytes=700,
        block_voxels=2**17,
        notes=samples.notes,
        collector=lambda: _TensorCollector(samples),
        result_bytes=SHARED_BYTES + 4 * 10,
    )
