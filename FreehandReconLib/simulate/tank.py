"""A probe that moves up and down over a tank's floor, with images and poses on separate clocks."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, FloatArray

_SHAPE, _PIXEL_MM = (120, 48), 0.5


@dataclass(frozen=True, eq=False)
class TankScan:
    """The floor is the plane z = 0."""

    frames: Array
    frame_times_s: FloatArray
    image_to_world: FloatArray
    pose_times_s: FloatArray


def tank_scan(lag_s: float, duration_s: float = 8.0, tracker_noise_mm: float = 0.1, seed: int = 0) -> TankScan:
    """Speckled frames at 15 Hz, and poses at 60 Hz that are stamped `lag_s` later than the frames that they place.

    The frames also show a reverberation, and ringing that never moves. The rhythm is uneven, as a hand's is.
    """
    random = np.random.default_rng(seed)
    phases = random.uniform(0, 2 * np.pi, 2)

    def height_mm(times_s: FloatArray) -> FloatArray:
        return 28 + 9 * np.sin(5.5 * times_s + phases[0]) + 4 * np.sin(2.1 * times_s + phases[1])

    frame_times_s, true_times_s = np.arange(0, duration_s, 1 / 15), np.arange(-1.003, duration_s + 1, 1 / 60)
    tilt = np.radians(6)
    pose = np.eye(4)
    pose[:3, :3] = [[np.cos(tilt), np.sin(tilt), 0], [0, 0, 1], [np.sin(tilt), -np.cos(tilt), 0]]
    pose[:3, :2] *= _PIXEL_MM
    poses = np.tile(pose, (len(true_times_s), 1, 1))
    poses[:, 2, 3] = height_mm(true_times_s)
    poses[:, :3, 3] += random.normal(0, tracker_noise_mm, (len(poses), 3))

    rows, columns = np.indices(_SHAPE)
    heights_mm = height_mm(frame_times_s)[:, None, None]
    z_mm = heights_mm + pose[2, 0] * columns + pose[2, 1] * rows
    echo = 150 * np.exp(-((z_mm / 0.8) ** 2)) + 60 * np.exp(-(((z_mm + heights_mm) / 1.2) ** 2)) + 6
    frames = (echo * random.rayleigh(0.8, echo.shape)).clip(0, 255).astype(np.uint8)
    frames[:, :4] = 255
    return TankScan(frames, frame_times_s, poses, true_times_s + lag_s)
