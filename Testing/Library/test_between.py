import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import FreehandReconLib as fr
from Library.sweeps import rigid, straight_poses, voxel_centres, wobbly_sweep


def test_it_equals_a_search_of_all_frames(backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep()
    grid = fr.fit_grid(sweep, "tracker", spacing=0.5)
    volume = fr.reconstruct(sweep, grid, "between", dtype=float, backend=backend)
    centres, checked = voxel_centres(grid), 0
    for voxel in np.ndindex(grid.shape):
        sides = {False: [], True: []}
        for frame, pose in zip(sweep.frames, sweep.image_to_world, strict=True):
            normal = np.cross(pose[:3, 0], pose[:3, 1])
            axes = np.column_stack([pose[:3, :2], normal / np.linalg.norm(normal)])
            u, v, d = np.linalg.solve(axes, centres[voxel] - pose[:3, 3])
            sides[bool(d > 0)].append((abs(d), u, v, frame))
        if not all(sides.values()):
            continue
        nearest = [min(side, key=lambda each: each[0]) for side in sides.values()]
        if all(0 <= u <= 14 and 0 <= v <= 11 for _, u, v, _ in nearest):
            values = [map_coordinates(frame, [[v], [u]], float, order=1)[0] for _, u, v, frame in nearest]
            assert volume.array[voxel] == pytest.approx(np.average(values, weights=[1 / each[0] for each in nearest]))
            checked += 1
    assert checked > 500


def test_a_pass_back_with_the_probe_turned_round_interleaves():
    forward = straight_poses(5, step_mm=2)
    back = (rigid(shift=(0, 0, 1)) @ forward @ rigid((0, np.pi, 0), (7, 0, 0)))[::-1]
    poses = np.concatenate([forward, back])
    sweep = fr.Sweep(np.ones((10, 8, 8)) * poses[:, 2, 3, None, None] ** 2, poses)
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, "tracker"), "between")
    assert np.allclose(volume.array[:, 3, 3], np.interp(np.arange(19) / 2, np.arange(10), np.arange(10) ** 2))


def test_a_hole_in_one_frames_mask_is_bridged_by_its_neighbours():
    masks = np.ones((5, 8, 8), bool)
    masks[2, 3, 3] = False
    sweep = fr.Sweep(np.ones((5, 8, 8)) * np.array([0, 10, 99, 30, 0])[:, None, None], straight_poses(5), mask=masks)
    volume = fr.reconstruct(sweep, fr.Grid((1, 8, 8), sweep.image_to_world[2]), "between")
    assert volume.array[0, 3, 2:5].tolist() == [99, 20, 99]
    assert volume.support[0, 3, 2:5].tolist() == [2, 1, 2]
