"""Files and sweeps become sequences, whose transforms and mask the user chooses. `read_sweep` is the oracle."""

import gc
import weakref

import numpy as np
import pytest
import slicer
from numpy.testing import assert_allclose, assert_array_equal

import FreehandReconLib as fr
from FreehandReconLib.io import readers
from FreehandReconLib.sweep import Fan, Rectangle
from FreehandReconScene import Settings, sweepFromSequence
from FreehandReconScene.inputs import chosenSequences, itemsOf, summaryOf, sweepOf
from FreehandReconScene.loading import loadSweep, sequenceFromSweep
from FreehandReconScene.placing import setCalibration, setTracking
from FreehandReconScene.record import RECORD_KEY
from FreehandReconScene.sequences import browserOf, readMatrix
from FreehandReconScene.sweepDisplay import resetMask, showMask, showOutlines
from FreehandReconScene.tracking import trackingOf
from Scene.recordings import POSES, PROBE, REFERENCE, TIMES, assert_poses, erase, write_config, write_recording
from Scene.scenes import (
    IMAGE_TO_PROBE,
    add_browser,
    add_images,
    add_transform,
    add_transforms,
    noise,
    rigid,
    save_and_reopen,
    shown_pose,
)

CLIPPING = 'ClipRectangleOrigin="2 1" ClipRectangleSize="10 8"'


def assert_same(sweep, expected):
    assert_poses(sweep, expected.image_to_world)
    assert_array_equal(sweep.frames, expected.frames)
    assert_array_equal(sweep.timestamps, expected.timestamps)
    assert_array_equal(sweep.mask, expected.mask)
    assert [mask.fan for mask in sweep.masks] == [mask.fan for mask in expected.masks]
    assert sweep.dropped == expected.dropped


def assert_shown_where_reconstructed(images):
    browser, sweep = browserOf(images), sweepOf(images)
    shown = []
    for item in sweep.frame_index.tolist():
        browser.SetSelectedItemNumber(item)
        shown.append(shown_pose(browser.GetProxyNode(images)))
    assert_poses(sweep, shown)


def reopened(scene, folder):
    save_and_reopen(scene, folder)
    return chosenSequences(Settings(scene))[0]


def test_a_file_is_the_same_sweep_in_the_scene_and_after_saving(scene, tmp_path):
    fields = {f"Seq_Frame{n:04}_Timestamp": 1234.5 + n / 3000 for n in range(8)}
    fields |= {
        "Seq_Frame0001_ProbeToTrackerTransformStatus": "MISSING",
        "Seq_Frame0003_ReferenceToTrackerTransform": "unreadable",
        "Seq_Frame0006_ImageStatus": "INVALID",
    }
    path, config = write_recording(tmp_path, fields=fields), write_config(tmp_path, clipping=CLIPPING)
    expected = fr.read_sweep(path, config)
    assert len(expected.dropped) == 3 and not expected.mask.all()
    for images in (lambda: loadSweep(scene, path, config), lambda: reopened(scene, tmp_path)):
        images = images()
        assert images.GetName() == "Arm"
        assert_same(sweepFromSequence(images), expected)
        assert_shown_where_reconstructed(images)
        assert sweepOf(images) is sweepOf(images)


@pytest.mark.parametrize("times", [[0, 1, 1, 2, 3, 4, 5, 6], [5, 4, 3, 9, 8, 7, 1, 0]])
def test_times_that_repeat_or_run_backwards_lose_no_frame(scene, tmp_path, times):
    fields = {f"Seq_Frame{n:04}_Timestamp": time for n, time in enumerate(times)}
    path = write_recording(tmp_path, fields=fields, ImageToReference=POSES @ np.diag([1, 1, 0, 1]))
    loadSweep(scene, path)
    assert_same(sweepOf(reopened(scene, tmp_path)), fr.read_sweep(path))


def test_any_format_of_read_sweep_loads_with_its_masks_and_dropped_frames(scene, tmp_path, monkeypatch):
    masks = [Fan((8, -3), (-30, 30), (4, 14)), Rectangle((1, 2), (9, 7))] * 3 + [Rectangle((0, 0), (3, 3))]
    invalid = {"the marker was hidden": np.arange(8) == 2}
    sweep = fr.Sweep.from_recording(noise(8) / np.float32(3), POSES, None, masks, invalid=invalid, notes=["A note."])
    monkeypatch.setattr(readers, "FORMATS", [readers.Format("another", (".other",), lambda _: True, lambda _: sweep)])
    (tmp_path / "scan.other").touch()
    assert "A note." in sweepOf(loadSweep(scene, tmp_path / "scan.other")).notes
    images = reopened(scene, tmp_path)
    assert_same(sweepOf(images), sweep)
    images.RemoveDataNodeAtValue("0")
    assert_array_equal(sweepOf(images).mask, sweep.mask[1:])


@pytest.mark.parametrize("kind", ["file", "node", "matrix"])
def test_a_lacking_calibration_is_asked_for(scene, tmp_path, kind):
    config = write_config(tmp_path, clipping=CLIPPING)
    loadSweep(scene, write_recording(tmp_path, "Other.mha"), config)  # Its calibration may be another probe's.
    loadSweep(scene, write_recording(tmp_path))
    images = reopened(scene, tmp_path)
    with pytest.raises(fr.CalibrationError, match=r'"Arm" lacks the calibration.*PLUS configuration'):
        sweepOf(images)
    given = {"file": config, "node": add_transform(scene, "Mine", IMAGE_TO_PROBE), "matrix": IMAGE_TO_PROBE}[kind]
    setCalibration(images, given)
    count = scene.GetNumberOfNodes()
    setCalibration(images, given)
    assert scene.GetNumberOfNodes() == count
    assert_poses(sweepOf(images), POSES)
    assert sweepOf(images).mask.all() == (kind != "file")
    assert_shown_where_reconstructed(images)


def test_one_calibration_serves_two_sweeps_and_they_are_joined(scene, tmp_path):
    add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE)
    first = loadSweep(scene, write_recording(tmp_path))
    second = loadSweep(scene, write_recording(tmp_path, ProbeToReference=PROBE), add=True)
    assert chosenSequences(Settings(scene)) == [first, second] and first.GetName() != second.GetName()
    assert_poses(sweepOf([first, second]), [*POSES, *PROBE @ IMAGE_TO_PROBE])
    assert sweepOf([first, second]) is sweepOf((first, second, first))
    assert itemsOf([first, second])[9] == (second, 1)
    both = summaryOf([first, second])
    assert both.frames_used == 16 and not both.problems
    assert both.length_mm == pytest.approx(summaryOf(first).length_mm + summaryOf(second).length_mm)


def test_choosing_transforms_moves_the_image_and_keeps_a_registration(scene, tmp_path):
    images = loadSweep(scene, write_recording(tmp_path), write_config(tmp_path))
    top = browserOf(images).GetProxyNode(images)
    while top.GetParentTransformNode():
        top = top.GetParentTransformNode()
    registration = rigid((4, 5, 6), (7, 8, 9))
    top.SetAndObserveTransformNodeID(add_transform(scene, "ReferenceToRas", registration).GetID())
    for choice, expected in [
        ({"reference": None}, PROBE),
        ({"probe": "StylusToTracker"}, np.linalg.inv(REFERENCE) @ PROBE[::-1]),
        ({"reference": "ProbeToTracker"}, np.linalg.inv(PROBE) @ PROBE[::-1]),
        ({"probe": "auto"}, np.linalg.inv(REFERENCE) @ PROBE),
    ]:
        assert setTracking(images, **choice)
        assert_poses(sweepOf(images), registration @ expected @ IMAGE_TO_PROBE)
        assert_shown_where_reconstructed(images)
    assert trackingOf(images).reference.GetName() == "Arm-ReferenceToTracker-Seq"
    before = sweepOf(images)
    for bad in ({"reference": "ProbeToTracker"}, {"probe": "ReferenceToRas"}, {"calibration": np.ones((4, 4))}):
        with pytest.raises(fr.SweepError):
            setTracking(images, **bad)
    assert sweepOf(images) is before


def test_tools_of_unknown_names_are_chosen_one_at_a_time(scene, tmp_path):
    images = add_images(scene, noise(8))
    tools = [add_transforms(scene, name, TIMES, each) for name, each in (("Tool 1", PROBE), ("Tool 2", REFERENCE))]
    add_browser(scene, images, *tools)
    assert not setTracking(images, probe=tools[0])
    assert not setTracking(images, reference=tools[1])
    setCalibration(images, write_config(tmp_path))
    assert_poses(sweepOf(images), POSES)
    assert_shown_where_reconstructed(images)


def test_what_cannot_be_loaded_leaves_the_scene_as_it_was(scene, tmp_path):
    path, count = write_recording(tmp_path), scene.GetNumberOfNodes()
    (tmp_path / "cut.mha").write_bytes(path.read_bytes()[:-50])
    for arguments, options, message in [
        ([tmp_path / "cut.mha"], {}, "cut off"),
        ([tmp_path / "none.mha"], {}, "does not exist"),
        ([path, path], {}, "XML"),
        ([path], {"image_to_probe": np.eye(3)}, "4 x 4"),
    ]:
        with pytest.raises(fr.FreehandReconError, match=message):
            loadSweep(scene, *arguments, **options)
    assert scene.GetNumberOfNodes() == count


def test_a_record_from_a_newer_version_is_refused(scene):
    images = sequenceFromSweep(scene, fr.Sweep(noise(8), POSES))
    for text, message in (('{"format": 2}', "Update the extension"), ("[", "damaged")):
        images.SetAttribute(RECORD_KEY, text)
        with pytest.raises(fr.FileError, match=message):
            sweepOf(images)


def test_the_sweep_is_read_again_only_when_its_nodes_change(scene, tmp_path):
    images = loadSweep(scene, write_recording(tmp_path), write_config(tmp_path))
    sweep, tracking = sweepOf(images), trackingOf(images)
    browserOf(images).SetSelectedItemNumber(1)
    showMask(images)
    images.SetName("Forearm")
    assert sweepOf(images) is sweep
    slicer.util.updateTransformMatrixFromArray(tracking.calibration, IMAGE_TO_PROBE @ np.diag([2, 2, 2, 1]))
    assert_allclose(sweepOf(images).pixel_size_mm, [0.4, 0.6])
    assert np.shares_memory(sweepOf(images).store, sweep.store)
    tracking.probe.GetNthDataNode(2).SetAttribute("TransformStatus", "MISSING")
    assert len(sweepOf(images)) == 7
    slicer.util.updateVolumeFromArray(images.GetNthDataNode(0), np.full((1, 12, 16), 7, np.uint8))
    assert (sweepOf(images).frame(0) == 7).all()

    kept = weakref.ref(sweepOf(images))
    del images, sweep, tracking
    scene.Clear(True)
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("kind", ["under transforms", "poses in the frames"])
def test_the_mask_lies_on_the_image_and_can_be_corrected(scene, tmp_path, kind):
    if kind == "under transforms":
        images = loadSweep(scene, write_recording(tmp_path), write_config(tmp_path, clipping=CLIPPING))
    else:
        images = add_images(scene, noise(8), poses=POSES)
        Settings(scene).setNode("sequence", images)
    automatic, mask = sweepOf(images), showMask(images)
    assert showMask(images) is mask and sweepOf(images) is automatic
    erase(mask, rows=(2, 5), columns=(3, 9))
    expected = automatic.mask.copy()
    expected[2:5, 3:9] = False
    assert_array_equal(sweepOf(images).mask, expected)

    images = reopened(scene, tmp_path)
    assert_array_equal(sweepFromSequence(images).mask, expected)
    assert_array_equal(sweepFromSequence(images, mask=None).mask, True)
    mask = showMask(images)
    browserOf(images).SetSelectedItemNumber(6)
    assert_allclose(readMatrix(mask.GetParentTransformNode().GetMatrixTransformToWorld), POSES[6], atol=1e-4)
    erase(mask, rows=(0, 12), columns=(0, 16))
    with pytest.raises(fr.SweepError, match="keeps no pixel"):
        sweepOf(images)
    resetMask(images)
    assert_array_equal(sweepOf(images).mask, automatic.mask)


def test_the_outlines_are_the_corners_of_the_frames_in_use(scene, tmp_path):
    fields = {"Seq_Frame0000_ProbeToTrackerTransformStatus": "MISSING"}
    images = loadSweep(scene, write_recording(tmp_path, fields=fields), write_config(tmp_path, clipping=CLIPPING))
    (model,) = showOutlines(images)
    corners = np.einsum("nij,pj->npi", POSES[1:, :3], [[x, y, 0, 1] for x in (2, 12) for y in (1, 9)]).reshape(-1, 3)
    distances = np.linalg.norm(slicer.util.arrayFromModelPoints(model)[:, None] - corners, axis=2)
    assert model.GetPolyData().GetNumberOfLines() == 7
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6
    assert showOutlines(images, False) == [model] and not model.GetDisplayVisibility()


def test_the_spine_loads_as_it_reads(scene, data):
    path = data / "plus" / "SpinePhantomFreehand.igs.mha"
    config = data / "plus" / "PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml"
    images = loadSweep(scene, path)
    setCalibration(images, config)
    assert_same(sweepOf(images), fr.read_sweep(path, config))


def test_a_node_whose_python_object_was_collected_frees_its_sweep(scene):
    cycle = [add_images(scene, noise(8), poses=POSES)]
    cycle.append(cycle)
    kept = weakref.ref(sweepOf(cycle[0]))
    del cycle
    gc.collect()
    assert kept() is not None
    scene.Clear(True)
    assert kept() is None
