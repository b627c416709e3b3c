"""Files that are cut, reordered or corrupted meet only our own errors, and those past a limit are refused."""

import gzip
import io
import re
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from fields import a_field
from FreehandReconLib.io import read_recording
from FreehandReconLib.io.mark_tables import read_marks
from FreehandReconLib.io.trace_files import read_trace
from plus_files import edit, some_frames, write_sequence

WORDS = b'|0|-1|2|7|nan|inf|1e308|1e-320|99999999999|\n|\r|\x00|\xff|=|:|,|;|"|(|[|{|}|null|True|LIST|%d'.split(b"|")
VOXELS = np.arange(60, dtype="u1").reshape(3, 4, 5)
MHA = "ObjectType = Image\nNDims = 3\nDimSize = 5 4 3\nElementType = MET_UCHAR\nBinaryData = True\n"
NRRD = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 5 4 3\n"
seeds = given(random=st.randoms(use_true_random=True))


def spoiled(raw, random):
    for _ in range(random.randint(1, 3)):
        how = random.choice(["cut", "lines", "word", "word", "word", "byte"])
        if how == "cut":
            raw = raw[: random.randint(0, len(raw))]
            continue
        parts = re.split({"lines": rb"(?<=\n)", "word": rb"([\s,])", "byte": rb"(?s)(?<=.)"}[how], raw)
        a, b = random.randrange(len(parts)), random.randrange(len(parts))
        if how == "lines":
            parts[a], parts[b] = parts[b], parts[a]
        else:
            parts[a] = random.randbytes(1) if how == "byte" else random.choice([parts[b], *WORDS])
        raw = b"".join(parts)
    return raw


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
@seeds
def test_sequences(folder, suffix, random):
    frames = some_frames(6).reshape(2, 20, 30, 3)[:, :4, :5]
    path = write_sequence(folder / f"sweep{suffix}", frames, compressed=random.random() < 0.5)
    path.write_bytes(spoiled(path.read_bytes(), random))
    with suppress(fr.FreehandReconError):
        recording = read_recording(path, colour=True)
        assert recording.frames is None or len(recording.frames) == len(recording)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii", ".nii.gz"])
@settings(max_examples=60)
@seeds
def test_volumes(folder, suffix, random):
    path, array = folder / f"volume{suffix}", random.choice([VOXELS, np.stack([VOXELS] * 3, axis=-1)])
    fr.write_volume(fr.Volume(array, fr.Grid((3, 4, 5), np.eye(4)), VOXELS % 3, {"notes": ["A"]}), path, support=True)
    if suffix == ".nii.gz" and random.random() < 0.5:
        path.write_bytes(gzip.compress(spoiled(gzip.decompress(path.read_bytes()), random)))
    else:
        path.write_bytes(spoiled(path.read_bytes(), random))
    with suppress(fr.FreehandReconError):
        assert np.isfinite(fr.read_volume(path).grid.ijk_to_world).all()


@pytest.mark.parametrize("model", ["tensor", "spherical"])
@seeds
def test_fields_whose_checksums_are_right(folder, model, random):
    fr.write_field(a_field(model), path := folder / "a.frfield")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        names = random.sample(old.namelist(), len(old.namelist()))
        victim = random.choice([names[0], "freehand-recon-field.json"])
        for name in names:
            new.writestr(name, spoiled(old.read(name), random) if name == victim else old.read(name))
    with suppress(fr.FreehandReconError):
        assert fr.read_field(path).support.shape == (3, 4, 5)


@settings(max_examples=150)
@seeds
def test_traces(folder, random):
    text = "time (ms),ECG (mV)\n" + "".join(f"{4 * n},{n * n % 7 / 10}\n" for n in range(12))
    (path := folder / "trace.csv").write_bytes(spoiled(text.encode(), random))
    with suppress(fr.FreehandReconError):
        assert read_trace(path) is not None


@settings(max_examples=150)
@seeds
def test_marks(folder, random):
    header, pose = random.choice(
        [("tx,ty,tz,qw,qx,qy,qz", "1,2,3,1,0,0,0"), (",".join(f"m{n}" for n in range(12)), "1,0,0,4,0,1,0,5,0,0,1,6")]
    )
    text = f"frame,column,row,set,weight,{header}\n" + "".join(f"{n},{n}.5,7,a,1,{pose}\n" for n in range(3))
    (path := folder / "marks.csv").write_bytes(spoiled(text.encode(), random))
    with suppress(fr.FreehandReconError):
        assert all(np.isfinite(each.pixels).all() for each in read_marks(path))


@pytest.mark.parametrize(
    ("name", "header"), [("a.mha", MHA + "ElementDataFile = "), ("a.nrrd", NRRD + "encoding: raw\ndata file: ")]
)
def test_a_volume_s_data_file_must_lie_in_its_folder_and_be_large_enough(tmp_path, name, header):
    (inner := tmp_path / "inner").mkdir()
    for each in (tmp_path, inner):
        (each / "a.raw").write_bytes(VOXELS.tobytes())
    (inner / "short.raw").write_bytes(b"123")
    (inner / "link.raw").symlink_to(tmp_path / "a.raw")
    (path := inner / name).write_text(header + "a.raw\n")
    assert np.array_equal(fr.read_volume(path).array, VOXELS)
    causes = dict.fromkeys(["../a.raw", tmp_path / "a.raw", "link.raw"], "outside its folder")
    for data_name, cause in (causes | {"LIST": "series", "a%d.raw 1 3 1": "series", "short.raw": "cut off"}).items():
        path.write_text(f"{header}{data_name}\n")
        with pytest.raises(fr.FileError, match=cause):
            fr.read_volume(path)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz"])
@pytest.mark.parametrize(("count", "cause"), [(10**6, "outgrow"), (59, "cut off")])
def test_a_volume_s_stream_must_have_its_stated_size(tmp_path, suffix, count, cause):
    fr.write_volume(fr.Volume(VOXELS, fr.Grid((3, 4, 5), np.eye(4)), VOXELS % 3), path := tmp_path / f"a{suffix}")
    if suffix == ".nii.gz":
        path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes())[:352] + bytes(count)))
    elif suffix == ".nrrd":
        path.write_bytes(f"{NRRD}encoding: gzip\n\n".encode() + gzip.compress(bytes(count)))
    else:
        packed = zlib.compress(bytes(count))
        header = f"{MHA}CompressedData = True\nCompressedDataSize = {len(packed)}\nElementDataFile = LOCAL\n"
        path.write_bytes(header.encode() + packed)
    with pytest.raises(fr.FileError, match=cause):
        fr.read_volume(path)


def test_a_volume_of_text_is_read(tmp_path):
    (path := tmp_path / "a.nrrd").write_text(f"{NRRD}encoding: ascii\n\n{' '.join(map(str, range(60)))}\n")
    assert np.array_equal(fr.read_volume(edit(path, b"uint8", b"double")).array, VOXELS)


def test_a_pickle_in_a_field_is_not_loaded(tmp_path):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    fr.write_field(a_field("tensor"), path := tmp_path / "a.frfield")
    np.lib.format.write_array(pickled := io.BytesIO(), np.array([Witness()]), (1, 0))
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, pickled.getvalue() if name == "support.npy" else old.read(name))
    with pytest.raises(fr.FileError, match="not an array of numbers"):
        fr.read_field(path)
    assert not (tmp_path / "loaded").exists()


def test_the_real_volumes_of_plus_pass_the_guards(data):
    assert fr.read_volume(data / "plus/vtkVolumeReconstructorTestNNLATEvolumeRef.mha").array.any()
