import gzip
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.io import PlusConfig, Transform, pixels, read_recording, read_sweep
from plus_files import MET_TYPES, edit, some_frames, straight_poses, write_sequence

NWIRE_CONFIG = "plus/PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
SUFFIXES = [".mha", ".mhd", ".nrrd", ".nhdr"]


def test_nwire_reads_the_same_from_both_formats_and_as_the_header_says(data):
    path = data / "plus/NwirePhantomFreehand.igs.mha"
    mha, nrrd = (read_sweep(each, data / NWIRE_CONFIG) for each in (path, path.with_suffix(".nrrd")))
    for name in ("frames", "image_to_world", "timestamps", "mask"):
        assert np.array_equal(getattr(mha, name), getattr(nrrd, name))
    image = sitk.ReadImage(str(path))
    assert np.array_equal(mha.frames, sitk.GetArrayViewFromImage(image))
    text = re.search(r'To="Probe"\s+Matrix="([^"]+)"', (data / NWIRE_CONFIG).read_text())[1]
    for n in range(97):
        keys = (f"Seq_Frame{n:04}_{tool}ToTrackerTransform" for tool in ("Reference", "Probe"))
        reference, probe, calibration = (
            np.array(each.split(), float).reshape(4, 4) for each in (*map(image.GetMetaData, keys), text)
        )
        assert np.allclose(reference @ mha.image_to_world[n], probe @ calibration, atol=1e-9)
    assert mha.mask.sum() == 496 * 489
    assert not mha.dropped


def test_the_real_mn_file_is_flipped(data):
    path = data / "plus/USTC_FrameGrabber_TemplateTranslationData.igs.mha"
    recording = read_recording(path)
    assert np.array_equal(recording.frames, sitk.GetArrayFromImage(sitk.ReadImage(str(path)))[:, ::-1])
    assert recording.frame_fields["ProbePosition"][0] == "-41.6758"


def test_the_real_colour_file_becomes_grey(data):
    path = data / "plus/ColorNrrdSample.igs.nrrd"
    recording = read_recording(path)
    rgb = sitk.GetArrayFromImage(sitk.ReadImage(str(path)))
    assert np.abs(recording.frames[0] - rgb @ [0.299, 0.587, 0.114]).max() <= 0.501
    assert "grey" in recording.notes[0]
    with pytest.raises(fr.PoseError, match="no poses"):
        read_sweep(path)


def test_the_real_tracker_file_has_poses_and_no_frames(data):
    path = data / "plus/WaterTankBottomTranslationTrackerBuffer.igs.mha"
    recording = read_recording(path)
    assert recording.frames is None
    assert (len(recording), recording.timestamps[0]) == (5000, 7356.7117)
    assert recording.transforms["ProbeToTracker"].matrices[0, 0, 3] == 224.358
    with pytest.raises(fr.SweepError, match="no images"):
        read_sweep(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("compressed", [False, True])
def test_every_element_type_and_byte_order(tmp_path, suffix, compressed):
    for dtype in (order + code for code in MET_TYPES for order in "<>"):
        path = write_sequence(tmp_path / f"é a{suffix}", some_frames(dtype=dtype), compressed=compressed)
        sweep = read_sweep(path, mask=None)
        assert sweep.dtype == np.dtype(dtype[1:])
        assert np.array_equal(sweep.frames, some_frames())
        assert np.array_equal(sweep.image_to_world, straight_poses())


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_a_series_of_colour_frames(tmp_path, suffix):
    path = write_sequence(tmp_path / f"a{suffix}", np.repeat(some_frames()[..., None], 3, axis=3))
    assert np.array_equal(read_sweep(path, mask=None).frames, some_frames())


@pytest.mark.parametrize(("orientation", "axes"), [("MFA", ()), ("MN", (1,)), ("UFA", (2,)), ("UND", (1, 2))])
def test_a_mapped_file_in_any_orientation_gives_the_same_volume(tmp_path, monkeypatch, backend, orientation, axes):
    monkeypatch.setattr(pixels, "MAP_FROM_BYTES", 1000)
    frames = some_frames()
    sweep = read_sweep(write_sequence(tmp_path / "a.mha", np.flip(frames, axes), orientation=orientation), mask=None)
    assert isinstance(sweep.store, np.memmap)
    expected = fr.reconstruct(fr.Sweep(frames, straight_poses()), backend=backend, fill="none")
    assert np.array_equal(fr.reconstruct(sweep, backend=backend, fill="none").array, expected.array)


def test_only_statuses_on_the_path_drop_frames(tmp_path):
    still = np.tile(np.eye(4), (6, 1, 1))
    fields = {
        "Seq_Frame0000_StylusToTrackerTransformStatus": "INVALID",
        "Seq_Frame0001_ProbeToTrackerTransformStatus": "MISSING",
        "Seq_Frame0002_Status": "INVALID",
        "Seq_Frame0003_ProbeToTrackerTransform": "-1.#IND 0 0",
    }
    transforms = {"ProbeToTracker": straight_poses(pixel_mm=1), "StylusToTracker": still}
    sweep = read_sweep(write_sequence(tmp_path / "a.nrrd", None, transforms, fields=fields), image_to_probe=np.eye(4))
    assert sweep.dropped == {"the image is not OK": (2,), "ProbeToTracker is not OK": (1, 3)}
    assert sweep.timestamps.tolist() == [0, 0.4, 0.5]
    assert "lacks the pixel size" in sweep.notes[-1]


def test_a_given_calibration_replaces_the_recorded_one(tmp_path):
    transforms = {"ImageToReference": straight_poses(), "ProbeToReference": straight_poses(pixel_mm=1)}
    path = write_sequence(tmp_path / "a.mha", None, transforms)
    config = PlusConfig({"ImageToProbe": Transform("Image", "Probe", np.diag([0.2, 0.2, 0, 1]))})
    assert read_sweep(path).pixel_size_mm[0] == 0.5
    assert read_sweep(path, config).pixel_size_mm[0] == 0.2
    assert read_sweep(path, config, image_to_probe=np.diag([0.3, 0.3, 0, 1])).pixel_size_mm[0] == 0.3
    with pytest.raises(fr.CalibrationError, match="from Image to Bed"):
        read_sweep(path, reference_frame="Bed")


@pytest.mark.parametrize("suffix", [".mhd", ".nhdr"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_header_saved_by_a_windows_editor(tmp_path, suffix, encoding):
    path = write_sequence(tmp_path / f"é{suffix}")
    path.write_bytes(path.read_text("utf-8").replace("\n", " \r\n").encode(encoding))
    assert np.array_equal(read_sweep(path, mask=None).frames, some_frames())


def test_gzip_members_in_a_row(tmp_path):
    frames = np.repeat(some_frames(), 40, axis=1).repeat(30, axis=2)
    path = write_sequence(tmp_path / "a.nhdr", frames, compressed=True)
    path.with_suffix(".zraw").write_bytes(b"".join(gzip.compress(part.tobytes()) for part in np.split(frames, 2)))
    assert np.array_equal(read_recording(path).frames, frames)


@pytest.mark.parametrize(
    ("name", "compressed", "old", "new", "message"),
    [
        ("a.mha", False, b"30 20 6", b"30 20 7", "cut off"),
        ("a.mha", True, b"30 20 6", b"30 20 7", "6 whole frame"),
        ("a.nrrd", True, b"30 20 6", b"90000 90000 6", "cut off"),
        ("a.nrrd", True, b"30 20 6", b"30 20 5", "outgrow"),
        ("a.mha", False, b"30 20 6", b"0 0 900000", "fewer"),
        ("a.mha", False, b"30 20 6", b"30 20 3 2", "not a series of 2-D"),
        ("a.mha", False, b"MFA", b"FM", "raw scan lines"),
        ("a.mhd", False, b"a.raw", b"../a.raw", "outside its folder"),
        ("a.nhdr", False, b"a.raw", b"b.raw", "does not exist"),
    ],
)
def test_refusals(tmp_path, name, compressed, old, new, message):
    with pytest.raises(fr.FileError, match=message):
        read_sweep(edit(write_sequence(tmp_path / name, compressed=compressed), old, new))


WORDS = [b"", b"0", b"-1", b"nan", b"1e308", b"99999999999", b"\n", b"\x00", b"\xff", b"=", b":", b" ", b"To"]


@settings(max_examples=300)
@given(st.sampled_from(SUFFIXES), st.booleans(), st.randoms(use_true_random=True))
def test_corruption_meets_only_our_errors(tmp_path_factory, suffix, compressed, random):
    transforms = dict.fromkeys(["ImageToTracker", "ReferenceToTracker"], straight_poses(2))
    path = tmp_path_factory.getbasetemp() / f"corrupt{suffix}"
    parts = re.split(rb"(\s)", write_sequence(path, some_frames(2), transforms, compressed=compressed).read_bytes())
    for _ in range(random.randint(1, 4)):
        parts[random.randrange(len(parts))] = random.choice(random.choice([WORDS, parts]))
    raw = b"".join(parts)
    path.write_bytes(raw[: random.randrange(len(raw))] if random.random() < 0.2 else raw)
    with suppress(fr.FreehandReconError):
        assert np.isfinite(read_sweep(path, mask=None).image_to_world).all()


def test_importing_the_readers_stays_light():
    code = "import sys, FreehandReconLib.io; sys.exit(bool({'SimpleITK', 'scipy', 'PIL'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=f"{fr.__path__[0]}/..").returncode == 0
