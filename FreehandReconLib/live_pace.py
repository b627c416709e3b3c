"""Whether the probe moves so fast that voxels between consecutive frames stay empty."""

import numpy as np

from .arrays import FloatArray
from .grid import Grid

_FRAMES_WARNED = 15
"""A warning stays for this many frames, so that it can be read."""


class Pace:
    """Follows the gaps, which are measured as in `sweep.gaps`. A pixel reaches across `reach` voxels."""

    def __init__(self, grid: Grid, reach: int) -> None:
        self._sides_mm = reach * grid.ijk_to_world[:3, :3]
        self._last: tuple[int, FloatArray, FloatArray, float | None] | None = None
        self._warning, self._warned_at = "", 0
        self.too_fast: list[int] = []

    def step(
        self, number: int, corners_mm: FloatArray, normal: FloatArray, time_s: float | None, counts: bool
    ) -> tuple[float, bool]:
        """The gap to the last frame that had a pose, and whether it is too wide. Only a frame that `counts` warns."""
        last, self._last = self._last, (number, corners_mm, normal, time_s)
        if last is None:
            return 0.0, False
        last_number, last_corners_mm, last_normal, last_time_s = last
        heights_mm = (corners_mm - last_corners_mm[0]) @ last_normal, (last_corners_mm - corners_mm[0]) @ normal
        gap_mm = float(np.abs(heights_mm).max())
        # Planes miss a voxel only if they lie further apart than it is thick along their normal.
        limit_mm = float(np.abs(normal @ self._sides_mm).sum())
        step_mm = gap_mm / (number - last_number)  # A gap left by dropped frames is not the probe's speed.
        if not counts or step_mm <= limit_mm * (1 + 1e-6):
            return gap_mm, False
        advice = "more slowly"
        if time_s is not None and last_time_s is not None and time_s > last_time_s:
            advice = f"at under {limit_mm * (number - last_number) / (time_s - last_time_s):.3g} mm/s"
        self._warning = (
            f"The probe moves too fast: frames lie {step_mm:.2f} mm apart, and over {limit_mm:.2f} mm leaves holes. "
            f"Move it {advice}, or choose a larger spacing."
        )
        self._warned_at = number
        self.too_fast.append(number)
        return gap_mm, True

    def interrupt(self) -> None:
        self._last = None

    def warning(self, number: int) -> str:
        return self._warning if number - self._warned_at < _FRAMES_WARNED else ""
