"""The choice of a grid, its boxes as markups, and its estimate."""

import itertools
import re
import tracemalloc

import numpy as np
import pytest
import vtk
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import FreehandReconLib as fr
from FreehandReconLib.grid import RoiPrior, fit_box
from FreehandReconLib.memory import LIMIT_VARIABLE
from FreehandReconScene import Settings, reconstructSequence
from FreehandReconScene.boxes import ROI_CLASS, boxOfRoi, setRoiToBox
from FreehandReconScene.gridBoxes import adjustBox, hideBoxes, showBoxes, shownBoxes
from FreehandReconScene.gridChoice import applyGridOptions, gridOptions
from FreehandReconScene.gridEstimate import estimateGrid
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.selfTest import centreOfBrightnessMm
from FreehandReconScene.sequences import nodesOfClass
from FreehandReconScene.volumes import gridOf
from Scene.scenes import add_images, add_transform, hang, marker_sweep, rigid, save_and_reopen

FRAMES, POSES, MARKER_MM = marker_sweep(rigid((30, -50, 20), (900, -40, 70)))
FRAMES = np.maximum(FRAMES, 1)


@pytest.fixture
def sequence(scene):
    return add_images(scene, FRAMES, poses=POSES)


def shown_corners(roi):
    """By Slicer's own account of where the ROI is."""
    axes, size, centre = np.zeros((3, 3)), np.zeros(3), np.zeros(3)
    for n in range(3):
        roi.GetAxisWorld(n, axes[n])
    roi.GetSizeWorld(size)
    roi.GetCenterWorld(centre)
    return centre + np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size @ axes


def assert_same_corners(one, other):
    distances = cdist(one, other)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-3


def triples(low, high):
    return st.tuples(*[st.floats(low, high)] * 3)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(triples(-180, 180), triples(-180, 180), triples(-1500, 1500), triples(1, 90), st.sampled_from([1, 2.5, -1]))
def test_a_box_lies_where_slicer_shows_its_roi(scene, turn, parent_turn, shift, size, scale):
    roi, box = scene.AddNewNodeByClass(ROI_CLASS), fr.Box.around(shift, size, rigid(turn)[:3, :3])
    setRoiToBox(roi, box)
    assert_same_corners(shown_corners(roi), box.corners_mm)
    moved = rigid(parent_turn, (5, -70, 11)) @ np.diag([scale, scale, scale, 1])
    hang(roi, add_transform(scene, "Moved", moved))
    assert_same_corners(boxOfRoi(roi).corners_mm, box.corners_mm @ moved[:3, :3].T + moved[:3, 3])
    assert_same_corners(boxOfRoi(roi).corners_mm, shown_corners(roi))
    assert np.linalg.det(boxOfRoi(roi).axes) > 0


def test_an_roi_that_is_no_box_is_refused_by_name(scene):
    roi = scene.AddNewNodeByClass(ROI_CLASS, "Mine")
    with pytest.raises(fr.GridError, match='"Mine" has no size'):
        boxOfRoi(roi)
    setRoiToBox(roi, fr.Box.around((0, 0, 0), (5, 5, 5), rigid((0, 0, 45))[:3, :3]))
    hang(roi, add_transform(scene, "Stretch", np.diag([2, 1, 1, 1])))
    with pytest.raises(fr.GridError, match='"Mine" is sheared'):
        boxOfRoi(roi)
    warp = scene.AddNewNodeByClass("vtkMRMLTransformNode", "Warp")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    hang(roi, warp)
    with pytest.raises(fr.GridError, match=r'non-linear.*"Warp"'):
        boxOfRoi(roi)


def test_the_boxes_are_labelled_in_distinct_colours_and_never_doubled(scene, sequence):
    before, sweep = scene.GetNumberOfNodesByClass("vtkMRMLMarkupsDisplayNode"), sweepOf(sequence)
    assert "Grid" in showBoxes(scene, sequence, "tracker", p=0.5)
    scene.RemoveNode(shownBoxes(scene)[1])
    boxes = showBoxes(scene, sequence, r=0.8)
    assert list(boxes) == ["Bounding box", "r = 0.9", "r = 0.8", "r = 0.7"]
    labels = {node.GetNthControlPointLabel(0): node for node in nodesOfClass(scene, "vtkMRMLMarkupsFiducialNode")}
    assert set(labels) == set(boxes)
    for (name, roi), r in zip(boxes.items(), (None, 0.9, 0.8, 0.7), strict=True):
        assert_same_corners(shown_corners(roi), fit_box(sweep, r=r).corners_mm)
        assert roi.GetNthControlPointVisibility(0)  # Without it Slicer draws no box in 3-D.
        assert labels[name].GetDisplayNode().GetSelectedColor() == roi.GetDisplayNode().GetSelectedColor()
        assert cdist([list(labels[name].GetNthControlPointPositionWorld(0))], shown_corners(roi)).min() < 1e-3
    assert len({roi.GetDisplayNode().GetSelectedColor() for roi in boxes.values()}) == 4
    hideBoxes(scene)
    assert not nodesOfClass(scene, "vtkMRMLMarkupsNode")
    assert scene.GetNumberOfNodesByClass("vtkMRMLMarkupsDisplayNode") <= before + 1  # That of the deleted box.


def test_a_dragged_box_under_a_transform_is_the_grid(scene, sequence):
    roi = adjustBox(scene, sequence, r=0.7)
    assert adjustBox(scene, sequence, r=0.5) is roi
    moved = rigid((0, 25, 40), (-300, 10, 0))
    setRoiToBox(roi, fr.Box.around((np.linalg.inv(moved) @ [*MARKER_MM, 1])[:3], (8, 7, 6)))
    hang(roi, add_transform(scene, "Moved", moved))
    applyGridOptions(Settings(scene), box=roi, spacing=0.5)
    volume = reconstructSequence(sequence, backend="numpy", **gridOptions(Settings(scene)))
    assert gridOf(volume).shape == (12, 14, 16)
    assert_allclose(gridOf(volume).directions, moved[:3, :3], atol=1e-6)
    assert_allclose(centreOfBrightnessMm(volume), MARKER_MM, atol=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"axes": "pca", "r": 0.285, "prior": RoiPrior(1, 2, 3)},
        {"axes": "key-frame", "key_frame": 0, "p": 0.6, "spacing": [0.5, 0.6, 0.7]},
        {"axes": "tracker", "spacing": 2},
    ],
)
def test_options_come_back_as_they_were_applied(scene, options):
    applyGridOptions(Settings(scene), box=fr.Box.around((0, 0, 0), (1, 2, 3)))
    applyGridOptions(Settings(scene), **options)
    assert gridOptions(Settings(scene)) == options


@pytest.mark.parametrize(
    "options", [{"r": 2}, {"r": 0.5, "p": 1}, {"axes": "x"}, {"key_frame": 3}, {"spacing": 0}, {"box": 3}, {"like": 3}]
)
def test_bad_options_are_refused_and_change_nothing(scene, options):
    with pytest.raises(fr.FreehandReconError):
        applyGridOptions(Settings(scene), **options)
    assert gridOptions(Settings(scene)) == {"axes": "pca"}


def test_a_box_is_saved_with_the_scene_and_its_loss_is_named(scene, tmp_path):
    box = fr.Box.around((900, 1, 2), (3, 4, 5), rigid((10, 20, 30))[:3, :3])
    applyGridOptions(Settings(scene), box=box)
    save_and_reopen(scene, tmp_path)
    assert_same_corners(gridOptions(Settings(scene))["box"].corners_mm, box.corners_mm)
    scene.RemoveNode(Settings(scene).node("gridBox"))
    with pytest.raises(fr.GridError, match="no box"):
        gridOptions(Settings(scene))


@pytest.mark.parametrize("method", ["pnn", "tensor"])
def test_the_estimate_has_the_grid_of_the_result_and_covers_its_memory(sequence, method):
    estimate = estimateGrid(sequence, method, r=0.7)
    tracemalloc.start()
    volume = reconstructSequence(sequence, method=method, r=0.7, backend="numpy")
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert gridOf(volume).shape == estimate.grid.shape
    assert not estimate.problem and kept < estimate.memoryBytes


def test_a_too_fine_spacing_is_named_with_one_that_fits(sequence, monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    estimate = estimateGrid(sequence, spacing=0.001)
    assert estimate.memoryBytes > 1e12
    fitting = float(re.search(r"spacing of ([\d.]+) mm or more", estimate.problem)[1])
    assert not estimateGrid(sequence, spacing=fitting).problem
    assert estimateGrid(sequence, spacing=fitting / 3).problem
