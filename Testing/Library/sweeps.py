"""Small made-up sweeps, and the slow and obvious geometry that tests use as their oracle."""

import numpy as np
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr


def rigid(rotation_vector=(0, 0, 0), shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(rotation_vector).as_matrix(), shift
    return matrix


def straight_poses(count, step_mm=1.0, pixel_mm=0.5):
    return np.stack([rigid(shift=(0, 0, n * step_mm)) @ np.diag([pixel_mm, pixel_mm, 1, 1]) for n in range(count)])


def wobbly_sweep(seed=0, count=7, shape=(12, 15), mask=None, dtype=np.uint8, step_mm=0.9):
    """Random pixels, on sheared frames that tilt and drift as in a hand's sweep, somewhere in the tracker's range."""
    rng = np.random.default_rng(seed)
    calibration = np.diag([0.4, 0.33, 1, 1])
    calibration[0, 1] = 0.03
    place = rigid(rng.normal(size=3), rng.uniform(-2000, 2000, 3))
    hand = [rigid(rng.normal(0, 0.02, 3), rng.normal(0, 0.05, 3) + np.array([0, 0, n * step_mm])) for n in range(count)]
    return fr.Sweep(rng.integers(1, 256, (count, *shape)).astype(dtype), place @ hand @ calibration, mask=mask)


def ragged_mask(shape=(12, 15), seed=0):
    return np.random.default_rng(seed).random(shape) < 0.8


def pixel_cloud(sweep):
    """The world position and the value of every masked pixel, in the order of frames, rows and columns."""
    points, values = [], []
    for n in range(len(sweep)):
        rows, columns = np.nonzero(sweep.mask_of(n).pixels)
        points.append((sweep.image_to_world[n] @ [columns, rows, 0 * rows, 0 * rows + 1])[:3].T)
        values.append(sweep.frame(n)[rows, columns].astype(float))
    return np.concatenate(points), np.concatenate(values)


def to_ijk(grid, points):
    return np.linalg.solve(grid.ijk_to_world[:3, :3], (points - grid.ijk_to_world[:3, 3]).T).T


def voxel_centres(grid):
    """(k, j, i, 3) world positions."""
    k, j, i = np.indices(grid.shape)
    return np.stack([i, j, k], axis=-1) @ grid.ijk_to_world[:3, :3].T + grid.ijk_to_world[:3, 3]


def painted(sweep, field):
    """The same geometry, with float pixels that sample a function of (..., 3) world points."""
    rows, columns = np.indices(sweep.frame_shape)
    pixels = np.stack([columns, rows, 0 * rows, 0 * rows + 1], axis=-1)
    frames = [field((pixels @ pose.T)[..., :3]) for pose in sweep.image_to_world]
    return fr.Sweep(np.array(frames, float), sweep.image_to_world, mask=[sweep.mask_of(n) for n in range(len(sweep))])


def voxel_samples(sweep, grid, linear=False):
    """For each (k, j, i) that a pixel reaches, the list of (value, weight, pixel's number in `pixel_cloud`)."""
    samples = {}
    points, values = pixel_cloud(sweep)
    for number, (position, value) in enumerate(zip(to_ijk(grid, points), values, strict=True)):
        corners = [np.floor(position) + step for step in np.ndindex(2, 2, 2)] if linear else [np.floor(position + 0.5)]
        for corner in corners:
            weight = np.prod(1 - np.abs(position - corner)) if linear else 1.0
            voxel = tuple(int(n) for n in corner[::-1])
            if weight > 0 and all(0 <= n < side for n, side in zip(voxel, grid.shape, strict=True)):
                samples.setdefault(voxel, []).append((value, weight, number))
    return samples


def shifted(grid, by=(0.13, 0.21, 0.17)):
    """A fitted grid has pixels exactly on its first voxels' planes, where an oracle's rounding would decide."""
    return fr.Grid(grid.shape, grid.ijk_to_world @ rigid(shift=-np.array(by)))
