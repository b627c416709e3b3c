"""Göbl's selection by a slow and obvious loop in the world, and sweeps from many angles to try it on."""

import numpy as np

import FreehandReconLib as fr
from FreehandReconLib.engine.scan_lines import ScanLines
from FreehandReconLib.sweep.beam import beam_directions
from Library.sweeps import rigid, voxel_centres


def rays_of(mask):
    """Each ray's (samples, 2) points as (column, row), and its step. Only a fan's layout is the library's."""
    rows, columns = mask.pixels.shape
    if mask.fan is None:
        starts, steps, length = [(column, 0) for column in range(columns)], [(0, 1)] * columns, rows
    else:
        lines = ScanLines.of(mask)
        starts, steps, length = lines.origins, lines.steps, len(lines.pixels)
    padded = np.pad(mask.pixels, 1)
    for start, step in zip(starts, steps, strict=True):
        points = start + np.outer(np.arange(length), step)
        column, row = np.clip(np.rint(points), -1, [columns, rows]).astype(int).T
        if (usable := padded[row + 1, column + 1]).any():
            yield points[usable], np.array(step)


def selected(sweep, grid, axial_mm=1.0, lateral_mm=1.0, elevational_mm=1.0):
    """The flat voxel, the value and the direction of every selected sample."""
    centres, found = voxel_centres(grid).reshape(-1, 3), []
    for n, pose in enumerate(sweep.image_to_world):
        normal = np.cross(pose[:3, 0], pose[:3, 1])
        normal /= np.linalg.norm(normal)
        for points, step in rays_of(sweep.mask_of(n)):
            beam = pose[:3, :2] @ step / np.linalg.norm(pose[:3, :2] @ step)
            offsets = centres[:, None] - (points @ pose[:3, :2].T + pose[:3, 3])
            nearest = (offsets**2).sum(axis=-1).argmin(axis=1)
            axes = np.array([beam / axial_mm, np.cross(beam, normal) / lateral_mm, normal / elevational_mm])
            voxels = np.flatnonzero(((offsets[np.arange(len(centres)), nearest] @ axes.T) ** 2).sum(axis=1) <= 1)
            column, row = np.rint(points[nearest[voxels]]).astype(int).T
            found.append((voxels, sweep.frame(n)[row, column].astype(float), np.tile(beam, (len(voxels), 1))))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def turning_sweep(count=40, spread=2.0, seed=0, side=12):
    """Random frames about the origin, turned at random by about `spread` radians."""
    rng = np.random.default_rng(seed)
    centred = rigid(shift=(-0.2 * side, -0.2 * side, 0)) @ np.diag([0.4, 0.4, 1, 1])
    poses = [rigid(rng.normal(0, spread, 3), rng.normal(0, 0.2, 3)) @ centred for _ in range(count)]
    return fr.Sweep(rng.integers(0, 256, (count, side, side)).astype(np.uint8), poses)


def small_grid(turn=(0, 0, 0), side=5):
    return fr.Grid((side,) * 3, rigid(turn) @ np.diag([0.5, 0.5, 0.5, 1]) @ rigid(shift=[(1 - side) / 2] * 3))


def lit(sweep, brightness):
    """The same geometry, with pixels that are a function of their beams' (..., 3) directions."""
    masks = [sweep.mask_of(n) for n in range(len(sweep))]
    frames = [brightness(beam_directions(*each)) for each in zip(masks, sweep.image_to_world, strict=True)]
    return fr.Sweep(np.array(frames), sweep.image_to_world, mask=masks)
