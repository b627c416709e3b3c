"""The view of a field follows a line or a camera."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from slicer.util import arrayFromVolume

import FreehandReconLib as fr
from fields import a_field
from FreehandReconScene import Settings, kindsOf, storeField, viewDirectionOf
from FreehandReconScene.fieldSteering import (
    FOLLOWER,
    LINE_CLASS,
    chooseView,
    chosenField,
    resetView,
    steeringLine,
    steerView,
)
from Scene.scenes import add_transform, hang, rigid

FIELD = a_field("tensor")


def stored(scene, field=FIELD):
    storeField(node := scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Field"), field)
    return node


@pytest.fixture
def view(scene):
    yield stored(scene)
    FOLLOWER.release()


def assert_seen_along(view, direction):
    """dᵀ T d, written out."""
    x, y, z = np.array(direction) / np.linalg.norm(direction)
    expected = FIELD.coefficients @ [x * x, 2 * x * y, 2 * x * z, y * y, 2 * y * z, z * z]
    assert_allclose(arrayFromVolume(view), expected, atol=1e-3)


def aim(line, direction):
    line.SetNthControlPointPositionWorld(0, *(np.array(line.GetNthControlPointPositionWorld(1)) - direction))


def test_the_view_follows_the_line_and_both_transforms(scene, view):
    line = steeringLine(view)
    assert steeringLine(view) is line and line.GetNumberOfControlPoints() == 2
    assert steerView(view, line) is view
    assert_seen_along(view, FIELD.main_direction)
    aim(line, (7, 0, 0))
    assert_seen_along(view, (1, 0, 0))
    hang(line, add_transform(scene, "Turn", rigid((0, 0, 90))))
    assert_seen_along(view, (0, 1, 0))
    hang(view, line.GetParentTransformNode())
    assert_seen_along(view, (1, 0, 0))
    resetView(view)
    aim(line, (0, 0, 7))
    assert_seen_along(view, FIELD.main_direction)


def test_the_view_follows_the_camera_but_not_its_zoom(scene, view):
    camera = scene.AddNewNodeByClass("vtkMRMLCameraNode")
    steerView(view, camera)
    camera.SetPosition(30, 40, 50)
    assert_seen_along(view, (-3, -4, -5))
    assert_allclose(viewDirectionOf(view) * np.sqrt(50), (-3, -4, -5))
    time = view.GetImageData().GetMTime()
    camera.GetCamera().Dolly(2)
    assert view.GetImageData().GetMTime() == time


def test_a_line_being_placed_or_a_deleted_view_is_harmless(scene, view):
    line = scene.AddNewNodeByClass(LINE_CLASS)
    steerView(view, line)
    line.AddControlPoint(1, 2, 3)
    assert_seen_along(view, FIELD.main_direction)
    line.AddControlPoint(1, 2, 3)
    assert_seen_along(view, FIELD.main_direction)
    aim(line, (0, 2, 1))
    assert_seen_along(view, (0, 2, 1))
    scene.RemoveNode(view)
    count = scene.GetNumberOfNodes()
    aim(line, (1, 0, 0))
    assert scene.GetNumberOfNodes() == count


def test_only_a_line_or_a_camera_steers_only_a_field(scene, view):
    with pytest.raises(fr.ParameterError, match="cannot steer"):
        steerView(view, view)
    with pytest.raises(fr.ParameterError, match="no directional field"):
        steerView(scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"), None)


def test_each_view_takes_the_slices_that_show_the_field_and_rests_the_steering(scene, view):
    ours, other = (scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode") for _ in range(2))
    ours.SetBackgroundVolumeID(view.GetID())
    steerView(view, line := steeringLine(view))
    for kind in kindsOf(FIELD):
        assert chooseView(view, kind).GetID() == ours.GetBackgroundVolumeID() != view.GetID()
    assert other.GetBackgroundVolumeID() is None
    before = arrayFromVolume(view).copy()
    aim(line, (0, 1, 0))
    assert_array_equal(arrayFromVolume(view), before)
    assert chooseView(view).GetID() == ours.GetBackgroundVolumeID() == view.GetID()
    assert_seen_along(view, (0, 1, 0))


def test_a_new_result_takes_the_place_of_a_chosen_field(scene, view):
    settings, second, third = Settings(scene), stored(scene), stored(scene)
    settings.setNode("output", second)
    assert chosenField(settings) is second
    chooseView(view)
    assert chosenField(settings) is view
    settings.setNode("output", third)
    assert chosenField(settings) is third
