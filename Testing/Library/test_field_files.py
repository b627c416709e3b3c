import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import FreehandReconLib as fr
from fields import MIRRORED, a_field, assert_same_field
from FreehandReconLib.io import read_field, write_field, write_tensor_nrrd
from FreehandReconLib.io.field_files import load_field

RECORD = "freehand-recon-field.json"
MODELS = ["tensor", "spherical"]
EARLIER = Path(__file__).parent / "data"


@pytest.fixture
def path(tmp_path):
    write_field(a_field("spherical"), path := tmp_path / "foie é.frfield")
    return path


def repack(path, changes):
    """As a ZIP program would, with good checksums, and the record no longer first. None leaves a member out."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(path, "w") as archive:
        for name in sorted(members, reverse=True):
            if members[name] is not None:
                archive.writestr(name, members[name])


def change_record(path, changes):
    with zipfile.ZipFile(path) as archive:
        record = json.loads(archive.read(RECORD))
    repack(path, {RECORD: json.dumps(record | changes)})


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("model", "partition"),
    [("tensor", None), *(("spherical", each) for each in [("fibonacci", 99), ("lat-long", 22.5), ("icosahedral", 2)])],
)
def test_round_trip(tmp_path, model, partition):
    field = a_field(model, MIRRORED, partition=partition, dtype="i2")
    write_field(field, tmp_path / "a.frfield")
    assert_same_field(read_field(tmp_path / "a.frfield"), field)


@pytest.mark.parametrize("model", MODELS)
def test_files_of_format_1_stay_readable(model):
    field = read_field(EARLIER / f"{model}-1.frfield")
    assert_same_field(field, a_field(model, field.grid.ijk_to_world))
    assert np.allclose(field.grid.ijk_to_world, a_field(model).grid.ijk_to_world)


def test_the_cells_of_format_1_keep_their_directions():
    """A file names its partition and does not list the centres, so their order is part of the format."""
    from FreehandReconLib.directional import make_partition

    for entry in json.loads((EARLIER / "partitions-1.json").read_text()):
        centres = make_partition(entry["kind"], entry["resolution"]).centres
        assert len(centres) == entry["count"]
        assert np.allclose(centres[entry["cells"]], entry["centres"], atol=1e-5)


def test_numpy_alone_opens_it_and_a_repacked_file_reads_the_same(path):
    field = a_field("spherical")
    with np.load(path) as arrays:
        assert np.array_equal(arrays["values"], field.values)
    repack(path, {"values.npy": npy(field.values.astype(">f4"))})
    assert_same_field(read_field(path), field)


def test_a_newer_file_is_refused_as_newer(path):
    change_record(path, {"format": 2, "model": "harmonic"})
    with pytest.raises(fr.FileError, match=r"has format 2.*Update"):
        read_field(path)


@pytest.mark.parametrize("model", MODELS)
def test_damage_gives_our_error_or_the_same_field(model):
    good, rng = (EARLIER / f"{model}-1.frfield").read_bytes(), np.random.default_rng(0)
    field = load_field(io.BytesIO(good), "It", "")
    for length in range(0, len(good), 23):
        with pytest.raises(fr.FileError, match="damaged"):
            load_field(io.BytesIO(good[:length]), "It", "")
    refused = 0
    for _ in range(600):
        bad = np.frombuffer(good, "u1").copy()
        bad[rng.integers(len(bad), size=rng.integers(1, 4))] = rng.integers(256)
        try:
            assert_same_field(load_field(io.BytesIO(bad.tobytes()), "It", ""), field)
        except fr.FileError:
            refused += 1
    assert refused > 400


@pytest.mark.parametrize(
    "key", ["format", "model", "grid", "dtype", "intensity_range", "main_direction", "maps", "provenance", "partition"]
)
def test_a_wrong_entry_is_damage(path, key):
    for wrong in (None, -1, "x", [[1]], {"kind": "fibonacci", "resolution": 10**12, "notes": 1}):
        change_record(path, {key: wrong})
        with pytest.raises(fr.FileError, match="damaged"):
            read_field(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"cells.npy": None},
        {"cells.npy": npy(np.full(120, 600, "u2"))},
        {"offsets.npy": npy(np.arange(61)[::-1])},
        {"values.npy": npy(np.array([{}], object))},
        {"values.npy": npy(np.zeros(120, "f4")).replace(b"(120,), }          ", b"(1200000000000,), }")},
        {RECORD: "[" * 100_000},
    ],
    ids=["missing", "no such cell", "falling offsets", "pickled", "overstated", "nested"],
)
def test_a_wrong_member_is_damage(path, changes):
    repack(path, changes)
    with pytest.raises(fr.FileError, match="damaged"):
        read_field(path)


def test_what_would_not_fit_in_memory_is_refused(path, monkeypatch):
    fr.write_volume(a_field("tensor").mean(), volume := path.with_name("a.nrrd"))
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "1e-7")
    with pytest.raises(fr.MemoryLimitError):
        read_field(path)
    with pytest.raises(fr.MemoryLimitError):
        fr.read_volume(volume)


def test_the_wrong_call_names_the_right_one(path):
    field, volume = a_field("spherical"), path.with_name("a.nrrd")
    with pytest.raises(fr.ParameterError, match="write_field"):
        fr.write_volume(field, volume)
    with pytest.raises(fr.ParameterError, match="write_field"):
        write_tensor_nrrd(field, volume)
    with pytest.raises(fr.ParameterError, match="write_volume"):
        write_field(field.mean(), path)
    with pytest.raises(fr.FileError, match=r"End it in \.frfield"):
        write_field(field, volume)
    with pytest.raises(fr.FileError, match="read_field"):
        fr.read_volume(path)
    assert list(path.parent.iterdir()) == [path]
    fr.write_volume(field.mean(), volume)
    np.savez(other := path.with_name("a.npz"), values=[1])
    for foreign in (volume, other):
        with pytest.raises(fr.FileError, match=r"not a FreehandRecon field.*read_volume"):
            read_field(foreign)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii", ".nii.gz"])
def test_a_cut_off_view_is_refused(tmp_path, suffix):
    fr.write_volume(a_field("tensor", shape=(9, 20, 30)).mean(), path := tmp_path / f"a{suffix}")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(fr.FileError, match="damaged"):
        fr.read_volume(path)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz"])
def test_a_volume_that_overstates_its_size_is_refused_unread(tmp_path, suffix):
    fr.write_volume(a_field("tensor").mean(), path := tmp_path / f"a{suffix}")
    if suffix == ".nii.gz":
        plain = gzip.decompress(path.read_bytes())
        path.write_bytes(gzip.compress(plain[:42] + np.full(3, 30000, "<i2").tobytes() + plain[48:]))
    else:
        path.write_bytes(path.read_bytes().replace(b" 5 4 3\n", b" 30000 30000 30000\n"))
    with pytest.raises(fr.FileError, match="too small for its 30000 x 30000 x 30000"):
        fr.read_volume(path)
