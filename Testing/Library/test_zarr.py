"""Volumes written block by block to OME-Zarr, and sweeps that stay on disk."""

import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.mapped import pages_released, pickled_without_maps
from Library.sweeps import straight_poses, wobbly_sweep
from plus_files import write_sequence


@pytest.fixture
def zarr():
    return pytest.importorskip("zarr", "3")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.ome.zarr"


def store(path, seed=0, **options):
    return fr.reconstruct_to_zarr(wobbly_sweep(seed), path, backend="numpy", **options)


def assert_same(read, volume):
    assert (read.grid, read.array.dtype, read.provenance) == (volume.grid, volume.array.dtype, volume.provenance)
    assert np.array_equal(read.array, volume.array) and np.array_equal(read.support, volume.support)
    np.testing.assert_equal(read.maps, volume.maps)


@pytest.mark.parametrize(("method", "colour"), [("pnn", False), ("between", True), ("adaptive-gaussian", False)])
def test_it_equals_the_volume_in_memory(zarr, path, small_blocks, method, colour):
    small_blocks()
    sweep = wobbly_sweep()
    if colour:
        sweep = fr.Sweep(np.stack([sweep.frames, sweep.frames // 2, ~sweep.frames], -1), sweep.image_to_world)
    options = {"grid": fr.fit_grid(sweep, spacing=0.6), "method": method, "backend": "numpy"}
    volume, stored = fr.reconstruct(sweep, **options), fr.reconstruct_to_zarr(sweep, path, **options)
    assert_same(fr.read_volume(path), volume)
    assert stored.interpolated_share == volume.interpolated_share
    fr.write_volume(volume, path)
    assert_same(fr.read_volume(path), volume)
    assert list(path.parent.iterdir()) == [path]


def test_the_standard_metadata_place_voxels_along_the_grids_axes(zarr, path):
    grid = store(path, grid=fr.fit_grid(wobbly_sweep(), spacing=(0.4, 0.5, 0.7))).grid
    (image,) = zarr.open_group(path, mode="r").attrs["ome"]["multiscales"]
    scale, shift = image["datasets"][0]["coordinateTransformations"]
    zyx_mm = np.array([3, 2, 1]) * scale["scale"] + shift["translation"]
    assert np.allclose(grid.directions @ zyx_mm[::-1], (grid.ijk_to_world @ [1, 2, 3, 1])[:3])


def test_a_grid_beyond_the_memory_is_written(zarr, path, monkeypatch):
    grid = fr.fit_grid(wobbly_sweep(), spacing=0.3)
    wide = fr.Grid((800, 800, 800), grid.ijk_to_world)
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "0.5")
    with pytest.raises(fr.MemoryLimitError):
        fr.reconstruct(wobbly_sweep(), wide, fill="none", backend="numpy")
    expected = fr.reconstruct(wobbly_sweep(), grid, fill="none", backend="numpy")
    assert store(path, grid=wide, fill="none").measured_voxels == np.count_nonzero(expected.support)
    assert np.array_equal(zarr.open_array(path / "0")[tuple(map(slice, grid.shape))], expected.array)
    with pytest.raises(fr.MemoryLimitError, match="read a part"):
        fr.read_volume(path)


@pytest.mark.parametrize(("over_ours", "name"), [(False, "notes.txt"), (True, "notes.txt"), (True, "labels/lesion")])
def test_a_folder_with_the_users_files_is_kept(zarr, path, over_ours, name):
    store(path) if over_ours else path.mkdir()
    (path / name).write_text("mine")
    with pytest.raises(fr.FileError, match="did not write"):
        store(path)
    assert (path / name).read_text() == "mine"


def test_a_job_that_fails_leaves_the_earlier_volume(zarr, path):
    def cancel(share):
        if share:
            raise fr.Cancelled

    grid = store(path).grid
    with pytest.raises(fr.Cancelled):
        store(path, seed=1, progress=cancel)
    with pytest.raises(fr.GridError, match="No frame reaches"):
        store(path, seed=1, grid=grid)
    assert fr.read_volume(path).grid == grid and list(path.parent.iterdir()) == [path]


def test_damage_and_newer_versions_are_refused(zarr, path):
    store(path)
    chunk = next(each for each in (path / "0" / "c").rglob("*") if each.is_file())
    chunk.write_bytes(b"junk")
    with pytest.raises(fr.FileError, match="cannot be read"):
        fr.read_volume(path)
    chunk.unlink()
    with pytest.raises(fr.FileError, match="missing"):
        fr.read_volume(path)
    metadata = json.loads((path / "zarr.json").read_text())
    metadata["attributes"]["FreehandRecon"]["format"] += 1
    (path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(fr.FileError, match="newer"):
        fr.read_volume(path)


@pytest.mark.parametrize("more", [[], ["--support", "map.nrrd", "--preview", "look.png"]])
def test_the_command_writes_what_it_writes_to_nrrd(zarr, tmp_path, monkeypatch, more):
    monkeypatch.chdir(tmp_path)
    command = ["reconstruct", str(write_sequence(tmp_path / "scan.mha")), "--backend", "numpy"]
    assert main([*command, "-o", "a.ome.zarr", *more]) == main([*command, "-o", "a.nrrd", "--like", "a.ome.zarr"]) == 0
    assert np.array_equal(fr.read_volume("a.ome.zarr").array, fr.read_volume("a.nrrd").array)
    assert all(Path(name).is_file() for name in more[1::2])


def test_without_zarr_the_remedy_is_named(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(fr.MissingPackageError, match="pip install"):
        store(path)
    assert not list(path.parent.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("mode", ["r", "c"])
def test_mapped_pages_are_given_back_unless_they_hold_changes(tmp_path, mode):
    def resident_kb():
        return int(re.search(r"frames.npy\n.*?Rss:\s*(\d+)", Path("/proc/self/smaps").read_text(), re.DOTALL)[1])

    np.save(tmp_path / "frames.npy", np.ones((40, 1000, 1000), np.uint8))
    frames = np.load(tmp_path / "frames.npy", mode)
    if mode == "c":
        frames[0] = 7
    with pages_released(frames[::-1]):
        frames.max()
    if mode == "r":
        fr.reconstruct(fr.Sweep(frames[:, ::10, ::10], straight_poses(40)), fill="none", backend="numpy")
    assert resident_kb() < 1000 if mode == "r" else (frames[0] == 7).all()


def test_a_mapped_array_travels_by_name(tmp_path):
    np.save(file := tmp_path / "frames.npy", np.arange(60_000, dtype=np.uint16).reshape(6, 100, 100))
    view = np.load(file, "r")[2:, ::-1, 5:]
    packed = pickled_without_maps(view)
    assert len(packed) < 1000 and np.array_equal(pickle.loads(packed), view)
    with file.open("ab") as grown:
        grown.write(b"more")
    with pytest.raises(fr.FileError, match="all workers share"):
        pickle.loads(packed)
