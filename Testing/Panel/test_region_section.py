"""The section Region of interest, clicked through."""

import numpy as np
import pytest
import slicer

from FreehandReconScene import Settings
from FreehandReconScene.gridChoice import gridOptions
from FreehandReconScene.sequences import browserOf
from Scene.region_scenes import POSES, add_ball, add_sweep, click_around, disc, paint, shown
from SlicerHost import host


@pytest.fixture
def images(scene, views, ui):
    images = add_sweep(scene)
    host.expand(ui.compareSegmentsButton)
    return images


def run(ui, button):
    host.click(button)
    host.finish(ui)


def test_from_two_frames_to_the_smallest_grid_and_back_from_a_saved_scene(scene, application, ui, images, reopened):
    settings = Settings(scene)
    run(ui, ui.compareGridsButton)
    assert "There is no region" in ui.problemLabel.text
    host.enter(ui.regionFrameSlider, 6)
    host.click(ui.outlineFrameButton)
    curve = scene.GetNodeByID(scene.GetNodeByID("vtkMRMLSelectionNodeSingleton").GetActivePlaceNodeID())
    click_around(curve, shown(images))
    run(ui, ui.fitPriorButton)
    assert gridOptions(settings)["prior"].lateral_mm == pytest.approx((29 - 23.5) * 0.5)

    browserOf(images).SetSelectedItemNumber(14)  # with Slicer's own toolbar
    host.wait_until(lambda: ui.regionFrameSlider.value == 14, 5)
    red = slicer.util.arrayFromVTKMatrix(scene.GetSingletonNode("Red", "vtkMRMLSliceNode").GetSliceToRAS())
    assert (np.linalg.inv(red) @ POSES[14])[2, [0, 1, 3]] == pytest.approx(0, abs=1e-6)
    assert not curve.GetDisplayNode().GetVisibility2D()
    host.click(ui.paintFrameButton)
    paint(application.segmentation, disc()[None])
    host.click(ui.nextDelineatedButton)
    assert browserOf(images).GetSelectedItemNumber() == 6
    run(ui, ui.compareGridsButton)
    assert "from 2 frames" in ui.messageLabel.text, ui.problemLabel.text
    volume_ml, summary = gridOptions(settings)["box"].volume_ml, ui.regionSummary.text
    assert "Frames: 6, 14." in summary

    reopened()
    tables = scene.GetNumberOfNodesByClass("vtkMRMLTableNode")
    assert ui.regionSummary.text == summary
    run(ui, ui.compareGridsButton)
    assert "from 2 frames" in ui.messageLabel.text, ui.problemLabel.text
    assert gridOptions(settings)["box"].volume_ml == pytest.approx(volume_ml, rel=0.02)
    assert scene.GetNumberOfNodesByClass("vtkMRMLTableNode") == tables


def test_one_segment_painted_on_the_volume(scene, application, ui, images):
    assert not ui.paintVolumeButton.enabled
    run(ui, ui.reconstructButton)
    host.click(ui.outlineVolumeButton)
    host.click(ui.paintVolumeButton)
    assert application.source_volume is Settings(scene).node("output")
    host.settle()
    add_ball(scene, node=application.segmentation)
    add_ball(scene, centre_mm=(0, 0, 900), segment="Far", node=application.segmentation)
    host.choose(ui.regionSegmentSelector, "Far")
    run(ui, ui.compareGridsButton)
    assert "No frame crosses" in ui.problemLabel.text
    host.choose(ui.regionSegmentSelector, "Lesion")
    run(ui, ui.compareGridsButton)
    assert "from 1 segment" in ui.messageLabel.text
    assert "fewer than three points" in ui.messageLabel.text


def test_two_segments_are_compared(scene, ui, images, reopened):
    run(ui, ui.compareSegmentsButton)
    assert "first segmentation is not chosen" in ui.problemLabel.text
    add_ball(scene, radius_mm=5, segment="Second", node=add_ball(scene))
    host.choose(ui.firstSegmentSelector, "Observer")
    host.choose(ui.secondSegmentSelector, "Observer")
    host.choose(ui.secondSegmentSelector, "Second")
    reopened()
    run(ui, ui.compareSegmentsButton)
    assert "Observer: Lesion is 0.26" in ui.messageLabel.text, ui.problemLabel.text
    assert "Dice is 0.67" in ui.messageLabel.text
    host.click(ui.compareSegmentsButton)
    scene.Clear(False)
    host.finish(ui)
    assert scene.GetNumberOfNodesByClass("vtkMRMLTableNode") == 0
    assert ui.compareSegmentsButton.enabled
