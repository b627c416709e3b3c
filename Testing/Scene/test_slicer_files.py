"""The library reads what real MRML saves, in each layout of a scene."""

import gzip
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import slicer
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import FreehandReconLib as fr
from corruption import corrupted
from FreehandReconLib.io import slicer_items
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.loading import loadSweep
from Scene.recordings import POSES, PROBE, REFERENCE, TIMES, assert_poses, write_config, write_recording
from Scene.scenes import IMAGE_TO_PROBE, add_browser, add_images, add_transform, add_transforms, hang, noise, probe_at

FRAMES = noise(8)
SIX_DIGITS_MM = 2e-3


def save(node, path):
    kinds = {".mrb": "Sequence", ".nrrd": "VolumeSequence", ".mha": "LinearTransformSequence"}
    storage = node.GetScene().AddNewNodeByClass(f"vtkMRML{kinds[path.suffix]}StorageNode")
    storage.SetFileName(str(path))
    assert storage.WriteData(node)
    return path


def save_scene(scene, folder):
    assert scene.WriteToMRB(str(folder / "my scène.mrb"))
    return folder / "my scène.mrb"


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, raw in members.items():
            archive.writestr(name, raw)


@pytest.mark.parametrize("frames", [FRAMES, FRAMES * np.uint16(200), FRAMES / np.float32(7), noise(8, (12, 16, 3))])
def test_frames_that_hold_their_poses_give_the_same_volume(frames, scene, tmp_path):
    path = save(add_images(scene, frames, TIMES, POSES), tmp_path / "Image_Reference.seq.mrb")
    sweep, truth = fr.read_sweep(path, mask=None, colour=frames.ndim == 4), fr.Sweep(frames, POSES, mask=None)
    assert_array_equal(sweep.frames, frames)
    assert_poses(sweep, POSES)
    assert_allclose(sweep.timestamps, TIMES)
    grid = fr.fit_grid(truth, spacing=0.37)
    assert_array_equal(*(fr.reconstruct(each, grid, method="pnn", backend="numpy").array for each in (sweep, truth)))
    with pytest.raises(fr.PoseError, match="their own poses"):
        fr.read_sweep(path, poses=path)


@pytest.mark.parametrize("suffix", ["seq.mha", "seq.mrb"])
def test_a_seq_nrrd_takes_its_poses_from_a_sequence_on_another_clock(suffix, scene, tmp_path):
    path, times = save(add_images(scene, FRAMES, TIMES), tmp_path / "a.seq.nrrd"), np.arange(-1, 12) * 0.07
    with pytest.raises(fr.PoseError, match=r"no poses.*poses="):
        fr.read_sweep(path)
    probe = add_transforms(scene, "ProbeToReference", times, [probe_at(time) for time in times])
    poses = save(probe, tmp_path / f"ProbeToReference.{suffix}")
    with pytest.raises(fr.CalibrationError, match="calibration is missing"):
        fr.read_sweep(path, poses=poses)
    sweep = fr.read_sweep(path, write_config(tmp_path), poses=poses)
    assert_array_equal(sweep.frames, FRAMES)
    assert_poses(sweep, PROBE @ IMAGE_TO_PROBE, SIX_DIGITS_MM)
    lagged = fr.read_sweep(path, poses=poses, calibration=IMAGE_TO_PROBE, lag_s=0.03)
    assert_poses(lagged, [probe_at(time + 0.03) @ IMAGE_TO_PROBE for time in TIMES], SIX_DIGITS_MM)


def test_a_seq_nrrd_takes_its_poses_from_a_table_and_keeps_its_geometry(scene, tmp_path):
    frames = noise(8, (12, 16, 3))
    path = save(add_images(scene, frames, TIMES, [np.diag([0.2, 0.3, 1, 1])] * 8), tmp_path / "a.seq.nrrd")
    np.savetxt(tmp_path / "poses.csv", PROBE.reshape(8, 16), delimiter=",")
    sweep = fr.read_sweep(path, poses=tmp_path / "poses.csv", units="mm", colour=True)
    assert_array_equal(sweep.frames, frames)
    assert_poses(sweep, PROBE @ np.diag([0.2, 0.3, 1, 1]))


def test_the_older_seq_nrrd_has_the_frames_first(tmp_path):
    header = (
        "NRRD0005\ntype: unsigned char\ndimension: 4\nspace: right-anterior-superior\nsizes: 8 16 12 1\n"
        "space directions: none (1,0,0) (0,1,0) (0,0,1)\nkinds: list domain domain domain\n"
        'labels: "time" "" "" ""\nunits: "s" "" "" ""\nencoding: gzip\nspace origin: (0,0,0)\n'
        f"axis 0 index type:=numeric\naxis 0 index values:={' '.join(map(str, TIMES))}\n\n"
    )
    (tmp_path / "old.seq.nrrd").write_bytes(header.encode() + gzip.compress(FRAMES.transpose(1, 2, 0).tobytes()))
    np.savetxt(tmp_path / "poses.txt", POSES.reshape(8, 16))
    sweep = fr.read_sweep(tmp_path / "old.seq.nrrd", poses=tmp_path / "poses.txt", units="mm")
    assert_array_equal(sweep.frames, FRAMES)
    assert_poses(sweep, POSES)


@pytest.mark.parametrize("has_h5py", [True, False])
def test_a_scene_with_the_image_under_a_chain(has_h5py, scene, tmp_path, monkeypatch):
    monkeypatch.setattr(slicer_items, "has_h5py", lambda: has_h5py)
    times = np.arange(-1, 12) * 0.07
    probe = add_transforms(scene, "Sensor", times, [probe_at(time) for time in times])
    _, (image, sensor) = add_browser(scene, add_images(scene, FRAMES, TIMES), probe)
    hang(image, add_transform(scene, "Fixed", IMAGE_TO_PROBE), sensor, add_transform(scene, "Registered", REFERENCE[0]))
    assert_poses(fr.read_sweep(save_scene(scene, tmp_path)), REFERENCE[0] @ PROBE @ IMAGE_TO_PROBE, SIX_DIGITS_MM)


def test_a_scene_of_loose_sequences_goes_by_name(scene, tmp_path):
    hidden = PROBE.copy()
    hidden[2] = np.eye(4)
    tools = {"ProbeToTracker": hidden, "ReferenceToTracker": REFERENCE}
    sequences = [add_transforms(scene, f"scan-{name}-Seq", TIMES, matrices) for name, matrices in tools.items()]
    add_browser(scene, add_images(scene, FRAMES, TIMES, name="scan-Image-Seq"), *sequences)
    path = save_scene(scene, tmp_path)
    with pytest.raises(fr.CalibrationError, match="calibration is missing"):
        fr.read_sweep(path)
    assert_poses(fr.read_sweep(path, write_config(tmp_path)), np.delete(POSES, 2, 0), SIX_DIGITS_MM)
    add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE)
    add_images(scene, FRAMES, TIMES, POSES[::-1], name="Other")
    path = save_scene(scene, tmp_path)
    with pytest.raises(fr.SweepError, match="Name one"):
        fr.read_sweep(path)
    assert_poses(fr.read_sweep(path, image_frame="scan-Image-Seq"), np.delete(POSES, 2, 0), SIX_DIGITS_MM)
    assert_poses(fr.read_sweep(path, image_frame="Other"), POSES[::-1])


def test_our_own_scene_gives_the_sweep_that_the_panel_had(scene, tmp_path):
    fields = {(1, "ImageStatus"): "INVALID", (4, "ProbeToTrackerTransformStatus"): "INVALID"}
    config = write_config(tmp_path, clipping='ClipRectangleOrigin="2 1" ClipRectangleSize="9 7"')
    add_images(scene, FRAMES, TIMES, POSES, name="Not chosen")
    path = write_recording(tmp_path)
    path.write_bytes(
        path.read_bytes().replace(
            b"ElementDataFile",
            b"".join(f"Seq_Frame{n:04}_{name} = {text}\n".encode() for (n, name), text in fields.items())
            + b"ElementDataFile",
        )
    )
    expected = sweepOf(loadSweep(scene, path, config))
    sweep = fr.read_sweep(save_scene(scene, tmp_path))
    assert_poses(sweep, np.delete(POSES, [1, 4], 0))
    assert_array_equal(sweep.frames, expected.frames)
    assert_array_equal(sweep.mask_of(0).pixels, expected.mask_of(0).pixels)
    assert sweep.mask_of(0).pixels.sum() == 80


def test_a_bent_parent_and_thick_items_are_refused(scene, tmp_path):
    _, (image,) = add_browser(scene, add_images(scene, FRAMES, TIMES, POSES))
    bend, grid = scene.AddNewNodeByClass("vtkMRMLGridTransformNode", "Warp"), slicer.vtkOrientedGridTransform()
    field = slicer.vtkOrientedImageData()
    field.SetDimensions(2, 2, 2)
    field.AllocateScalars(11, 3)
    field.GetPointData().GetScalars().Fill(0.5)
    grid.SetDisplacementGridData(field)
    bend.SetAndObserveTransformFromParent(grid)
    hang(image, bend)
    with pytest.raises(fr.PoseError, match="'Warp' is not linear"):
        fr.read_sweep(save_scene(scene, tmp_path))
    thick, volume = scene.AddNewNodeByClass("vtkMRMLSequenceNode"), slicer.vtkMRMLScalarVolumeNode()
    slicer.util.updateVolumeFromArray(volume, FRAMES)
    for value in "01":
        thick.SetDataNodeAtValue(volume, value)
    for name in ("thick.seq.mrb", "thick.seq.nrrd"):
        with pytest.raises(fr.FreehandReconError, match="2-D"):
            fr.read_sweep(save(thick, tmp_path / name))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        (".mrml", b"<MRML", b'<!DOCTYPE MRML [<!ENTITY a "aaaa">]><MRML', "entities"),
        (".mrml", b'fileName="Data/', b'fileName="../../', "outside itself"),
        (".nrrd", b"encoding:", b"data file: ../x.raw\nencoding:", r"a\.seq\.mrb.*outside its folder"),
        (".nrrd", b"sizes: 16 12", b"sizes: 160000 120000", "cut off"),
        (".nrrd", b"sizes: 16 12", b"sizes: 4 4", "outgrow"),
    ],
)
def test_a_bundle_stays_within_its_limits(suffix, old, new, cause, scene, tmp_path):
    path = save(add_images(scene, FRAMES[:2], TIMES, POSES), tmp_path / "a.seq.mrb")
    repack(
        path, {name: raw.replace(old, new) if name.endswith(suffix) else raw for name, raw in members_of(path).items()}
    )
    with pytest.raises(fr.FileError, match=cause):
        fr.read_sweep(path)


@pytest.mark.parametrize("ending", ["", ".mrml", ".seq.nrrd", ".seq.mha", ".seq.mrb", "ImageToProbe.h5"])
def test_damage_meets_only_our_errors(ending, scene, tmp_path):
    images = loadSweep(scene, write_recording(tmp_path, ProbeToReference=PROBE), write_config(tmp_path))
    browser = scene.GetFirstNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.AddSynchronizedSequenceNodeID(add_transforms(scene, "Stylus", TIMES, PROBE).GetID())
    path = save_scene(scene, tmp_path)
    assert len(fr.read_sweep(path)) == images.GetNumberOfDataNodes()
    members = members_of(path)
    name = next(each for each in members if each.endswith(ending))

    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    @given(corrupted(members[name] if ending else path.read_bytes()))
    def check(raw):
        repack(path, members | {name: raw}) if ending else path.write_bytes(raw)
        with suppress(fr.FreehandReconError):
            assert np.isfinite(fr.read_sweep(path).image_to_world).all()

    check()
