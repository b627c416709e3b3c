"""A calibration, with what tells how good it is."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..table import Cell, Table
from .marks import TargetMarks

_COLUMNS = "Set", "Frame", "Column", "Row", "Residual (mm)", "In plane (mm)", "Out of plane (mm)", "Status"


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` found. Arrays of N hold the marks of all `sets`, in their order.

    Attributes
    ----------
    image_to_probe
        4 x 4, from ``[column, row, 0, 1]`` to millimetres in the sensor's coordinates. `read_sweep` takes it.
    targets_mm
        (K, 3): where each set's target lies in its world.
    offsets_mm
        (N, 3) from the target to the mark: across, down and out of the frame. NaN where the frame has no pose.
    used, outliers
        (N,) flags of the marks that were fitted, and of those that look like wrong clicks.
    expected_error_mm
        The rms error that the marks' scatter leaves in the calibration, over the marked part of the image.
    """

    image_to_probe: FloatArray
    sets: tuple[TargetMarks, ...]
    targets_mm: FloatArray
    offsets_mm: FloatArray
    used: BoolArray
    outliers: BoolArray
    expected_error_mm: float
    method: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Calibration from {self.used.sum()} marks, expected error {self.expected_error_mm:.2f} mm>"

    @property
    def pixel_size_mm(self) -> tuple[float, float]:
        """From column to column, and from row to row."""
        across, down = np.linalg.norm(self.image_to_probe[:3, :2], axis=0).tolist()
        return across, down

    @property
    def residuals_mm(self) -> FloatArray:
        """(N,) distances from the target."""
        return np.linalg.norm(self.offsets_mm, axis=1)

    @property
    def rms_mm(self) -> float:
        """Of the residuals of the marks that were fitted."""
        return float(np.sqrt(np.mean(self.residuals_mm[self.used] ** 2)))

    def table(self) -> Table:
        """One row for each mark."""
        marks: list[tuple[Cell, ...]] = [
            (each.name or str(number), int(frame), *pixel.tolist())
            for number, each in enumerate(self.sets, 1)
            for frame, pixel in zip(each.frames, each.pixels, strict=True)
        ]
        rows: list[list[Cell]] = []
        for mark, offset, used, outlier in zip(marks, self.offsets_mm, self.used, self.outliers, strict=True):
            words = ["wrong click?"] * bool(outlier) + ["left out"] * (not used)
            status = ", ".join(words) if np.isfinite(offset).all() else "no pose"
            sizes_mm = float(np.linalg.norm(offset)), float(np.hypot(*offset[:2])), float(abs(offset[2]))
            rows.append([*mark, *sizes_mm, status or "used"])
        return Table(_COLUMNS, rows)

    def lines(self) -> list[str]:
        """The result in words."""
        across, down = self.pixel_size_mm
        return [
            f"Marks: {self.used.sum()} of {len(self.used)} used, with a residual of {self.rms_mm:.2f} mm rms.",
            f"Expected error: {self.expected_error_mm:.2f} mm rms over the marked part of the image.",
            f"Pixels: {across:.4g} x {down:.4g} mm. Method: {self.method}.",
            *self.notes,
        ]
