"""The sections Grid and Directional views, clicked through."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import FreehandReconLib as fr
from fields import a_field
from FreehandReconLib.grid import RoiPrior
from FreehandReconLib.memory import LIMIT_VARIABLE
from FreehandReconScene import Settings, fieldSteering, storeField, viewDirectionOf
from FreehandReconScene.gridBoxes import shownBoxes
from FreehandReconScene.gridChoice import chooseGrid, gridOptions
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.volumes import gridOf
from Scene.scenes import add_images, add_transform, hang, marker_sweep, rigid
from SlicerHost import host


@pytest.fixture
def sweep(scene, ui):
    frames, poses, _ = marker_sweep(rigid((30, -50, 20), (90, -40, 70)))
    sequence = add_images(scene, np.maximum(frames, 1), poses=poses)
    host.expand(ui.gridSection)
    return sweepOf(sequence)


@pytest.fixture
def field(scene, views, ui):
    host.expand(ui.directionalSection)
    assert "no directional field" in ui.directionalHintLabel.text and not ui.fieldViewSelector.enabled
    storeField(node := scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Field"), a_field("tensor"))
    host.settle()
    assert not ui.directionalHintLabel.visible
    return node


def memory(ui):
    host.settle()
    host.wait_until(lambda: "estimating" not in ui.gridMemoryLabel.text)
    return ui.gridMemoryLabel.text


def assert_size(ui, grid):
    host.settle()
    assert ui.gridSizeLabel.text.startswith(grid.description)


def wait_for_direction(node, direction):
    host.wait_until(lambda: np.allclose(viewDirectionOf(node), direction, atol=1e-4), timeout_s=5)


def aim(line, direction):
    line.SetNthControlPointPositionWorld(0, *(np.array(line.GetNthControlPointPositionWorld(1)) - direction))


def test_the_size_follows_each_control_and_comes_back_with_the_scene(scene, ui, sweep, reopened):
    assert_size(ui, fr.fit_grid(sweep))
    assert "keeps the frames' resolution" in ui.gridSizeLabel.text and not ui.usePrior.enabled
    host.choose(ui.gridAxesSelector, "A key frame's")
    host.enter(ui.gridKeyFrameBox, 50)
    assert "from 0 to 49" in ui.gridProblemLabel.text
    host.enter(ui.gridKeyFrameBox, 3)
    host.choose(ui.gridExtentSelector, "Trimmed deterministically (p)")
    host.enter(ui.gridPSlider, 0.6)
    Settings(scene).setValue("prior", {"lateral_mm": 2, "lateral_deviation_mm": 2, "depth_mm": 3})
    host.enter(ui.usePrior, True)
    host.enter(ui.gridAutoSpacingBox, False)
    host.enter(ui.gridSpacingBox, 0.4)
    host.expand(ui.gridAdvancedGroup)
    host.enter(ui.gridSpacingKBox, 0.9)
    options = {"axes": "key-frame", "key_frame": 3, "p": 0.6, "prior": RoiPrior(2, 2, 3), "spacing": [0.4, 0.4, 0.9]}
    assert_size(ui, fr.fit_grid(sweep, **options))
    host.enter(ui.showBoxesBox, True)
    reopened()
    assert gridOptions(Settings(scene)) == options
    assert (ui.gridPSlider.value, ui.gridSpacingKBox.value, ui.usePrior.checked) == (0.6, 0.9, True)
    assert scene.GetNumberOfNodesByClass("vtkMRMLMarkupsROINode") == len(shownBoxes(scene)) == 5


def test_the_memory_follows_the_method_and_a_too_fine_spacing_is_named(scene, ui, sweep, monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    assert re.search(r"about [\d.]+ MB with the method pnn", memory(ui))
    Settings(scene).setValue("method", "tensor")
    assert "method tensor" in memory(ui) and "no finer than 0.5 mm" in ui.gridSizeLabel.text
    host.enter(ui.gridAutoSpacingBox, False)
    host.enter(ui.gridSpacingBox, 0.001)
    assert "TB" in memory(ui) and ui.gridProblemLabel.visible
    host.enter(ui.gridSpacingBox, float(re.search(r"spacing of ([\d.]+) mm", ui.gridProblemLabel.text)[1]))
    assert "TB" not in memory(ui) and not ui.gridProblemLabel.visible


def test_a_box_is_chosen_dragged_and_reconstructed_in(scene, ui, sweep):
    host.enter(ui.showBoxesBox, True)
    for _ in range(2):
        host.click(ui.box70Button)
        assert_size(ui, fr.fit_grid(sweep, r=0.7))
        assert ui.box70Button.checked and not ui.boundingBoxButton.checked and len(shownBoxes(scene)) == 4
    host.click(ui.adjustBoxButton)
    host.settle()
    roi = ui.gridBoxSelector.currentNode()
    assert roi.GetDisplayNode().GetRotationHandleVisibility() and not roi.GetLocked()
    chooseGrid(scene, box=roi, spacing=1)
    host.settle()
    roi.SetSize(4, 5, 6)
    host.settle()
    assert ui.gridSizeLabel.text.startswith("4 x 5 x 6 voxels")
    host.click(ui.reconstructButton)
    host.finish(ui)
    grid = gridOf(Settings(scene).node("output"))
    assert grid.shape == (6, 5, 4)
    assert_allclose(grid.centre_mm, list(roi.GetCenterWorld()))
    hang(roi, add_transform(scene, "Larger", np.diag([2, 2, 2, 1])))
    host.settle()
    assert ui.gridSizeLabel.text.startswith("8 x 10 x 12 voxels")
    scene.RemoveNode(roi)
    host.enter(ui.showBoxesBox, False)
    assert "no box" in ui.gridProblemLabel.text and not scene.GetNumberOfNodesByClass("vtkMRMLMarkupsNode")


def test_a_reference_volume_gives_its_voxels(scene, ui, sweep, field):
    host.choose(ui.gridExtentSelector, "A reference volume")
    assert "no reference volume" in ui.gridProblemLabel.text
    host.choose(ui.gridReferenceSelector, "Field")
    assert_size(ui, a_field("tensor").grid)


def test_a_drag_gives_one_view_and_steering_outlives_the_scene_but_not_the_panel(
    scene, widget, ui, field, reopened, monkeypatch
):
    for choice in ("A markups line", "Nothing", "A markups line"):
        host.choose(ui.steeringSelector, choice)
    assert scene.GetNumberOfNodesByClass(fieldSteering.LINE_CLASS) == 1
    calls, viewFrom = [], fieldSteering.viewFrom
    monkeypatch.setattr(fieldSteering, "viewFrom", lambda *arguments: calls.append(viewFrom(*arguments)))
    for y in range(30, -1, -1):
        aim(ui.steeringLineSelector.currentNode(), (5, y, 0))
    wait_for_direction(field, (1, 0, 0))
    assert len(calls) == 1 and ui.viewDirectionText.text == "R 1.00, A 0.00, S 0.00"
    reopened()
    field, line = ui.fieldSelector.currentNode(), ui.steeringLineSelector.currentNode()
    aim(line, (0, 0, 5))
    wait_for_direction(field, (0, 0, 1))
    widget.cleanup()
    aim(line, (0, 5, 0))
    assert_allclose(viewDirectionOf(field), (0, 0, 1), atol=1e-4)


def test_the_camera_steers_after_a_new_reconstruction_and_a_reopening(scene, ui, field, reopened):
    host.choose(ui.steeringSelector, "The 3-D camera")
    scene.GetFirstNodeByClass("vtkMRMLCameraNode").SetPosition(0, 0, 80)
    wait_for_direction(field, (0, 0, -1))
    storeField(field, a_field("spherical"))
    wait_for_direction(field, (0, 0, -1))
    reopened()
    scene.GetFirstNodeByClass("vtkMRMLCameraNode").SetPosition(80, 0, 0)
    wait_for_direction(field := ui.fieldSelector.currentNode(), (-1, 0, 0))
    host.click(ui.resetViewButton)
    wait_for_direction(field, (0.6, 0, 0.8))
    assert ui.steeringSelector.currentText == "Nothing"


def test_every_view_reaches_the_slices_once(scene, ui, field):
    red, titles = scene.GetNodeByID("vtkMRMLSliceCompositeNodeRed"), ui.fieldViewSelector
    shown = []
    for n in 2 * [*range(1, titles.count), 0]:
        host.choose(titles, titles.itemText(n))
        assert titles.currentIndex == n and ui.steeringSelector.enabled == (n == 0) and not ui.problemLabel.text
        shown.append(red.GetBackgroundVolumeID())
    assert len(set(shown)) == titles.count > 5 and shown[-1] == field.GetID()
    scene.Clear(False)
    host.settle()
    assert ui.directionalHintLabel.visible and not titles.enabled
