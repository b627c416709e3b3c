"""What a user should know about a sweep before reconstructing it."""

from dataclasses import dataclass

import numpy as np

from ..errors import PoseError
from .gaps import Gaps, measure_gaps
from .jumps import find_jumps
from .plausibility import is_doubt
from .sweep import Sweep

_JUMPS_NAMED = 5


@dataclass(frozen=True)
class SweepSummary:
    frames_used: int
    frames_dropped: int
    frame_shape: tuple[int, int]
    pixel_size_mm: tuple[float, float]
    length_mm: float
    """The path of the frames' centres, without the jumps between passes."""
    largest_gap_mm: float
    notes: tuple[str, ...]
    problems: tuple[str, ...]

    def lines(self) -> list[str]:
        return [
            f"Frames: {self.frames_used} used, {self.frames_dropped} dropped",
            f"Frame size: {self.frame_shape[1]} x {self.frame_shape[0]} pixels",
            f"Pixel size: {self.pixel_size_mm[0]:.4g} x {self.pixel_size_mm[1]:.4g} mm",
            f"Length: {self.length_mm:.1f} mm",
            f"Largest gap: {self.largest_gap_mm:.2f} mm",
            *self.notes,
            *(f"Problem: {problem}" for problem in self.problems),
        ]


def summarise(sweep: Sweep) -> SweepSummary:
    gaps = measure_gaps(sweep)
    steps_mm = np.linalg.norm(np.diff(sweep.corners_mm.mean(axis=1), axis=0), axis=1)
    problems = [*filter(is_doubt, sweep.notes), *filter(None, [stillness(sweep)])]
    problems += [*gaps.notes, *_jump_notes(sweep, gaps)]
    if gaps.largest_bridged_mm > max(2.0, 4 * gaps.usual_mm):
        problems.append(
            f"Frames lie up to {gaps.largest_bridged_mm:.1f} mm apart, where {gaps.usual_mm:.1f} mm is usual. "
            "What lies between them is interpolated: move the probe more slowly to measure it."
        )
    across_mm, down_mm = sweep.pixel_size_mm.tolist()
    return SweepSummary(
        frames_used=len(sweep),
        frames_dropped=sum(map(len, sweep.dropped.values())),
        frame_shape=sweep.frame_shape,
        pixel_size_mm=(across_mm, down_mm),
        length_mm=float(steps_mm[gaps.bridged].sum()),
        largest_gap_mm=float(gaps.widths_mm.max(initial=0)),
        notes=tuple(note for note in sweep_notes(sweep) if not is_doubt(note)),
        problems=tuple(problems),
    )


def _jump_notes(sweep: Sweep, gaps: Gaps) -> list[str]:
    after_breaks = sweep.frame_index[1:][~gaps.bridged]  # The gaps' own note tells of those.
    jumps = [jump for jump in find_jumps(sweep) if jump.strays or jump.frame not in after_breaks]
    if not jumps:
        return []
    named = "; ".join(jump.description for jump in jumps[:_JUMPS_NAMED])
    more = f"; and {len(jumps) - _JUMPS_NAMED} more" if len(jumps) > _JUMPS_NAMED else ""
    remedy = "Check that nothing hid or disturbed the tracker."
    if any(jump.strays for jump in jumps):
        remedy = "Drop the frames off the path (--drop-jumps, drop_jumps, or the section Time)."
    return [f"The poses jump: {named}{more}. {remedy}"]


def sweep_notes(sweep: Sweep) -> list[str]:
    """What was chosen or dropped while the sweep was loaded."""
    descriptions = list(dict.fromkeys(mask.description for mask in sweep.masks))
    return [
        *sweep.notes,
        f"Mask: {'; '.join(descriptions[:3])}{' and others' if len(descriptions) > 3 else ''}.",
        *(f"Dropped {len(numbers)} frame(s): {reason}." for reason, numbers in sweep.dropped.items()),
    ]


def stillness(sweep: Sweep) -> str | None:
    """The message for a sweep in which no pixel ever moves by half its size, or else None."""
    poses = sweep.image_to_world[:, :3]
    corners = np.array([[x, y, 0, 1] for x in (0, sweep.frame_shape[1]) for y in (0, sweep.frame_shape[0])]).T
    if len(sweep) == 1 or np.linalg.norm((poses - poses[0]) @ corners, axis=1).max() >= sweep.pixel_size_mm.min() / 2:
        return None
    return (
        f"All {len(sweep)} frames have the same position. "
        "Choose the transform that follows the probe, such as ProbeToReference."
    )


def require_motion(sweep: Sweep) -> None:
    if message := stillness(sweep):
        raise PoseError(message)
