"""Small directional fields made by formula, and the comparison of two fields bit by bit."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

import FreehandReconLib as fr
from FreehandReconLib.directional import SphericalVolume, TensorVolume, make_partition

TURNED = np.eye(4)
TURNED[:3, :3] = Rotation.from_rotvec([0.4, -0.7, 1.2]).as_matrix() * [0.4, 0.5, 0.7]
TURNED[:3, 3] = 1500.1, -20.2, 7.3
MIRRORED = TURNED * [1, -1, 1, 1]


def a_field(model, ijk_to_world=TURNED, shape=(3, 4, 5), partition=("fibonacci", 512), dtype="f4"):
    """It uses no random generator, so the saved files of earlier formats can always be compared with it."""
    number = np.arange(np.prod(shape))
    support = (number % 3).astype("u1").reshape(shape)
    shared = {
        "grid": fr.Grid(shape, ijk_to_world, ["A note on the grid."]),
        "support": support,
        "main_direction": np.array([0.6, 0, 0.8]),
        "dtype": np.dtype(dtype),
        "intensity_range": (-0.1, 250.0),
        "provenance": {"method": model, "notes": ['é <a> & "b" \\n\n'], "dropped": {"not OK": [3, 4]}},
        "maps": {"mean": (number / 7).astype("f4").reshape(shape), "count": number.astype("u4").reshape(shape)},
    }
    if model == "tensor":
        coefficients = (number[:, None] * [3, 5, 7, 11, 13, 17] % 41) / 3 + [90, -5, 2, 60, 4, 30]
        return TensorVolume(**shared, coefficients=coefficients.reshape(*shape, 6) * (support > 0)[..., None])
    partition, counts = make_partition(*partition), 2 * support.ravel().astype(int)
    offsets, voxel = np.concatenate([[0], np.cumsum(counts)]), np.repeat(number, counts)
    cells = (np.arange(len(voxel)) - offsets[voxel]) * (len(partition) // 4) + voxel % 5
    values = np.arange(len(cells)) * 37 % 751 / 3
    return SphericalVolume(**shared, partition=partition, offsets=offsets, cells=cells, values=values)


def assert_same_field(one, other):
    assert type(one) is type(other)
    assert one.grid.notes == other.grid.notes
    assert list(one.maps) == list(other.maps)
    names = [part.name for part in dataclasses.fields(one) if part.name not in ("maps", "partition")]
    pairs = [(getattr(one, name), getattr(other, name)) for name in names]
    pairs += [(one.maps[name], other.maps[name]) for name in one.maps]
    if isinstance(one, SphericalVolume):
        pairs += [(getattr(one.partition, name), getattr(other.partition, name)) for name in ("kind", "resolution")]
    for a, b in pairs:
        if isinstance(a, np.ndarray):
            assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
        else:
            assert a == b
