import gzip

import numpy as np
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.io import atomic_write, read_volume, write_preview, write_volume

TURNED = np.array([[0.3, -0.8, 0, 1500], [0.4, 0.6, 0, -20], [0, 0, 2, 7], [0, 0, 0, 1]])
MIRRORED = TURNED * [1, -1, 1, 1]
SHEARED = TURNED + np.diag([0.2, 0, 0, 0])


def a_volume(ijk_to_world=TURNED, dtype="u1", components=()):
    values = np.random.default_rng(0).integers(0, 99, (4, 5, 6, *components)).astype(dtype)
    notes = ['é \\n "x"\nElementDataFile = other := ' * 40]
    provenance = {"method": "pnn", "notes": notes, "dropped": {"not OK": list(range(9000))}}
    return fr.Volume(
        values, fr.Grid((4, 5, 6), ijk_to_world), np.arange(120, dtype="u1").reshape(4, 5, 6) % 3, provenance
    )


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz", ".nii"])
@pytest.mark.parametrize("matrix", [TURNED, MIRRORED, SHEARED], ids=["turned", "mirrored", "sheared"])
@pytest.mark.parametrize(("dtype", "components"), [("u1", ()), ("f4", ()), ("u1", (3,))])
def test_round_trip(tmp_path, suffix, matrix, dtype, components):
    volume, path = a_volume(matrix, dtype, components), tmp_path / f"foie é 1{suffix}"
    if matrix is SHEARED and "nii" in suffix:
        with pytest.raises(fr.FileError, match="sheared"):
            write_volume(volume, path, support=True)
        assert not list(tmp_path.iterdir())
        return
    write_volume(volume, path, support=True)
    support = tmp_path / f"foie é 1-support{suffix}"
    assert set(tmp_path.iterdir()) == {path, support}
    again = read_volume(path, support if "nii" in suffix else None)
    assert again.array.dtype == dtype
    assert np.array_equal(again.array, volume.array)
    assert np.array_equal(again.support, volume.support)
    assert np.allclose(again.grid.ijk_to_world, matrix, atol=1e-5)
    assert again.provenance == ({} if "nii" in suffix else volume.provenance)


def test_the_files_hold_each_format_s_own_convention(tmp_path):
    write_volume(a_volume(MIRRORED), tmp_path / "a.nii.gz")
    sform = np.frombuffer(gzip.decompress((tmp_path / "a.nii.gz").read_bytes()), "<f4", 12, 280)
    assert np.allclose(sform.reshape(3, 4), MIRRORED[:3], atol=1e-5)
    write_volume(a_volume(), tmp_path / "a.nrrd")
    assert b"space: left-posterior-superior" in (tmp_path / "a.nrrd").read_bytes()
    assert b"space origin: (-1500,20,7)" in (tmp_path / "a.nrrd").read_bytes()


def test_without_its_map_nothing_counts_as_measured(tmp_path):
    write_volume(a_volume(), tmp_path / "a.nrrd")
    again = read_volume(tmp_path / "a.nrrd")
    assert np.array_equal(again.support, again.array != 0)
    assert "No support map" in again.provenance["notes"][-1]


def test_a_cut_off_volume_is_refused(tmp_path):
    write_volume(a_volume(), path := tmp_path / "a.nrrd")
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(fr.FileError, match="damaged"):
        read_volume(path)


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as temporary:
        temporary.write_text("new")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_ball_is_round_in_each_slice_of_the_preview(tmp_path):
    from scipy import ndimage

    k, j, i = np.ogrid[-20:21, -40:41, -80:81]
    ball = (k**2 + (j / 2) ** 2 + (i / 4) ** 2 < 15**2).astype("u1")
    write_preview(fr.Volume(ball, fr.Grid(ball.shape, np.diag([0.25, 0.5, 1, 1])), ball), tmp_path / "a.png")
    bright = np.array(Image.open(tmp_path / "a.png"))[36:, :, 0] > 128
    sides = [[axis.stop - axis.start for axis in box] for box in ndimage.find_objects(ndimage.label(bright)[0])]
    assert np.shape(sides) == (3, 2)
    assert np.allclose(sides, 30 / 41 * 480, rtol=0.04)
