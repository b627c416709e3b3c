"""The section Frames, clicked through, and its calls."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconScene import Settings
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.record import recordOf
from FreehandReconScene.sequences import browserOf
from plus_files import some_frames, straight_poses, write_sequence
from Scene.region_scenes import POSES, add_sweep
from Scene.scenes import add_browser, add_images, shown_pose
from SlicerHost import host

COLOURS = np.stack([some_frames(), some_frames() + 100, some_frames() // 2], axis=-1)


def prepare(ui):
    host.click(ui.prepareFramesButton)
    host.finish(ui)


def test_range_steps_and_a_saved_scene(scene, views, ui, logic, reopened):
    images = add_sweep(scene)
    host.expand(ui.framesSection)
    host.settle()
    prepare(ui)
    assert "No step is chosen" in ui.problemLabel.text
    host.enter(ui.frameRangeWidget, (2, 17))
    host.enter(ui.frameIntervalSpinBox, 3)
    host.wait_until(lambda: ui.framesInUseLabel.text.startswith("6 of 21 frames"), 5)
    assert logic.sweepOf(images).frame_index.tolist() == [2, 5, 8, 11, 14, 17]

    host.choose(ui.framesFieldComboBox, "Keep the odd rows")
    host.choose(ui.framesCropComboBox, "To this rectangle")
    host.settle()
    for box, value in zip(("Column", "Row", "Width", "Height"), (4, 3, 40, 32), strict=True):
        host.enter(getattr(ui, f"crop{box}SpinBox"), value)
    host.enter(ui.framesScaleSpinBox, 50)
    prepare(ui)
    prepared = Settings(scene).node("sequence")
    assert ui.framesInUseLabel.text == "6 of 6 frames in use, of 20 x 8 pixels."
    assert logic.summaryOf(prepared).frames_dropped == 15
    assert ui.framesScaleSpinBox.value == 100
    browserOf(prepared).SetSelectedItemNumber(1)
    shown = shown_pose(browserOf(prepared).GetProxyNode(prepared))
    assert shown @ [0, 0, 0, 1] == pytest.approx(POSES[5] @ [4.5, 4, 0, 1])

    logic.setFrameRange(prepared, 1, 3)
    host.wait_until(lambda: ui.frameRangeWidget.maximumValue == 3, 5)
    reopened()
    assert len(logic.sweepOf(Settings(scene).node("sequence"))) == 3
    host.click(ui.allFramesButton)
    assert len(logic.sweepOf(Settings(scene).node("sequence"))) == 6


def test_grey_of_a_colour_sequence_and_of_a_file(scene, views, application, ui, logic, tmp_path):
    add_browser(scene, add_images(scene, COLOURS, poses=straight_poses()))
    host.expand(ui.framesSection)
    host.settle()
    host.choose(ui.framesGreyComboBox, "Green")
    prepare(ui)
    assert np.array_equal(logic.sweepOf(Settings(scene).node("sequence")).frames, COLOURS[..., 1])
    host.choose(ui.framesGreyComboBox, "Blue")
    prepare(ui)
    assert "grey already" in ui.problemLabel.text
    write_sequence(tmp_path / "colour.mha", COLOURS)
    application.file = str(tmp_path / "colour.mha")
    host.click(ui.loadColourButton)
    host.finish(ui)
    assert np.array_equal(logic.sweepOf(Settings(scene).node("sequence")).frames, COLOURS[..., 2])


def test_a_prepared_sequence_keeps_fan_passes_and_its_place_among_the_inputs(scene, logic):
    sweep = fr.Sweep(some_frames(), straight_poses(), np.arange(6) / 10, fr.Fan((15, -3), (-30, 30), (5, 20)))
    sweep.pass_index = np.array([0, 0, 0, 1, 1, 1])
    first, second = logic.sequenceFromSweep(sweep), logic.sequenceFromSweep(sweep, add=True)
    prepared = logic.prepareFrames(second, field="both")
    assert chosenSequences(Settings(scene)) == [first, prepared]
    result = logic.sweepOf(prepared)
    assert result.mask_of(1).fan == fr.Fan((15, -2), (-30, 30), (2.5, 10), 0.5)
    assert result.pass_index.tolist() == [0] * 6 + [1] * 6
    with pytest.raises(fr.SweepError, match="0 to 5"):
        logic.setFrameRange(first, 6)


def test_a_files_fields_follow_their_frames(logic, tmp_path):
    write_sequence(tmp_path / "scan.mha", fields={f"Seq_Frame{n:04}_ECG": n * 7 for n in range(6)})
    images = logic.loadSweep(tmp_path / "scan.mha")
    logic.setFrameRange(images, 3)
    assert [*recordOf(logic.prepareFrames(images, scale=0.5)).frameFields["ECG"].values()] == ["21", "28", "35"]
