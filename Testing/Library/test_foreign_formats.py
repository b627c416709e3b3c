"""TUS-REC, Stradwin and CustusX."""

import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import FreehandReconLib as fr
from corruption import corrupted
from foreign_files import FRAMES, PLANES, POSES, write_custusx, write_stradwin, write_tus_rec
from FreehandReconLib.io.plus_config import write_config

h5py = pytest.importorskip("h5py")
WRITERS = [write_tus_rec, write_stradwin, write_custusx]


def assert_poses(sweep, expected=POSES):
    assert_allclose(sweep.image_to_world[:, :, [0, 1, 3]], expected[:, :, [0, 1, 3]], atol=1e-8)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("write", WRITERS)
def test_each_format_gives_the_same_volume(write, tmp_path):
    sweep, truth = fr.read_sweep(write(tmp_path), mask=None), fr.Sweep(FRAMES, POSES, mask=None)
    assert_poses(sweep)
    grid = fr.fit_grid(truth, spacing=0.37)
    volume, expected = (fr.reconstruct(each, grid, method="pnn", backend="numpy") for each in (sweep, truth))
    assert expected.array.any()
    assert_array_equal(volume.array, expected.array)


@pytest.mark.parametrize("layout", ["plain", "labelled"])
def test_the_real_tus_rec_calibrations_count_pixels_from_one(layout, data, tmp_path):
    path, file = write_tus_rec(tmp_path), data / "tus-rec" / f"calib_matrix_{layout}.csv"
    rows = np.loadtxt([line for line in file.read_text().splitlines() if "," in line], delimiter=",")
    with h5py.File(path) as scan:
        expected = scan["tforms"][:] @ rows[4:] @ rows[:4] @ [5 + 1, 9 + 1, 0, 1]
    assert_allclose(fr.read_sweep(path, calibration=file).image_to_world @ [5, 9, 0, 1], expected)


def test_the_tus_rec_calibration_is_found_above_given_or_asked_for(tmp_path):
    path = write_tus_rec(tmp_path / "frames" / "007", FRAMES.astype(">u2"), tmp_path, compression="gzip")
    sweep = fr.read_sweep(path)
    assert_poses(sweep)
    assert_array_equal(sweep.frames, FRAMES)
    (tmp_path / "calib_matrix.csv").unlink()
    with pytest.raises(fr.CalibrationError, match=r"calib_matrix\.csv"):
        fr.read_sweep(path)
    with h5py.File(path) as scan:
        matrix = np.linalg.inv(scan["tforms"][0]) @ POSES[0]
    write_config(matrix, tmp_path / "probe.xml")
    for options in (
        {"calibration": matrix},
        {"config": tmp_path / "probe.xml"},
        {"calibration": tmp_path / "probe.xml"},
    ):
        assert_poses(fr.read_sweep(path, **options))


@pytest.mark.parametrize("kind", ["link", "soft link", "storage", "virtual", "unwritten", "text", "short"])
def test_hdf5_stays_within_its_file_and_its_size(kind, tmp_path):
    path, other = write_tus_rec(tmp_path), write_tus_rec(tmp_path / "other")
    with h5py.File(path, "r+") as scan:
        del scan["frames"]
        if kind.endswith("link"):
            scan["via"] = h5py.ExternalLink(other, "frames")
            scan["frames"] = h5py.SoftLink("/via") if kind == "soft link" else h5py.ExternalLink(other, "frames")
        elif kind == "storage":
            scan.create_dataset("frames", FRAMES.shape, "u1", external=[(other, 0, FRAMES.size)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout(FRAMES.shape, "u1")
            layout[:] = h5py.VirtualSource(other, "frames", FRAMES.shape)
            scan.create_virtual_dataset("frames", layout)
        elif kind == "unwritten":
            scan.create_dataset("frames", (8, 10**6, 10**6), "u1", compression="gzip")
        else:
            scan["frames"] = "words" if kind == "text" else FRAMES[1:]
    causes = {"unwritten": "claims", "text": "not an array of numbers", "short": "7 frames and 8 poses"}
    with pytest.raises(fr.FreehandReconError, match=causes.get(kind, "another file")):
        fr.read_sweep(path)


def test_without_h5py_the_remedy_is_named(tmp_path, monkeypatch):
    path = write_tus_rec(tmp_path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(fr.MissingPackageError, match="pip install h5py"):
        fr.read_sweep(path)


def test_stradwin_as_people_save_and_rename_it(tmp_path):
    path = write_stradwin(tmp_path)
    text = path.read_text(encoding="utf-8").replace(".", ",").replace(",sxi", ".sxi").replace("IM ", "im\t")
    (tmp_path / "b.sw").write_text(text, encoding="utf-16", newline="\r\n")
    sweep = fr.read_sweep(path.with_suffix(".sxi").rename(tmp_path / "b.sxi"))
    assert_poses(sweep)
    assert sweep.timestamps is None and any("read from b.sxi" in note for note in sweep.notes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("FILENAME scan", "FILENAME ../scan", "outside its folder"),
        ("WIDTH 16", "WIDTH 2000000000", "cut off"),
        ("WIDTH 16", "WIDTH 8", "larger than"),
        ("FRAMES 8", "FRAMES 9", "9 frames and has 8"),
        ("RES_XSCALE", "#", "pixel size"),
        ("RES_END_HEADER", "RES_BUF_RF true", "radio-frequency"),
    ],
)
def test_stradwin_names_what_is_wrong(old, new, cause, tmp_path):
    edit(path := write_stradwin(tmp_path), old, new)
    with pytest.raises(fr.FreehandReconError, match=cause):
        fr.read_sweep(path)


def test_custusx_keeps_order_colour_times_and_mask(tmp_path):
    frames = np.random.default_rng(1).integers(1, 255, (12, 12, 16, 3), np.uint8)
    mask = np.tri(12, 16, 3, np.uint8)
    folder = write_custusx(tmp_path, frames, np.concatenate([PLANES, PLANES[:4]]), mask)
    sweep = fr.read_sweep(folder, colour=True)
    assert_array_equal(sweep.frames, frames)
    assert_array_equal(sweep.mask_of(0).pixels, mask)
    assert_allclose(np.diff(sweep.timestamps), 0.05, atol=1e-6)
    write_custusx(tmp_path, base="US-Acq_02")
    with pytest.raises(fr.FileError, match="2 acquisitions"):
        fr.read_sweep(folder)
    assert_poses(fr.read_sweep(folder / "US-Acq_02.fp"))
    for lost, cause in ((7, "7 frames, which need 21 rows"), (3, r"_3\.mhd is missing")):
        (folder / f"US-Acq_02_{lost}.mhd").unlink()
        with pytest.raises(fr.FreehandReconError, match=cause):
            fr.read_sweep(folder / "US-Acq_02.fp")


@pytest.mark.parametrize(
    ("write", "pattern"),
    [(write_tus_rec, "*.h5"), (write_tus_rec, "*.csv"), (write_stradwin, "*.sw")]
    + [(write_custusx, pattern) for pattern in ("*.fp", "*.fts", "*_0.mhd", "*.mask.mhd")],
)
def test_damage_meets_only_our_errors(write, pattern, tmp_path):
    path = write(tmp_path, mask=FRAMES[0]) if write is write_custusx else write(tmp_path)
    (file,) = tmp_path.rglob(pattern)

    @settings(max_examples=30, derandomize=True, deadline=None, database=None)
    @given(corrupted(file.read_bytes()))
    def check(raw):
        file.write_bytes(raw)
        with suppress(fr.FreehandReconError):
            assert np.isfinite(fr.read_sweep(path, mask=None).image_to_world).all()

    check()
