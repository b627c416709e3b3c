"""Bin filling, then a normalised Gaussian over the filled voxels."""

from dataclasses import dataclass, replace
from typing import Any

from ..engine.job import Job
from ..engine.plan import Plan
from .coverage import Coverage, SweptParameters
from .filling.estimator import estimator
from .filling.gaussian import GaussianBank, finest_detail_mm
from .parameters import parameter
from .registry import register


def deviation(help: str) -> Any:
    return parameter(None, help, unit="mm", minimum=0.001, maximum=20)


@dataclass(frozen=True)
class WideningParameters(SweptParameters):
    gap_sigma_mm: float | None = parameter(
        None,
        "In gaps the kernel widens up to this deviation; 0 for never. Default: enough for the widest gap.",
        unit="mm",
        minimum=0,
        maximum=50,
        advanced=True,
    )

    def widest_mm(self, coverage: Coverage) -> float:
        return coverage.covering_radius_mm / 2 if self.gap_sigma_mm is None else self.gap_sigma_mm


@dataclass(frozen=True)
class GaussianParameters(WideningParameters):
    sigma_mm: float | None = deviation("The kernel's deviation. Default: one voxel, or one pixel if that is larger.")


@register("gaussian", "Gaussian", GaussianParameters)
def gaussian(job: Job, parameters: GaussianParameters) -> Plan:
    """Each voxel is a Gaussian mean of the voxels that hold a pixel.

    San José-Estépar 2003, eq. 15.
    """
    coverage = Coverage(job, parameters)
    sigma_mm, widest_mm = parameters.sigma_mm or finest_detail_mm(job), parameters.widest_mm(coverage)
    bank = GaussianBank(job, [sigma_mm], widest_mm)
    notes = [f"The Gaussian's deviation is {sigma_mm:.2f} mm, and up to {max(sigma_mm, widest_mm):.2f} mm in gaps."]
    parameters = replace(parameters, sigma_mm=sigma_mm, gap_sigma_mm=widest_mm)
    return coverage.plan(parameters, estimator(bank.means, holes_only=False), bank.halo, working_bytes=80, notes=notes)
