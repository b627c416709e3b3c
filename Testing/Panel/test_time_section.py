"""The section Time, clicked through."""

import numpy as np
import pytest

from FreehandReconScene import Settings
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.shownFrame import shownItem
from plus_files import some_frames, straight_poses, write_sequence
from SlicerHost import host
from tank_files import IMAGE_TO_PROBE, floor_error_mm, write_tank


def test_from_two_files_to_a_lag_that_survives_saving(scene, application, views, ui, logic, reopened, tmp_path):
    host.expand(ui.estimateLagButton)
    for button, application.file in zip(
        (ui.loadImagesButton, ui.loadTrackerButton), write_tank(tmp_path, -0.07, 2.5), strict=True
    ):
        host.click(button)
        host.finish(ui)
    host.click(ui.estimateLagButton)
    host.finish(ui)
    assert "Correlation" in ui.messageLabel.text, ui.problemLabel.text
    logic.setCalibration(Settings(scene).node("sequence"), IMAGE_TO_PROBE)
    reopened()
    images = Settings(scene).node("sequence")
    assert floor_error_mm(sweepOf(images)) < 0.3
    host.enter(ui.lagSpinBox, 60000)
    assert "do not overlap" in ui.problemLabel.text
    assert ui.lagSpinBox.value == pytest.approx(-70, abs=3)
    host.enter(ui.lagSpinBox, 0)
    assert floor_error_mm(sweepOf(images)) > 1.5


def test_jumps_are_listed_shown_and_dropped_and_poses_smoothed(views, ui, logic, tmp_path):
    poses = straight_poses(30)
    poses[:, 1, 3] = 0.1 * (-1) ** np.arange(30)
    poses[9, 0, 3] = 7
    images = logic.loadSweep(write_sequence(tmp_path / "one.mha", some_frames(30), {"ImageToReference": poses}))
    host.expand(ui.showJumpButton)
    assert ui.jumpsComboBox.currentText == "Frame 9 lies 7.0 mm off the path"
    host.click(ui.showJumpButton)
    assert shownItem(images) == 9
    host.click(ui.dropJumpsCheckBox)
    host.click(ui.smoothPosesCheckBox)
    host.enter(ui.smoothingSpinBox, 10)
    assert ui.smoothingSpinBox.value == 11
    assert 9 not in sweepOf(images).frame_index
    assert sweepOf(images).image_to_world[:, 1, 3].std() < 0.04
