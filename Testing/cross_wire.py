"""Simulated sightings of a point target. It shares no code with the solver."""

import numpy as np

SIZE = np.array([400, 500])  # columns, rows


def turn(axis, degrees):
    x, y, z = np.asarray(axis) / np.linalg.norm(axis)
    cross, angle = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.radians(degrees)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def any_rotation(rng):
    q, r = np.linalg.qr(rng.normal(size=(3, 3)))
    q = q * np.sign(np.diag(r))
    return q * np.linalg.det(q)


def mounting(rng, pixel_mm=(0.1, 0.11)):
    """Any orientation, up to 150 mm away along each axis, and mirrored half of the time."""
    matrix = np.eye(4)
    matrix[:3, :3] = any_rotation(rng) * [pixel_mm[0] * rng.choice([-1, 1]), pixel_mm[1], 1]
    matrix[:3, 3] = rng.uniform(-150, 150, 3)
    return matrix


def sightings(rng, truth, count=50, noise_mm=0.3, tilts_deg=(30, 30, 30), pixels=None, jitter_deg=0.0):
    """Pixels and sensor poses. The probe turns by up to `tilts_deg` about the image's three axes.

    `noise_mm` is the deviation along each of them: the click is off in the plane, and the target lies beside it.
    """
    sizes = np.linalg.norm(truth[:3, :3], axis=0)
    axes, target, tank = truth[:3, :3] / sizes, rng.uniform(-1000, 1000, 3), any_rotation(rng)
    pixels = rng.uniform(0.1, 0.9, (count, 2)) * SIZE if pixels is None else np.broadcast_to(pixels, (count, 2))
    errors = rng.normal(size=(count, 3)) * noise_mm / sizes
    poses = np.tile(np.eye(4), (count, 1, 1))
    for pose, pixel, error in zip(poses, pixels, errors, strict=True):
        a, b, c = (turn(axis, rng.uniform(-most, most)) for axis, most in zip(axes.T, tilts_deg, strict=True))
        pose[:3, :3] = tank @ b @ a @ c
        pose[:3, 3] = target - pose[:3, :3] @ (truth @ [*pixel, error[2], 1])[:3]
        pose[:3, :3] = pose[:3, :3] @ turn(rng.normal(size=3), rng.normal() * jitter_deg)
    return pixels + errors[:, :2], poses


def error_mm(found, truth, size=SIZE):
    """The rms distance between where the two put fresh points, over the whole image."""
    columns, rows = np.meshgrid(*((np.arange(20) + 0.5) / 20 * each for each in size))
    points = np.c_[columns.ravel(), rows.ravel(), np.zeros(400), np.ones(400)]
    return np.sqrt(np.mean(np.sum((points @ (found - truth).T) ** 2, axis=1)))
