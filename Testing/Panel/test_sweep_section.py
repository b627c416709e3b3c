"""From a dropped file to a sweep, and each trouble that users have with their input."""

import numpy as np
import pytest
import slicer
from numpy.testing import assert_allclose

import FreehandReconLib as fr
from FreehandReconLib.io.recording import SEQUENCE_SUFFIXES
from FreehandReconScene.sequences import browserOf, readMatrix
from plus_files import straight_poses, write_sequence
from Scene.recordings import POSES, PROBE, REFERENCE, TIMES, assert_poses, erase, write_config, write_recording
from Scene.scenes import (
    IMAGE_TO_PROBE,
    add_browser,
    add_images,
    add_transform,
    add_transforms,
    marker_sweep,
    noise,
    rigid,
    shown_pose,
)
from SlicerHost import host


class Parent:
    """What Python reaches of qSlicerScriptedFileReader."""

    __slots__ = ("_messages", "loadedNodes")

    def __init__(self):
        self._messages, self.loadedNodes = slicer.vtkMRMLMessageCollection(), []

    def userMessages(self):
        return self._messages


@pytest.fixture
def reader(module):
    return module.FreehandReconFileReader(Parent())


@pytest.fixture
def drop(reader, scene):
    def load(path):
        assert reader.load({"fileName": str(path)}) is True
        host.settle()
        return scene.GetNodeByID(*reader.parent.loadedNodes)

    return load


def volume_at(node, point_mm):
    i, j, k, _ = np.rint(readMatrix(node.GetRASToIJKMatrix) @ [*point_mm[:3], 1]).astype(int)
    return slicer.util.arrayFromVolume(node)[k, j, i]


def test_the_reader_claims_tracked_sweeps_and_nothing_else(reader, tmp_path):
    for suffix in SEQUENCE_SUFFIXES:
        assert f"*{suffix}" in reader.extensions()[0], "add the format to sweepFiles.py"
    for name in ("a.igs.mha", "b.MHA", "c.mhd", "d.seq.nrrd", "e.nhdr"):
        path = write_sequence(tmp_path / name.lower()).rename(tmp_path / name)
        confidence = reader.canLoadFileConfidence(str(path))
        assert type(confidence) is float and confidence > 0.7
    sweep = fr.read_sweep(path)
    others = [write_sequence(tmp_path / "untracked.mha", transforms={}), tmp_path / "absent.mha", tmp_path]
    others.append(write_sequence(tmp_path / "tracker.seq.mha", np.zeros((6, 0, 0), "u1")))
    for name in ("volume.nrrd", "volume.mha"):
        fr.write_volume(fr.reconstruct(sweep, method="pnn", backend="numpy"), tmp_path / name)
        others.append(tmp_path / name)
    for path in others:
        assert reader.canLoadFileConfidence(str(path)) == 0 and reader.canLoadFile(str(path)) is False


def test_the_reader_reports_a_damaged_file(reader, tmp_path):
    path = write_recording(tmp_path)
    path.write_bytes(path.read_bytes()[:-9])
    assert reader.load({"fileName": str(path)}) is False
    assert "cut off" in reader.parent.userMessages().GetAllMessagesAsString()


def test_the_dropped_liver_is_shown_and_never_read_twice(
    drop, ui, widget, views, application, scene, data, monkeypatch
):
    images = drop(data / "liver" / "Liver.igs.mha")
    assert ui.sequenceSelector.currentNode() is images and application.module == "FreehandRecon"
    assert "140 frames used, 0 dropped. Pixels of 0.315 x 0.315 mm" in ui.sweepSummaryLabel.text
    assert ui.trackingGroup.collapsed and ui.showOutlinesCheckBox.checked and not ui.askCalibrationButton.visible
    red = scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    assert red.GetBackgroundVolumeID() == application.browser.GetProxyNode(images).GetID()
    monkeypatch.setattr(fr.Sweep, "from_recording", None)
    application.browser.SetSelectedItemNumber(3)
    host.click(ui.showMaskCheckBox)
    widget.panel.refresh()
    assert ui.showMaskCheckBox.checked and not ui.problemLabel.visible


def test_the_calibration_is_asked_for_and_one_file_answers(drop, ui, logic, application, tmp_path, reopened):
    drop(write_recording(tmp_path))
    assert "lacks the calibration" in ui.sweepProblemLabel.text and not ui.trackingGroup.collapsed
    assert ui.probeSelector.currentNode().GetName() == "Arm-ProbeToTracker"
    assert ui.referenceSelector.currentNode().GetName() == "Arm-ReferenceToTracker"
    application.file = write_recording(tmp_path, "wrong.mha")
    host.click(ui.askCalibrationButton)
    assert "XML" in ui.problemLabel.text
    application.file = write_config(tmp_path)
    host.click(ui.askCalibrationButton)
    reopened()
    assert ui.trackingGroup.collapsed and not ui.sweepProblemLabel.visible and not ui.problemLabel.visible
    assert_poses(logic.sweepOf(ui.sequenceSelector.currentNode()), POSES)
    host.expand(ui.trackingGroup)
    host.choose(ui.referenceSelector, "None")
    assert_poses(logic.sweepOf(ui.sequenceSelector.currentNode()), PROBE @ IMAGE_TO_PROBE)


def test_sequences_side_by_side_are_preselected_and_move_on_request(ui, scene):
    images = add_images(scene, noise(8))
    _, (image, probe) = add_browser(scene, images, add_transforms(scene, "Arm-ProbeToTracker-Seq", TIMES, PROBE))
    calibration = add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE)
    host.expand(ui.trackingGroup)
    assert (ui.probeSelector.currentNode(), ui.calibrationSelector.currentNode()) == (probe, calibration)
    assert "8 frames used" in ui.sweepSummaryLabel.text and image.GetParentTransformNode() is None
    host.click(ui.placeImageButton)
    assert_allclose(shown_pose(image), PROBE[0] @ IMAGE_TO_PROBE)


def test_files_are_loaded_and_added_by_the_buttons(ui, application, scene, tmp_path):
    assert "Drop a tracked recording" in ui.sweepSummaryLabel.text
    for button, name in ((ui.loadSweepButton, "One.mha"), (ui.addSweepButton, "Two.nrrd")):
        application.file = write_recording(tmp_path, name, ImageToReference=POSES)
        host.click(button)
        host.finish(ui)
    assert "16 frames used from 2 sweeps" in ui.sweepSummaryLabel.text
    host.expand(ui.furtherSweepsSelector)
    host.choose(ui.furtherSweepsSelector, "Two")
    assert "8 frames used, " in ui.sweepSummaryLabel.text
    assert not scene.GetFirstNodeByName("Two frame outlines").GetDisplayVisibility()
    scene.RemoveNode(scene.GetFirstNodeByName("One"))
    host.settle()
    assert ui.sequenceSelector.currentNode().GetName() == "Two" and not ui.problemLabel.visible


def test_the_sample_comes_once_from_the_button_or_from_sample_data(module, ui, application, scene):
    module.FreehandRecon(host.ModuleDescription())
    host.click(ui.loadSampleButton)
    host.finish(ui)
    assert "110 frames used" in ui.sweepSummaryLabel.text and not ui.sweepProblemLabel.visible
    count = scene.GetNumberOfNodes()
    assert application.samples["Freehand sweep"]() is ui.sequenceSelector.currentNode()
    assert scene.GetNumberOfNodes() == count


def test_identical_poses_are_named_and_mended_by_another_probe(drop, ui, logic, scene, tmp_path):
    add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE)
    images = drop(write_recording(tmp_path, ProbeToTracker=PROBE[[0] * 8], ToolToTracker=PROBE))
    assert "All 8 frames have the same position" in ui.sweepProblemLabel.text
    with pytest.raises(fr.PoseError, match="same position"):
        logic.reconstruct(images)
    host.choose(ui.probeSelector, "Arm-ToolToTracker")
    assert not ui.sweepProblemLabel.visible
    assert_poses(logic.sweepOf(images), PROBE @ IMAGE_TO_PROBE)


def test_invalid_poses_are_named_with_their_transform(logic, ui, tmp_path):
    def load(count):
        fields = {f"Seq_Frame{n:04}_ReferenceToTrackerTransformStatus": "OUT_OF_VIEW" for n in range(count)}
        path = write_recording(tmp_path, fields=fields, ProbeToTracker=PROBE, ReferenceToTracker=REFERENCE)
        logic.loadSweep(path, write_config(tmp_path))
        host.settle()

    load(3)
    assert "5 frames used, 3 dropped" in ui.sweepSummaryLabel.text
    assert "Dropped 3 frame(s): ReferenceToTracker is not OK" in ui.sweepProblemLabel.text
    load(8)
    assert "None of the 8 frames has a valid image and pose: in 8, ReferenceToTracker" in ui.sweepProblemLabel.text
    host.choose(ui.referenceSelector, "None")
    assert "8 frames used" in ui.sweepSummaryLabel.text


def test_a_calibration_without_the_pixel_size_is_named_until_it_is_mended(logic, ui, tmp_path):
    logic.loadSweep(write_recording(tmp_path), write_config(tmp_path, rigid((10, 80, -20))))
    host.settle()
    assert "lacks the pixel size" in ui.sweepProblemLabel.text and ui.askCalibrationButton.visible
    slicer.util.updateTransformMatrixFromArray(ui.calibrationSelector.currentNode(), IMAGE_TO_PROBE)
    host.wait_until(lambda: "0.2 x 0.3 mm" in ui.sweepSummaryLabel.text, timeout_s=10)
    assert not ui.sweepProblemLabel.visible


def test_screen_text_stays_out_of_the_volume(drop, ui, logic, application, tmp_path):
    frames = np.zeros((8, 90, 120), np.uint8)
    frames[:, 20:80, 30:100] = 40 + noise(8, (60, 70)) // 4
    frames[:, 4:9, 5:25:2] = frames[:, 60:64, 80:90] = 255  # A name beside the image, and a label on it.
    images = drop(write_sequence(tmp_path / "screen.mha", frames))

    def bright():
        volume = logic.reconstruct(images, method="pnn", fill="none", spacing=0.5, axes="tracker", backend="numpy")
        return np.count_nonzero(slicer.util.arrayFromVolume(volume) > 110)

    assert bright() == 8 * 4 * 10
    host.click(ui.editMaskButton)
    assert application.source_volume is browserOf(images).GetProxyNode(images)
    erase(application.segmentation, rows=(58, 66), columns=(78, 92))
    assert bright() == 0
    host.wait_until(lambda: "corrected by the user" in ui.sweepNotesLabel.text, timeout_s=10)
    host.click(ui.resetMaskButton)
    assert bright() == 8 * 4 * 10


def test_the_gaps_of_a_fast_sweep_are_named(drop, ui, tmp_path):
    poses = straight_poses(12)
    poses[6:, 2, 3] += 2.3
    drop(write_sequence(tmp_path / "fast.mha", noise(12), {"ImageToReference": poses}))
    assert "Length 10.0 mm, largest gap 3.00 mm" in ui.sweepSummaryLabel.text
    assert "move the probe more slowly" in ui.sweepProblemLabel.text


@pytest.mark.parametrize(("orientation", "mirror"), [("UF", 1), ("MF", -1)])
def test_the_volume_is_not_mirrored_against_its_frames(drop, logic, tmp_path, orientation, mirror):
    frames, poses, marker_mm = marker_sweep(rigid((10, 20, 30)) @ np.diag([mirror, 1, 1, 1]))
    stored = frames[:, :, ::-1] if orientation == "UF" else frames
    images = drop(write_sequence(tmp_path / "m.mha", stored, {"ImageToReference": poses}, orientation=orientation))
    browser = browserOf(images)
    browser.SetSelectedItemNumber(22)
    proxy = browser.GetProxyNode(images)
    row, column = np.unravel_index(slicer.util.arrayFromVolume(proxy).argmax(), frames.shape[1:])
    shown_mm = readMatrix(proxy.GetParentTransformNode().GetMatrixTransformToWorld) @ [column, row, 0, 1]
    assert_allclose(shown_mm[:3], marker_mm, atol=1e-6)
    assert volume_at(logic.reconstruct(images, method="pnn", mask=None, backend="numpy"), shown_mm) > 220
