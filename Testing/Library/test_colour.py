"""Colour sweeps and volumes."""

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.io import read_recording, write_preview
from FreehandReconLib.measure.power import reconstruct_power
from FreehandReconLib.methods import METHODS
from Library.sweeps import straight_poses, wobbly_sweep
from plus_files import write_sequence

LUMA = [0.299, 0.587, 0.114]
RED, BLUE = (220, 30, 0), (0, 60, 240)


def colour_sweep(dtype="u1"):
    frames = np.random.default_rng(1).integers(1, 256, (7, 12, 15, 3)).astype(dtype)
    return fr.Sweep(frames, wobbly_sweep().image_to_world, np.arange(7) / 10)


def two_flows():
    frames = np.where(np.random.default_rng(2).random((7, 12, 15, 1)) < 0.5, RED, BLUE).astype("u1")
    return fr.Sweep(frames, wobbly_sweep().image_to_world)


def test_a_sweep_keeps_its_colours_beside_their_grey():
    frames = colour_sweep().frames
    sweep = fr.Sweep.from_recording(frames, straight_poses(7), mask=None, invalid={"lost": np.arange(7) == 2})
    assert np.array_equal(sweep.frames, np.delete(frames, 2, axis=0))
    assert np.shares_memory(sweep.pixels(2), frames[3])
    assert np.abs(sweep.frame(2) - frames[3] @ LUMA).max() <= 0.501
    assert np.array_equal(sweep.in_grey("green").frames, sweep.frames[..., 1])
    with pytest.raises(fr.SweepError, match="red, green and blue"):
        fr.Sweep(frames[..., :2], straight_poses(7))


def test_nan_in_one_channel_is_refused_inside_the_mask_and_cleared_outside():
    frames = colour_sweep("f4").frames.copy()
    frames[3, 0, 0, 2] = np.nan
    with pytest.raises(fr.SweepError, match="NaN"):
        fr.Sweep(frames, straight_poses(7))
    assert np.isfinite(fr.Sweep(frames, straight_poses(7), mask=np.indices((12, 15))[0] > 0).frames).all()


@pytest.mark.parametrize(
    "step",
    [
        lambda sweep: fr.select_frames(sweep, 1, 5, 2),
        lambda sweep: fr.prepare_frames(sweep, crop=(1, 2, 9, 8), field="odd", scale=1.5),
        lambda sweep: fr.prepare_frames(sweep, field="both"),
        lambda sweep: fr.join_sweeps(sweep, fr.crop_frames(sweep, (0, 0, 5, 6))),
        lambda sweep: fr.join_sweeps(sweep.select([0, 1]), sweep.select([4])),
        lambda sweep: fr.gate_sweep(sweep, fr.Cycles([0, 0.32, 0.64], (0.1, 1)), (0, 50)),
    ],
)
def test_a_step_does_to_each_channel_what_it_does_to_grey(step):
    sweep = colour_sweep()
    expected = [step(fr.Sweep(sweep.frames[..., c], sweep.image_to_world, sweep.timestamps)) for c in range(3)]
    assert np.array_equal(step(sweep).frames, np.stack([each.frames for each in expected], axis=-1))


def test_grey_joins_colour_as_three_equal_channels():
    joined = fr.join_sweeps(wobbly_sweep(), colour_sweep())
    assert np.array_equal(joined.frames[:7], wobbly_sweep().frames[..., None].repeat(3, axis=3))
    assert np.array_equal(joined.frames[7:], colour_sweep().frames)


@pytest.mark.parametrize("method", [name for name, each in METHODS.items() if not each.directional])
def test_a_method_weighs_the_channels_alike_or_refuses(method):
    """Blue is a mixture of red and green in every pixel, and so must be in every voxel."""
    frames = colour_sweep("f8").frames.copy()
    frames[:, :2, 0], frames[:, 2:4, 0] = -1000, 1000  # A spline is clipped to this range.
    frames[..., 2] = 0.3 * frames[..., 0] + 0.7 * frames[..., 1]
    sweep = fr.Sweep(frames, wobbly_sweep().image_to_world)
    grid = fr.fit_grid(sweep, spacing=0.7)
    if method == "adaptive-gaussian":
        with pytest.raises(fr.ParameterError, match="invent colours"):
            fr.reconstruct(sweep, grid, method)
        return
    volume, grey = (fr.reconstruct(each, grid, method, backend="numpy") for each in (sweep, sweep.in_grey()))
    assert np.array_equal(volume.support, grey.support)
    assert volume.provenance["parameters"] == grey.provenance["parameters"]
    assert np.allclose(volume.array @ LUMA, grey.array, atol=0.01)
    assert np.allclose(volume.array @ [0.3, 0.7, -1], 0, atol=0.01)
    assert all(np.allclose(volume.maps[name], each, equal_nan=True) for name, each in grey.maps.items())


@pytest.mark.parametrize("options", [{"method": "vnn"}, {"compounding": "latest", "fill": "none"}])
def test_only_recorded_colours_come_out(options, backend):
    volume = fr.reconstruct(two_flows(), backend=backend, **options)
    assert np.unique(volume.array[volume.support > 0], axis=0).tolist() == [list(BLUE), list(RED)]


@pytest.mark.parametrize("compounding", ["max", "median"])
def test_a_compounding_that_would_invent_colours_is_refused(compounding):
    with pytest.raises(fr.ParameterError, match="invent colours"):
        fr.reconstruct(two_flows(), compounding=compounding)


def test_what_needs_grey_takes_the_luma():
    sweep = colour_sweep().select(slice(1, None))
    grey = fr.Sweep(np.rint(sweep.frames @ LUMA).astype("u1"), sweep.image_to_world)
    one, other = (fr.reconstruct(each, method="tensor", backend="numpy") for each in (sweep, grey))
    assert np.allclose(one.coefficients, other.coefficients, atol=1)
    assert "taken as grey" in one.provenance["notes"][-1]
    one, other = (reconstruct_power(each, dynamic_range_db=60, backend="numpy") for each in (sweep, grey))
    assert np.allclose(one.array, other.array, atol=1)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_colour_volume_is_written_with_its_support(tmp_path, suffix, dtype):
    volume, path = fr.reconstruct(colour_sweep(dtype), fill="none", backend="numpy"), tmp_path / f"a{suffix}"
    fr.write_volume(volume, path, support=True)
    assert np.array_equal(sitk.GetArrayFromImage(sitk.ReadImage(path)), volume.array)
    again = fr.read_volume(path, tmp_path / f"a-support{suffix}")
    assert np.array_equal(again.array, volume.array)
    assert np.array_equal(again.support, volume.support)


def test_the_preview_shows_the_recorded_colour(tmp_path):
    sweep = fr.Sweep(np.full((7, 12, 15, 3), RED, "u1"), straight_poses(7))
    write_preview(fr.reconstruct(sweep, backend="numpy"), tmp_path / "a.png")
    assert max(Image.open(tmp_path / "a.png").getcolors(10**6))[1] == RED


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_colour_frames_are_flipped_to_mf_and_lose_their_alpha(tmp_path, suffix):
    frames = colour_sweep().frames
    stored = np.concatenate([frames, frames[..., :1]], axis=3)[:, ::-1, ::-1]
    path = write_sequence(tmp_path / f"a{suffix}", stored, orientation="UN")
    assert np.array_equal(read_recording(path, colour=True).frames, frames)
    assert np.array_equal(fr.read_sweep(path, mask=None, colour=True).frames, frames)


def test_the_real_colour_file_reads_as_itk_reads_it(data):
    path = data / "plus/ColorNrrdSample.igs.nrrd"
    rgb = sitk.GetArrayFromImage(sitk.ReadImage(path))
    assert np.ptp(rgb, axis=2).max() > 50
    assert np.array_equal(read_recording(path, colour=True).frames, rgb[None])
