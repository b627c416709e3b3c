"""The gaps between consecutive frames, which decide what region a sweep covers."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .poses import normals
from .sweep import Sweep

ALWAYS_BRIDGED_MM = 5.0
BRIDGED_STEPS = 12
"""A gap of this many usual steps is a dropout of about half a second. A wider one is a lifted probe."""
ALWAYS_BRIDGED_DEG = 20.0


@dataclass(frozen=True, eq=False)
class Gaps:
    """How far apart the frames lie, and which neighbours are close enough to interpolate between.

    Attributes
    ----------
    widths_mm, bridged
        (N - 1,): the greatest distance of a corner of one frame from the plane of the next, and whether the space
        between them counts as swept.
    usual_mm
        The upper quartile of the widths. In a gated sweep it is the usual gap between beats.
    reach_mm
        (N,): how far from its plane a frame must look to meet its neighbours.
    facing
        (N,): 1 or -1. With these signs the normals of all passes point one way, so "before" means the same to all.
    """

    widths_mm: FloatArray
    bridged: BoolArray
    usual_mm: float
    max_gap_mm: float
    reach_mm: FloatArray
    facing: FloatArray

    @property
    def largest_bridged_mm(self) -> float:
        return float(self.widths_mm[self.bridged].max(initial=0))

    @property
    def notes(self) -> list[str]:
        breaks = np.flatnonzero(~self.bridged)
        if not len(breaks):
            return []
        return [
            f"The probe jumps {len(breaks)} time(s), first after frame {breaks[0]}, by up to "
            f"{self.widths_mm[breaks].max():.1f} mm. Nothing is interpolated across a gap of over "
            f"{self.max_gap_mm:.1f} mm (max_gap_mm) or a sudden turn."
        ]


def measure_gaps(sweep: Sweep, max_gap_mm: float | None = None) -> Gaps:
    """The sweep's gaps. Without `max_gap_mm`, the limit follows from the usual step between frames."""
    normal, corners = normals(sweep.image_to_world), sweep.corners_mm

    def heights_mm(frames: IntArray, others: IntArray) -> FloatArray:
        return np.einsum("npc,nc->np", corners[others] - corners[frames, :1], normal[frames])

    first = np.arange(len(sweep) - 1)
    widths_mm = np.maximum(np.abs(heights_mm(first, first + 1)), np.abs(heights_mm(first + 1, first))).max(axis=1)
    cosines = np.einsum("nc,nc->n", normal[:-1], normal[1:])
    turns_deg = np.degrees(np.arccos(np.clip(np.abs(cosines), 0, 1)))
    usual_mm = _upper_quartile(widths_mm)
    if sweep.pass_index is None:
        if max_gap_mm is None:
            max_gap_mm = max(ALWAYS_BRIDGED_MM, BRIDGED_STEPS * usual_mm)
        steady = turns_deg <= max(ALWAYS_BRIDGED_DEG, BRIDGED_STEPS * _upper_quartile(turns_deg))
    else:  # Gated frames come in bunches, so their steps do not tell a jump. The gate noted the passes.
        in_pass = np.diff(sweep.pass_index) == 0
        steady = in_pass | ((widths_mm <= (max_gap_mm or ALWAYS_BRIDGED_MM)) & (turns_deg <= ALWAYS_BRIDGED_DEG))
        if max_gap_mm is None:
            max_gap_mm = float(widths_mm[in_pass].max(initial=ALWAYS_BRIDGED_MM))
        usual_mm = max(usual_mm, _around_most_voxels(widths_mm[steady]))
    bridged = (widths_mm <= max_gap_mm + 1e-9) & steady

    # A frame with a mask of its own may have holes, so the frames on either side of it reach past it to each other.
    changes = np.diff(sweep.mask_index) != 0
    past = np.flatnonzero(bridged[:-1] & bridged[1:] & changes[:-1] & changes[1:])
    earlier, later = np.concatenate([first[bridged], past]), np.concatenate([first[bridged] + 1, past + 2])
    reach_mm = np.zeros(len(sweep))
    for frames, others in ((earlier, later), (later, earlier)):
        np.maximum.at(reach_mm, frames, np.abs(heights_mm(frames, others)).max(axis=1))
    return Gaps(widths_mm, bridged, usual_mm, max_gap_mm, reach_mm, _facing(normal, cosines, bridged))


def _upper_quartile(values: FloatArray) -> float:
    return float(np.quantile(values, 0.75, method="lower")) if len(values) else 0.0


def _around_most_voxels(widths_mm: FloatArray) -> float:
    """The width up to which gaps make up three quarters of the length."""
    rising_mm = np.sort(widths_mm)
    return float(rising_mm[np.searchsorted(rising_mm.cumsum(), 0.75 * rising_mm.sum())]) if len(rising_mm) else 0.0


def _facing(normal: FloatArray, cosines: FloatArray, bridged: BoolArray) -> FloatArray:
    facing = np.cumprod(np.concatenate([[1.0], np.where(cosines < 0, -1.0, 1.0)]))
    pass_number = np.concatenate([[0], np.cumsum(~bridged)])
    mean_normals = np.zeros((pass_number[-1] + 1, 3))
    np.add.at(mean_normals, pass_number, normal * facing[:, None])
    return facing * np.where(mean_normals @ mean_normals[0] < 0, -1.0, 1.0)[pass_number]
