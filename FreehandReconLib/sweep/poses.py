"""Checks and geometry of (N, 4, 4) image-to-world transforms, whose third column plays no part."""

import numpy as np

from ..arrays import BoolArray, FloatArray

FARTHEST_MM = 1e6
"""No tracker reaches a kilometre: larger numbers in a pose are damage."""


def pose_faults(image_to_world: FloatArray) -> dict[str, BoolArray]:
    """For each way in which a pose can be unusable, the frames that it applies to."""
    used = image_to_world[:, :, [0, 1, 3]]
    finite = np.isfinite(used).all(axis=(1, 2))
    sane = np.abs(used).max(axis=(1, 2)) <= FARTHEST_MM
    used = np.where(sane[:, None, None], used, 0.0)
    across, down = used[:, :3, 0], used[:, :3, 1]
    area = np.linalg.norm(np.cross(across, down), axis=1)
    flat = sane & (area <= 1e-6 * np.linalg.norm(across, axis=1) * np.linalg.norm(down, axis=1))
    affine = (np.abs(used[:, 3] - [0, 0, 1]) < 1e-6).all(axis=1)
    return {
        "the pose holds NaN or infinity": ~finite,
        "the pose lies more than a kilometre away": finite & ~sane,
        "the pose gives the pixels no area": flat,
        "the pose's last row is not 0 0 0 1, so the matrix may be transposed": sane & ~flat & ~affine,
    }


def normals(image_to_world: FloatArray) -> FloatArray:
    """(N, 3) unit normals: the columns' direction crossed with the rows'."""
    normal = np.cross(image_to_world[:, :3, 0], image_to_world[:, :3, 1])
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def with_unit_normals(image_to_world: FloatArray) -> FloatArray:
    """Invertible poses, which map (column, row, millimetres from the plane) to the world."""
    result = np.array(image_to_world, float)
    result[:, :3, 2] = normals(image_to_world)
    result[:, 3] = 0, 0, 0, 1
    return result


def pixels_to_world(image_to_world: FloatArray, pixels: FloatArray) -> FloatArray:
    """(N, P, 3) positions of (column, row) points, given as (P, 2) for all frames or (N, P, 2) for each."""
    return pixels @ image_to_world[:, :3, :2].transpose(0, 2, 1) + image_to_world[:, None, :3, 3]
