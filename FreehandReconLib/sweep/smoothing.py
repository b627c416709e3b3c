"""A zero-phase FIR filter for poses (San José-Estépar 2003, "Preprocessing")."""

from numbers import Integral

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError
from .interpolation import polar
from .jumps import clock_of, smooth_runs
from .poses import pixels_to_world, with_unit_normals
from .sweep import Sweep

SHORTEST_WINDOW, USUAL_WINDOW, LONGEST_WINDOW = 5, 9, 101


def smooth_poses(sweep: Sweep, window_frames: int = USUAL_WINDOW) -> Sweep:
    """The sweep with less of the tracker's jitter. Pixel size, shear and mirroring stay as they are.

    Each pose is moved onto a parabola fitted to the `window_frames` around it, an odd number. So nothing is delayed,
    and neither the ends nor the turns of a sweep are drawn in. No window crosses a tracking gap, a join or a jump.
    """
    check_window(window_frames)
    poses, clock = sweep.image_to_world.copy(), clock_of(sweep)
    centre = np.mean([mask.corners.mean(axis=0) for mask in sweep.masks], axis=0)[None]
    centres_mm, rotations = pixels_to_world(poses, centre)[:, 0], polar(with_unit_normals(poses)[:, :3, :3])[0]
    for run in smooth_runs(sweep):
        if len(run) >= SHORTEST_WINDOW:
            turns, shifts_mm = _corrections(clock[run], rotations[run], centres_mm[run], window_frames // 2)
            poses[run, :3, 3] -= centres_mm[run]
            poses[run, :3] = turns @ poses[run, :3]
            poses[run, :3, 3] += centres_mm[run] + shifts_mm
    moved_mm = np.linalg.norm(pixels_to_world(poses - sweep.image_to_world, sweep.masks[0].corners), axis=2)
    return sweep.with_poses(
        poses,
        f"The poses were smoothed over {window_frames} frames, which moved the frames' corners by "
        f"{np.sqrt(np.mean(moved_mm**2)):.2f} mm rms and at most {moved_mm.max():.2f} mm.",
    )


def check_window(frames: object) -> None:
    if not isinstance(frames, Integral) or int(frames) not in range(SHORTEST_WINDOW, LONGEST_WINDOW + 1, 2):
        raise ParameterError(
            f"Cannot smooth over {frames!r} frames. Give an odd number from {SHORTEST_WINDOW} to {LONGEST_WINDOW}."
        )


def _corrections(
    clock: FloatArray, rotations: FloatArray, centres_mm: FloatArray, reach: int
) -> tuple[FloatArray, FloatArray]:
    """For each frame of a run, the turn about its centre and the shift that put it on the smooth path."""
    from scipy.spatial.transform import Rotation

    offsets = np.arange(-reach, reach + 1)
    wanted = np.arange(len(clock))[:, None] + offsets
    around = wanted.clip(0, len(clock) - 1)
    roots = np.sqrt(1 - (offsets / (reach + 1)) ** 2) * (wanted == around)  # Of Epanechnikov's weights.
    elapsed = clock[around] - clock[:, None]
    powers = (elapsed / np.abs(elapsed).max(axis=1, keepdims=True))[..., None] ** np.arange(3)
    taps = np.linalg.pinv(powers * roots[..., None])[:, 0] * roots
    # Each neighbour's rotation is seen from the frame's own, where rotation vectors are small and add up.
    relative = Rotation.from_matrix((rotations[around] @ rotations[:, None].mT).reshape(-1, 3, 3)).as_rotvec()
    turns = Rotation.from_rotvec(np.einsum("nw,nwc->nc", taps, relative.reshape(*around.shape, 3)))
    return turns.as_matrix(), np.einsum("nw,nwc->nc", taps, centres_mm[around] - centres_mm[:, None])
