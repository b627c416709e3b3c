"""`vnn`, `thick-slice` and `nc` against sums over every pixel, and what all gathering methods must bear."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import cdist

import FreehandReconLib as fr
from FreehandReconLib.methods.nc import lateral_correlation
from Library.sweeps import (
    painted,
    pixel_cloud,
    ragged_mask,
    rigid,
    shifted,
    straight_poses,
    to_ijk,
    voxel_centres,
    wobbly_sweep,
)

GATHERING = ["vnn", "dw", "thick-slice", "nc", "delaunay"]


def beam_offsets(sweep, centres):
    """For (voxels, pixels): the lateral, axial and elevational millimetres, in the axes of the pixel's frame."""
    offsets = []
    for n, pose in enumerate(sweep.image_to_world):
        normal = np.cross(pose[:3, 0], pose[:3, 1])
        normal /= np.linalg.norm(normal)
        fan = sweep.mask_of(n).fan
        axial = centres - (pose @ [*fan.apex, 0, 1])[:3] if fan else np.tile(pose[:3, 1], (len(centres), 1))
        axial -= np.outer(axial @ normal, normal)
        axial /= np.linalg.norm(axial, axis=1, keepdims=True)
        axes = np.stack([np.cross(axial, normal), axial, np.broadcast_to(normal, axial.shape)])
        offsets.append(np.einsum("avc,vpc->avp", axes, pixel_cloud(sweep.select([n]))[0] - centres[:, None]))
    return np.concatenate(offsets, axis=2)


def test_vnn_equals_a_search_of_all_pixels(backend, small_blocks):
    small_blocks()
    first, crossing = wobbly_sweep(), rigid((0.9, 0.2, 0), (0, 1, 1))
    poses = np.concatenate([first.image_to_world, first.image_to_world[[0, 3]] @ crossing])
    masks = [ragged_mask(seed=n) for n in range(9)]
    sweep = fr.Sweep(np.arange(9 * 12 * 15.0).reshape(9, 12, 15), poses, mask=masks)
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.5))
    volume = fr.reconstruct(sweep, grid, "vnn", backend=backend)
    (points, values), filled = pixel_cloud(sweep), volume.support > 0
    distances = cdist(voxel_centres(grid)[filled], points)
    assert np.array_equal(volume.array[filled], values[distances.argmin(axis=1)])
    near = fr.reconstruct(sweep, grid, "vnn", max_distance_mm=0.4, backend=backend)
    assert np.array_equal(near.support[filled] > 0, (distances.min(axis=1) <= 0.4) | (volume.support[filled] == 2))
    assert 0 < np.count_nonzero(near.support == 1) < np.count_nonzero(volume.support == 1)


def test_thick_slice_equals_the_sum_of_cut_gaussians(backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep(mask=ragged_mask())
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.55))
    sigmas = {"normal_sigma_mm": 0.6, "plane_sigma_mm": 0.3}
    volume = fr.reconstruct(sweep, grid, "thick-slice", dtype=float, backend=backend, **sigmas)
    s, q, t = beam_offsets(sweep, voxel_centres(grid)[volume.support > 0])
    squared = (s**2 + q**2) / 0.3**2 + t**2 / 0.6**2
    weights = np.exp(-squared / 2) * (squared < 2.5**2)
    assert volume.array[volume.support > 0] == pytest.approx(weights @ pixel_cloud(sweep)[1] / weights.sum(1), abs=1e-3)


@pytest.mark.parametrize("mask", [ragged_mask(), fr.Fan((7, -3), (-40, 40), (4, 14))], ids=["linear", "convex"])
def test_nc_equals_equation_3_with_both_certainties(mask, backend, small_blocks):
    small_blocks()
    sweep = wobbly_sweep(mask=mask)
    grid = shifted(fr.fit_grid(sweep, "tracker", spacing=0.5))
    probe = {"frequency_mhz": 2.2, "focus_mm": 40, "aperture_mm": 20, "min_certainty": 0}
    volume = fr.reconstruct(sweep, grid, "nc", dtype=float, backend=backend, **probe)
    (points, values), filled = pixel_cloud(sweep), volume.support > 0
    _, voxel, counts = np.unique(np.rint(to_ijk(grid, points)), axis=0, return_inverse=True, return_counts=True)
    s, q, t = beam_offsets(sweep, voxel_centres(grid)[filled])
    wavelength = 1.54 / 2.2
    x = 2 * np.pi * 20 / (wavelength * 40) * s
    exponent = q**2 / (4 * wavelength**2 / (16 * np.log(2))) + t**2 / (4 * wavelength**2 / 4)
    inside = (x / (2 * np.pi)) ** 2 + 2 * exponent / 2.5**2 < 1
    lateral = np.where(np.abs(x) < 1e-3, 1, 6 * (1 - np.sin(x) / x) / x**2)
    weights = lateral * np.exp(-exponent) * inside / counts[voxel.ravel()]
    assert counts.max() > 2
    assert volume.array[filled] == pytest.approx(weights @ values / weights.sum(axis=1), abs=0.01)


@pytest.mark.parametrize("share", [0.1, 0.5, 1.0])
def test_the_lateral_term_is_the_autocorrelation_of_a_sinc_squared_beam(share):
    def correlation(shift):
        return quad(lambda s: (np.sinc(s) * np.sinc(s + shift)) ** 2, -30, 30, limit=300)[0]

    assert lateral_correlation(np.array(share)) == pytest.approx(correlation(share) / correlation(0), abs=1e-4)


def test_nc_widens_only_in_holes_and_marks_them(backend):
    sweep = fr.Sweep(np.ones((3, 20, 20)) * np.array([0, 100, 200])[:, None, None], straight_poses(3, 2.0, 0.1))
    grid = fr.Grid((41, 20, 20), np.diag([0.1, 0.1, 0.1, 1]))
    wide, narrow = (
        fr.reconstruct(sweep, grid, "nc", frequency_mhz=7, min_certainty=least, backend=backend) for least in (0.25, 0)
    )
    assert narrow.support[:21, 10, 10].tolist() == [2] + [1] * 3 + [0] * 13 + [1] * 3 + [2]
    assert wide.support[:21, 10, 10].tolist() == [2] + [1] * 19 + [2]
    assert wide.array[[0, 10, 20, 30], 10, 10] == pytest.approx([0, 50, 100, 150])
    assert wide.maps["certainty"][[20, 10], 10, 10] == pytest.approx([1, 0], abs=0.05)


def test_nc_refuses_a_beam_that_no_probe_has():
    with pytest.raises(fr.ParameterError, match=r"aperture of 0\.01 mm"):
        fr.reconstruct(wobbly_sweep(), method="nc", aperture_mm=0.01)


def test_only_the_default_thickness_grows_inside_a_wide_gap():
    sweep = fr.Sweep(np.ones((30, 8, 8)), straight_poses(30, 0.5)).select(np.r_[:10, 19:30])
    default = fr.reconstruct(sweep, method="thick-slice")
    sigma_mm = default.provenance["parameters"]["normal_sigma_mm"]
    assert default.support.all()
    assert not fr.reconstruct(sweep, method="thick-slice", normal_sigma_mm=sigma_mm).support.all()


@pytest.mark.parametrize("method", GATHERING)
@pytest.mark.parametrize("shifts", [[0], [0, 0, 0], [0, 4, 8]], ids=["one frame", "at rest", "in one plane"])
def test_frames_in_one_plane_give_that_plane(method, shifts, backend):
    place, slope = rigid((1, 2, 3), (900, 0, -40)) @ np.diag([0.5, 0.5, 0.5, 1]), np.array([1.0, 2, -1])
    poses = [place @ rigid(shift=(shift, 0, 0)) for shift in shifts]
    sweep = painted(fr.Sweep(np.zeros((len(poses), 12, 15)), poses), lambda points: points @ slope)
    grid = fr.Grid((3, 12, 15 + shifts[-1]), place @ rigid(shift=(0, 0, -1)))
    volume = fr.reconstruct(sweep, grid, method, backend=backend)
    assert (volume.support == np.array([0, 2, 0])[:, None, None]).all()
    assert volume.array[1, 3:-3, 3:-3] == pytest.approx(voxel_centres(grid)[1, 3:-3, 3:-3] @ slope, abs=0.2)


@pytest.mark.parametrize("method", GATHERING)
@pytest.mark.parametrize("missing", [0, 1, 7])
def test_a_left_out_frame_is_filled_without_its_removed_pixels(method, missing):
    frames, masks = np.full((11, 12, 15), 60.0), np.ones((11, 12, 15), bool)
    masks[5] = ~ragged_mask()
    frames[5][~masks[5]] = 1e6
    sweep = fr.Sweep(frames, wobbly_sweep(count=11).image_to_world, mask=masks)
    grid = fr.Grid((1, 8, 11), sweep.image_to_world[5] @ rigid(shift=(2, 2, 0)) @ np.diag([1, 1, 0.3, 1]))
    volume = fr.reconstruct(sweep.select(np.abs(np.arange(11) - 5) >= missing / 2), grid, method, max_gap_mm=20)
    assert volume.array == pytest.approx(np.full(grid.shape, 60))
