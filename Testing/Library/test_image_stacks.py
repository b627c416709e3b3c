"""Frames from folders of pictures and from stacks."""

import io

import numpy as np
import pydicom
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.io.readers import is_sweep
from Library.posed_images import (
    FLAT,
    FRAMES,
    RGB,
    STACKS,
    TRUTH,
    XYZ,
    YPR,
    N,
    assert_is_the_sweep,
    pictures,
    read,
    text,
    write_dicom,
)


@pytest.mark.parametrize("name", STACKS)
def test_every_stack_reconstructs_to_the_same_volume(tmp_path, name):
    STACKS[name](tmp_path / name, FRAMES)
    assert not is_sweep(tmp_path / name)
    (tmp_path / "poses.txt").write_text(text("", FLAT))
    assert is_sweep(tmp_path / name)
    sweep = read(tmp_path / name, **({} if name in ("us.npy", "us.tif") else {"pixel_size_mm": None}))
    assert_is_the_sweep(sweep)
    volumes = [fr.reconstruct(each, backend="numpy").array for each in (sweep, fr.Sweep(FRAMES, TRUTH))]
    np.testing.assert_array_equal(*volumes)


@pytest.mark.parametrize(
    ("suffix", "frames"),
    [(".png", FRAMES.astype(np.uint16) * 200), (".TIF", FRAMES / np.float32(7)), (".png", RGB), (".bmp", FRAMES)],
)
def test_pixel_types_are_kept(tmp_path, suffix, frames):
    folder = pictures(tmp_path / "scan", frames, [f"{n}{suffix}" for n in range(N)])
    sweep = read(folder, text("", FLAT), colour=True)
    assert sweep.dtype == frames.dtype
    assert_is_the_sweep(sweep, frames)


@pytest.mark.parametrize("name", ["us.npy", "us.tif", "us.dcm"])
def test_colour_is_grey_unless_asked_for(tmp_path, name):
    STACKS[name](tmp_path / name, RGB)
    assert_is_the_sweep(read(tmp_path, text("", FLAT), colour=True), RGB)
    assert_is_the_sweep(read(tmp_path, grey="green"), RGB[..., 1])


@pytest.mark.parametrize("syntax", ["RLELossless", "JPEGBaseline8Bit"])
def test_compressed_dicom(tmp_path, syntax):
    write_dicom(tmp_path / "us.dcm", RGB)
    dataset = pydicom.dcmread(tmp_path / "us.dcm")
    if syntax == "RLELossless":
        dataset.compress(pydicom.uid.RLELossless)
    else:
        streams = [io.BytesIO() for _ in RGB]
        for stream, frame in zip(streams, RGB, strict=True):
            Image.fromarray(frame).save(stream, "JPEG", quality=100, subsampling=0)
        dataset.PixelData = pydicom.encaps.encapsulate([stream.getvalue() for stream in streams])
        dataset.PhotometricInterpretation = "YBR_FULL"
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGBaseline8Bit
    dataset.save_as(tmp_path / "us.dcm")
    difference = read(tmp_path, text("", FLAT), colour=True).frames - RGB.astype(int)
    assert np.abs(difference).max() <= (0 if syntax == "RLELossless" else 5)


def test_jpeg_frames_in_a_subfolder_amid_junk(tmp_path):
    folder = pictures(tmp_path / "images", names=[f"f_{n}.JPG" for n in range(N)])
    for name in ("Thumbs.db", "._f_1.JPG", ".DS_Store", "readme.txt", "mask.png"):
        (folder / name).write_bytes(b"Scan 2 of 3")
    (tmp_path / "forces.csv").write_text(text("", XYZ, YPR))
    assert np.abs(read(tmp_path, text("", FLAT)).frames - FRAMES.astype(int)).max() <= 2
