"""How the probe moves, and how the tracker errs.

At rest the probe's face lies at the world's origin, with its array along x, and looks along +z. It travels along y.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import ParameterError
from .checks import require_positive
from .shapes import Triple

_PROBE_AT_REST = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


@dataclass(frozen=True, eq=False)
class ProbePath:
    """(N, 4, 4) rigid poses of the probe, and their (N,) times in seconds."""

    probe_to_world: FloatArray
    timestamps: FloatArray

    def __len__(self) -> int:
        return len(self.timestamps)

    def moved(self, old_to_new: ArrayLike) -> "ProbePath":
        """The same motion elsewhere, by a rigid 4 x 4 transform."""
        return ProbePath(np.asarray(old_to_new, float) @ self.probe_to_world, self.timestamps)


@dataclass(frozen=True)
class Hand:
    """An unsteady hand: the standard deviations of its log speed, and of its smooth tremor on each axis."""

    unevenness: float = 0.3
    tremor_mm: float = 0.15
    tremor_deg: float = 0.3
    seed: int = 0


@dataclass(frozen=True)
class TrackerNoise:
    """Independent Gaussian errors of each pose, on each axis, at a sensor `lever_mm` up the probe's handle."""

    position_mm: float = 0.15
    rotation_deg: float = 0.1
    lever_mm: float = 60.0

    def disturb(self, probe_to_world: FloatArray, rng: np.random.Generator) -> FloatArray:
        turns, shifts = rng.standard_normal((2, len(probe_to_world), 3))
        return probe_to_world @ _motions(turns * self.rotation_deg, shifts * self.position_mm, (0, -self.lever_mm, 0))


def straight_path(length_mm: float = 40.0, frames: int = 100, **placing: Any) -> ProbePath:
    """Slide across the image plane. `placing` takes the keywords of `fan_path`."""
    return fan_path(0.0, frames, length_mm=length_mm, **placing)


def fan_path(
    angle_deg: float = 40.0,
    frames: int = 100,
    *,
    length_mm: float = 0.0,
    centre_mm: Triple = (0, 0, 0),
    heading_deg: float = 0.0,
    tilt_deg: float = 0.0,
    roll_deg: float = 0.0,
    pivot_depth_mm: float = 0.0,
    frame_rate_hz: float = 25.0,
    hand: Hand | None = None,
) -> ProbePath:
    """Tilt the image plane through `angle_deg` towards +y, while sliding `length_mm` that way.

    Parameters
    ----------
    centre_mm, heading_deg
        Where the middle of the path lies, and how far the whole path is turned about z.
    tilt_deg, roll_deg
        A steady lean of the beams: out of the image plane towards +y, and within it towards +x.
    pivot_depth_mm
        The probe tilts and rolls about the point at this depth on its middle beam, which so stays in view.
    """
    require_positive(frames=frames, frame_rate_hz=frame_rate_hz)
    timestamps = np.arange(frames) / frame_rate_hz
    speed: FloatArray = np.ones(frames)
    tremor: FloatArray = np.eye(4)
    if hand is not None:
        rng = np.random.default_rng(hand.seed)
        speed = np.exp(hand.unevenness * _wander(rng, frames, 0.3 * frame_rate_hz)[:, 0])
        turns, shifts = (_wander(rng, frames, 0.1 * frame_rate_hz) for _ in range(2))
        tremor = _motions(turns * hand.tremor_deg, shifts * hand.tremor_mm)
    travelled = np.cumsum(speed) - speed[0]
    progress = travelled / travelled[-1] - 0.5 if frames > 1 else travelled
    pivot_mm = (0, 0, pivot_depth_mm)
    tilts_deg = np.outer(tilt_deg + angle_deg * progress, [-1, 0, 0])
    stroke = _motions(tilts_deg, np.outer(progress, [0, length_mm, 0]), pivot_mm)
    roll = _motions([[0, roll_deg, 0]], (0, 0, 0), pivot_mm)
    return ProbePath(_motions([[0, 0, heading_deg]], centre_mm) @ stroke @ roll @ _PROBE_AT_REST @ tremor, timestamps)


def crossing_path(
    length_mm: float = 40.0, frames: int = 100, *, crossing_deg: float = 90.0, heading_deg: float = 0.0, **placing: Any
) -> ProbePath:
    """Two straight passes, each of `frames` frames, whose headings differ by `crossing_deg`."""
    headings_deg = heading_deg, heading_deg + crossing_deg
    return join_paths(*(straight_path(length_mm, frames, heading_deg=each, **placing) for each in headings_deg))


def join_paths(*paths: ProbePath, pause_s: float = 1.0) -> ProbePath:
    """One path after another, on one clock."""
    if not paths:
        raise ParameterError("There is no path to join. Give at least one.")
    times = [paths[0].timestamps]
    for path in paths[1:]:
        times.append(path.timestamps - path.timestamps[0] + times[-1][-1] + pause_s)
    return ProbePath(np.concatenate([path.probe_to_world for path in paths]), np.concatenate(times))


def _motions(turns_deg: ArrayLike, shifts_mm: ArrayLike, pivot_mm: Triple = (0, 0, 0)) -> FloatArray:
    """(N, 4, 4) turns about a pivot, given as rotation vectors, each followed by a shift."""
    from scipy.spatial.transform import Rotation

    rotations = Rotation.from_rotvec(np.array(turns_deg, float), degrees=True).as_matrix()
    motions = np.tile(np.eye(4), (len(rotations), 1, 1))
    motions[:, :3, :3] = rotations
    motions[:, :3, 3] = np.add(shifts_mm, pivot_mm) - rotations @ pivot_mm
    return motions


def _wander(rng: np.random.Generator, frames: int, smoothing_frames: float) -> FloatArray:
    """(frames, 3) smooth noise of unit variance."""
    reach = int(4 * smoothing_frames)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / smoothing_frames) ** 2)
    white = rng.standard_normal((3, frames + 2 * reach))
    return np.column_stack([np.convolve(axis, kernel / np.linalg.norm(kernel), "valid") for axis in white])
