import gzip
import re
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from plus_files import some_frames, straight_poses, write_sequence

FAN = fr.Fan((14.5, -4), (-30, 25), (6, 21))


def a_sweep(frames=None, mask=None, timed=True):
    poses = straight_poses()
    poses[:, :3] += np.random.default_rng(1).normal(0, 0.01, (6, 3, 4))
    return fr.Sweep(some_frames() if frames is None else frames, poses, np.arange(6) / 7 if timed else None, mask)


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
@pytest.mark.parametrize("kind", ["u1", "i2", "f4", "colour"])
def test_another_reader_finds_the_frames_and_poses(tmp_path, suffix, compress, kind):
    frames = some_frames()[..., None] + np.arange(3, dtype="u1") if kind == "colour" else some_frames(dtype=kind)
    sweep, path = a_sweep(frames).select([0, 2, 3, 4, 5]), tmp_path / f"List é.igs{suffix}"
    fr.write_sweep(sweep, path, compress=compress)
    again = fr.read_sweep(path, colour=kind == "colour")
    assert np.array_equal(again.frames, sweep.frames)
    assert np.array_equal(again.image_to_world[:, :3, [0, 1, 3]], sweep.image_to_world[:, :3, [0, 1, 3]])
    assert np.array_equal(again.timestamps, sweep.timestamps)

    is_nrrd = suffix.startswith(".n")
    if is_nrrd and kind == "colour":  # ITK takes PLUS's list of frames for components, and cannot have two sets
        header, _, data = path.read_bytes().partition(b"\n\n")
        header = re.sub(rb"\nspace [^\n]*", b"", header).replace(b"domain list", b"domain domain")
        path.write_bytes(header + b"\n\n" + data)
    image = sitk.ReadImage(path)
    found = sitk.GetArrayFromImage(image)
    assert found.dtype == frames.dtype
    assert np.array_equal(np.moveaxis(found, -1, 0) if image.GetDimension() == 2 else found, sweep.frames)
    pose = np.array(image.GetMetaData("Seq_Frame0004_ImageToReferenceTransform").split(), float).reshape(4, 4)
    assert pose @ [3, 5, 0, 1] == pytest.approx(sweep.image_to_world[4] @ [3, 5, 0, 1])
    assert np.linalg.det(pose) > 0


@pytest.mark.parametrize("mask", [None, FAN, some_frames() > 40], ids=["whole", "fan", "per frame"])
@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_masks_come_back(tmp_path, mask, suffix):
    sweep = a_sweep(mask=mask, timed=False)
    fr.write_sweep(sweep, path := tmp_path / f"a{suffix}")
    again = fr.read_sweep(path)
    assert np.array_equal(again.mask, sweep.mask)
    assert np.array_equal(again.frames, sweep.frames)
    assert (again.mask_of(3).fan, again.timestamps) == (sweep.mask_of(3).fan, None)
    assert fr.read_sweep(path, mask=None).mask.all()
    fr.write_sweep(sweep, path, blank=True)
    assert np.array_equal(fr.read_sweep(path).frames, sweep.frames * sweep.mask)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 400), st.integers(0, 9), st.text("A7=é ", max_size=8))
def test_a_damaged_mask_is_refused_or_unharmed(tmp_path_factory, at, length, patch):
    sweep, path = a_sweep(mask=FAN), tmp_path_factory.getbasetemp() / "mask.mha"
    fr.write_sweep(sweep, path)
    raw = path.read_bytes()
    at += raw.index(b"Mask000 = ") + 10
    path.write_bytes(raw[:at] + patch.encode() + raw[at + length :])
    with suppress(fr.FreehandReconError):
        assert np.array_equal(fr.read_sweep(path).mask, sweep.mask)


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_text_stays_text(tmp_path, suffix):
    text = "é\\n\r\n\nElementDataFile = other.raw\ndata file: other.raw"
    fr.write_sweep(a_sweep(), path := tmp_path / f"a{suffix}", description=text)
    assert sitk.ReadImage(path).GetMetaData("Description").split() == text.split()
    assert np.array_equal(fr.read_sweep(path).frames, some_frames())
    with pytest.raises(fr.FileError, match="Choose another name"):
        fr.write_sweep(a_sweep(), tmp_path / "a%d.mhd")


def test_frames_are_streamed(tmp_path):
    frames = np.broadcast_to(np.uint8(7), (200, 250, 400))
    sweep = fr.Sweep(frames, straight_poses(200)).select(np.arange(200) != 9)
    tracemalloc.start()
    fr.write_sweep(sweep, tmp_path / "a.nhdr")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < frames.size / 10
    assert len(gzip.decompress((tmp_path / "a.raw.gz").read_bytes())) == 199 * 250 * 400


def test_cancelling_leaves_nothing(tmp_path):
    def cancel(_):
        raise fr.Cancelled

    with pytest.raises(fr.Cancelled):
        fr.write_sweep(a_sweep(), tmp_path / "a.mhd", progress=cancel)
    assert not list(tmp_path.iterdir())


def test_convert(tmp_path, capsys):
    source = str(write_sequence(tmp_path / "a.mhd"))
    assert main(["convert", source, "--mask", "none", "--uncompressed", "-o", str(tmp_path / "a.nhdr")]) == 1
    assert "overwrite" in capsys.readouterr().err
    assert main(["convert", source, "--mask", "none", "-o", str(tmp_path / "b.nrrd")]) == 0
    assert np.array_equal(fr.read_sweep(tmp_path / "b.nrrd").frames, some_frames())
