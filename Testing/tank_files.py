"""A simulated tank scan as a file of images and a file of poses."""

import numpy as np

from FreehandReconLib.simulate.tank import tank_scan
from plus_files import write_sequence

IMAGE_TO_PROBE = np.diag([0.5, 0.5, 1, 1])
REFERENCE_TO_TRACKER = np.array([[0, -1, 0, 300], [0, 0, -1, -40], [1, 0, 0, 900], [0, 0, 0, 1.0]])


def stamps(times_s):
    return {f"Seq_Frame{n:04}_Timestamp": time for n, time in enumerate(times_s)}


def write_tank(folder, lag_s, duration_s=4):
    scan = tank_scan(lag_s, duration_s)
    transforms = {
        "ProbeToTracker": REFERENCE_TO_TRACKER @ scan.image_to_world @ np.linalg.inv(IMAGE_TO_PROBE),
        "ReferenceToTracker": np.broadcast_to(REFERENCE_TO_TRACKER, scan.image_to_world.shape),
    }
    video = write_sequence(folder / "video.mha", scan.frames, {}, fields=stamps(scan.frame_times_s))
    nothing = np.zeros((len(scan.pose_times_s), 0, 0), np.uint8)
    return video, write_sequence(folder / "tracker.mha", nothing, transforms, fields=stamps(scan.pose_times_s))


def floor_error_mm(sweep):
    """The rms distance from the floor, z = 0, of each frame's brightest echo in its middle columns."""
    rows = 4 + sweep.frames[:, 4:, 20:29].mean(axis=2).argmax(axis=1)
    poses = sweep.image_to_world
    return np.sqrt(np.mean((poses[:, 2, 0] * 24 + poses[:, 2, 1] * rows + poses[:, 2, 3]) ** 2))
