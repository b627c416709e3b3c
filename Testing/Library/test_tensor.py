"""The method "tensor"."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.directional.tensor_fit import positive_semi_definite
from Library.ray_oracle import lit, selected, small_grid, turning_sweep
from Library.sweeps import rigid, straight_poses, voxel_centres

KNOWN = np.array([[120.0, 30, -20], [30, 80, 10], [-20, 10, 50]])


def seen_through(tensor):
    return lambda beams: np.einsum("...i,ij,...j", beams, tensor, beams)


def design(directions):
    """dᵀTd is this times T's nine entries."""
    return np.einsum("ni,nj->nij", directions, directions).reshape(-1, 9)


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.4, -1.1, 2.0)])
def test_a_known_tensor_is_recovered_in_world_axes_on_any_grid(turn, backend):
    field = fr.reconstruct(lit(turning_sweep(80), seen_through(KNOWN)), small_grid(turn), "tensor", backend=backend)
    assert np.allclose(field.matrices(), KNOWN, atol=1e-4)
    assert np.allclose(field.coefficients[2, 2, 2], [120, 30, -20, 80, 10, 50], atol=1e-4)
    assert field.maps["conditioning"].min() > 0.5


def test_each_place_of_a_known_field_gets_its_own_tensor():
    tensors = [KNOWN, KNOWN[::-1, ::-1]]
    here, there = (lit(turning_sweep(60), seen_through(tensor)) for tensor in tensors)
    poses = np.concatenate([here.image_to_world, rigid(shift=(10, 0, 0)) @ there.image_to_world])
    grid = fr.Grid((1, 1, 21), np.diag([0.5, 0.5, 0.5, 1]))
    field = fr.reconstruct(fr.Sweep(np.concatenate([here.frames, there.frames]), poses), grid, "tensor")
    assert np.allclose(field.matrices()[0, 0, [0, -1]], tensors, atol=1e-4)
    assert not field.coefficients[0, 0, 10].any()


def test_a_convex_probes_beams_recover_the_tensor():
    sweep = turning_sweep(60).with_mask(fr.Fan((-60, -80), (20, 60), (90, 130)))
    assert np.allclose(
        fr.reconstruct(lit(sweep, seen_through(KNOWN)), small_grid(), "tensor").matrices(), KNOWN, atol=0.3
    )


@pytest.mark.parametrize(("spread", "regularisation"), [(0.05, 0.02), (0.3, 0.1), (0.3, 0), (2, 0.02)])
def test_the_fit_and_its_conditioning_equal_a_plain_solve(spread, regularisation, backend):
    sweep, grid = turning_sweep(30, spread), small_grid((1, 0, 1), side=2)
    field = fr.reconstruct(sweep, grid, "tensor", regularisation=regularisation, backend=backend)
    voxels, values, directions = selected(sweep, grid)
    for voxel in range(grid.voxel_count):
        terms, seen = design(directions[voxels == voxel]), values[voxels == voxel]
        eigenvalues = np.linalg.eigvalsh(terms.T @ terms / len(seen))[3:]
        conditioning = (3 + 5 * 15 / 2) / (1 / eigenvalues).sum()
        ridge = np.sqrt(len(seen) * regularisation * max(1 - conditioning / 0.25, 0)) * np.eye(9)
        target = np.r_[seen, ridge @ (seen.mean() * np.eye(3)).ravel()]
        expected = np.linalg.lstsq(np.vstack([terms, ridge]), target, rcond=1e-9)[0]
        assert np.allclose(field.matrices().reshape(-1, 9)[voxel], expected, atol=1e-2)
        assert field.maps["conditioning"].flat[voxel] == pytest.approx(conditioning, rel=1e-3)


@pytest.mark.parametrize("regularisation", [0, 0.02])
def test_one_straight_sweep_gives_the_mean_from_every_direction(regularisation, backend):
    frames = np.random.default_rng(0).integers(0, 256, (9, 12, 12)).astype(np.uint8)
    sweep = fr.Sweep(frames, rigid((1, 2, 3)) @ straight_poses(9, 0.4))
    field = fr.reconstruct(sweep, method="tensor", regularisation=regularisation, backend=backend)
    assert np.allclose(field.matrices(), field.maps["mean"][..., None, None] * np.eye(3), atol=0.01)
    assert field.maps["conditioning"].max() < 1e-6


def test_a_narrow_fan_of_angles_gives_no_wild_views():
    sweep, grid = turning_sweep(spread=0.05), small_grid()
    plain, regularised = (fr.reconstruct(sweep, grid, "tensor", **each) for each in ({"regularisation": 0}, {}))
    assert np.abs(np.linalg.eigvalsh(plain.matrices())).max() > 2000
    assert (
        np.abs(np.linalg.eigvalsh(regularised.matrices()) - regularised.maps["mean"][..., None]).max()
        < sweep.frames.std()
    )


def test_the_projection_removes_negative_eigenvalues_and_nothing_else():
    turn = rigid((0.3, 1, -0.5))[:3, :3]
    sweep = lit(turning_sweep(80), seen_through(turn @ np.diag([90, 40, -30]) @ turn.T))
    field = fr.reconstruct(sweep, small_grid(), "tensor", positive=True)
    assert np.allclose(field.matrices(), turn @ np.diag([90, 40, 0]) @ turn.T, atol=1e-4)
    signs = np.array([[a, 0, 0, b, 0, c] for a in (-1, 0, 5) for b in (-1, 0, 2) for c in (-3, 0, 1)], float)
    assert np.allclose(positive_semi_definite(signs), np.maximum(signs, 0))


def test_the_liver_is_finite_and_reprojects_no_worse_than_the_mean(liver):
    sweep = liver.select(slice(60, 76))
    centre_mm = (sweep.image_to_world[8] @ [369, 250, 0, 1])[:3]
    grid = fr.Grid((60, 60, 60), rigid(shift=centre_mm - 15) @ np.diag([0.5, 0.5, 0.5, 1]))
    field = fr.reconstruct(sweep, grid, "tensor")
    assert np.isfinite(field.coefficients).all()
    assert np.isfinite(field.sample(voxel_centres(grid)[field.support > 0], (1, 0, 0))).all()
    tensor, mean = (
        np.nanmean([(field.reproject(sweep, n, view) - sweep.frame(n)) ** 2 for n in (6, 8, 10)])
        for view in (None, "compounded")
    )
    assert tensor <= mean


def test_each_voxel_counts_as_measured_only_from_its_own_beams():
    """Two passes, far apart and at right angles: the scan's main direction is that of neither."""
    poses = np.concatenate([straight_poses(9, 0.4), rigid((0, 0, np.pi / 2), (30, 0, 0)) @ straight_poses(9, 0.4)])
    sweep = fr.Sweep(np.full((18, 12, 12), 100, np.uint8), poses)
    field = fr.reconstruct(sweep, fr.fit_grid(sweep, axes="tracker", spacing=0.5), "tensor")
    in_first = voxel_centres(field.grid).reshape(*field.grid.shape, 3)[..., 0] < 15
    for beam, scanned in (((0, 1, 0), in_first), ((-1, 0, 0), ~in_first)):
        assert np.array_equal(field.view_from(beam).support == 2, (field.support == 2) & scanned)
