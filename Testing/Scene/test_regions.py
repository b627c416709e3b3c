"""Delineations, the regions read from them, and the comparisons of grids and segments, on real MRML."""

import numpy as np
import pytest
import slicer
import vtk

import FreehandReconLib as fr
from FreehandReconLib.grid import fit_prior
from FreehandReconScene import Settings
from FreehandReconScene.delineations import (
    CURVE_CLASS,
    assignToFrame,
    outlineFrame,
    outlineVolume,
    paintFrame,
    paintVolume,
    showFrame,
)
from FreehandReconScene.gridChoice import gridOptions
from FreehandReconScene.gridComparison import GridComparing, compareGrids
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.regions import Region, fitPrior, roiOf
from FreehandReconScene.segmentComparison import SegmentComparing, compareSegments
from FreehandReconScene.segments import labelsOfSegment
from FreehandReconScene.sequences import browserOf
from Scene.region_scenes import (
    CALIBRATION,
    CENTRE_MM,
    COUNT,
    POSES,
    add_ball,
    add_sweep,
    click_around,
    disc,
    paint,
    shown,
)
from Scene.scenes import add_transform, hang, rigid, save_and_reopen

BALL_ML = 4 / 3 * np.pi * 4**3 / 1000


def outline(images, item, **circle):
    curve = outlineFrame(images, item)
    return click_around(curve, shown(images), **circle)


def centre_of(labels):
    return (labels.grid.ijk_to_world @ [*np.argwhere(labels.array).mean(axis=0)[::-1], 1])[:3]


def rows_of(tableNode):
    table = tableNode.GetTable()
    columns = [table.GetColumn(n) for n in range(table.GetNumberOfColumns())]
    return [[column.GetValue(row) for column in columns] for row in range(table.GetNumberOfRows())]


def assert_frames(region, expected):
    assert sorted(region.frames) == sorted(expected)
    for n, flags in expected.items():
        assert np.array_equal(region.frames[n], flags), n


@pytest.mark.parametrize("kind", ["chain", "own", "still"])
def test_what_is_drawn_stays_with_its_frame(scene, kind):
    images = add_sweep(scene, kind)
    curve = outline(images, 4)
    painting = paint(paintFrame(images, 15), disc(20, 22, 5)[None])
    assert (curve.GetDisplayNode().GetVisibility2D(), painting.GetDisplayNode().GetVisibility()) == (False, True)
    showFrame(images, 4)
    assert (curve.GetDisplayNode().GetVisibility2D(), painting.GetDisplayNode().GetVisibility()) == (True, False)
    expected = {4: disc(), 15: disc(20, 22, 5)}
    assert_frames(Region(images), expected)
    assert fitPrior(images) == fit_prior(sweepOf(images), expected) == gridOptions(Settings(scene))["prior"]


def test_delineations_follow_a_new_calibration_and_come_back_from_a_saved_scene(scene, tmp_path):
    images = add_sweep(scene)
    curve, painting = outline(images, 4), paint(paintFrame(images, 15), disc()[None])
    changed = rigid((5, 9, 0), (2, 1, 3)) @ CALIBRATION @ np.diag([1.2, 0.9, 1, 1])
    slicer.util.updateTransformMatrixFromArray(scene.GetFirstNodeByName("ImageToProbe"), changed)
    showFrame(images, 15)
    assert centre_of(labelsOfSegment(painting)) == pytest.approx((shown(images) @ [29, 16, 0, 1])[:3])
    showFrame(images, 4)
    assert curve.GetNthControlPointPositionWorld(0) == pytest.approx((shown(images) @ [36.3, 16, 0, 1])[:3])
    save_and_reopen(scene, tmp_path)
    images = scene.GetFirstNode("^Image$", "vtkMRMLSequenceNode", None, False)
    assert_frames(Region(images), {4: disc(), 15: disc()})


def test_the_red_view_lies_on_the_frame(scene):
    images = add_sweep(scene)
    for node in (slicer.vtkMRMLSliceNode(), slicer.vtkMRMLSliceCompositeNode()):
        node.SetSingletonTag("Red")
        scene.AddNode(node)
    proxy = showFrame(images, 7)
    assert scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode").GetBackgroundVolumeID() == proxy.GetID()
    view = slicer.util.arrayFromVTKMatrix(scene.GetSingletonNode("Red", "vtkMRMLSliceNode").GetSliceToRAS())
    assert np.linalg.inv(view) @ POSES[7] @ [0, 0, 0, 1] == pytest.approx([-23.5 * 0.5, 19.5 * 0.6, 0, 1], abs=1e-6)


def test_clicking_twice_makes_no_second_node(scene):
    images, volume = add_sweep(scene), scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    slicer.util.updateVolumeFromArray(volume, np.ones((4, 5, 6), np.uint8))
    for make, source in ((outlineFrame, images), (paintFrame, images), (outlineVolume, volume), (paintVolume, volume)):
        assert make(source) is make(source)
    assert labelsOfSegment(paint(paintVolume(volume), np.ones((4, 5, 6)))).volume_ml == pytest.approx(0.12)
    assert outline(images, 3) is not outlineFrame(images, 3)


def test_frames_are_counted_past_dropped_ones_and_across_sweeps(scene):
    first, second = add_sweep(scene, statuses=["INVALID"] * 2 + ["OK"] * (COUNT - 2)), add_sweep(scene, "own", name="B")
    nodes = [outline(first, 5), outline(second, 3)]
    assert sorted(Region([first, second]).frames) == [3, COUNT - 2 + 3]
    assert "another sweep" in Region(first, nodes).notes[0]
    with pytest.raises(fr.GridError, match="Frame 1 is not part of the sweep"):
        outlineFrame(first, 1)
    with pytest.raises(fr.GridError, match="no frame 99"):
        outlineFrame(first, 99)
    second.RemoveDataNodeAtValue("0.0")
    assert list(Region(second).frames) == [2]
    second.RemoveDataNodeAtValue("0.3")
    with pytest.raises(fr.GridError, match="its frame was deleted"):
        Region(second)


def test_curves_made_elsewhere(scene):
    images = add_sweep(scene, "still")
    moved = scene.AddNewNodeByClass(CURVE_CLASS)
    hang(moved, add_transform(scene, "Moved", rigid((0, 40, 0), (5, 5, 5))))
    assert_frames(Region(images, click_around(moved, POSES[6])), {6: disc()})
    showFrame(images, 9)
    assignToFrame(click_around(scene.AddNewNodeByClass(CURVE_CLASS), shown(images)), images)
    assert_frames(Region(images), {9: disc()})
    slices = [rigid(position_mm=CENTRE_MM + np.array([0, 0, z])) for z in (-2, 3)]
    curves = [click_around(scene.AddNewNodeByClass(CURVE_CLASS), each, 0, 0, 3) for each in slices]
    assert roiOf(images, curves).volume_ml == pytest.approx(np.pi * 9 * 5 / 1000, rel=0.02)


@pytest.mark.parametrize("kind", ["chain", "still"])
def test_a_sequence_of_segmentations_in_the_browser(scene, kind):
    images, recorded = add_sweep(scene, kind), scene.AddNewNodeByClass("vtkMRMLSequenceNode")
    for item in (3, 12):
        showFrame(images, item)
        node = paint(scene.AddNewNodeByClass("vtkMRMLSegmentationNode"), disc(item + 9)[None], shown(images), "A")
        recorded.SetDataNodeAtValue(node, images.GetNthIndexValue(item))
    browser = browserOf(images)
    browser.AddSynchronizedSequenceNodeID(recorded.GetID())
    showFrame(images, 0)
    assert_frames(Region(images, browser.GetProxyNode(recorded)), {3: disc(12), 12: disc(21)})


def test_segments_that_share_a_layer_under_a_transform(scene):
    node = add_ball(scene, centre_mm=(0, 0, 0))
    add_ball(scene, radius_mm=2, centre_mm=(9, 0, 0), segment="Cyst", node=node)
    node.GetSegmentation().CollapseBinaryLabelmaps(False)
    assert node.GetSegmentation().GetNumberOfLayers() == 1
    hang(node, add_transform(scene, "Moved", rigid((0, 0, 90), (1, 2, 3)) @ np.diag([2, 1, 1, 1])))
    assert centre_of(labelsOfSegment(node, "Cyst")) == pytest.approx([1, 20, 3])
    assert labelsOfSegment(node, "Lesion").volume_ml == pytest.approx(2 * BALL_ML, rel=0.02)
    with pytest.raises(fr.GridError, match=r'several segments.*"Cyst"'):
        labelsOfSegment(node)


def test_a_segment_under_a_bending_transform(scene):
    node, spline = add_ball(scene, centre_mm=(0, 0, 0)), vtk.vtkThinPlateSplineTransform()
    corners = 20.0 * np.array([[-1, -1, -1], [1, -1, 1], [-1, 1, 1], [1, 1, -1], [1, 1, 1]])
    for points, setter in ((corners, spline.SetSourceLandmarks), (corners * 1.2 + 5, spline.SetTargetLandmarks)):
        landmarks = vtk.vtkPoints()
        for point in points:
            landmarks.InsertNextPoint(point)
        setter(landmarks)
    spline.SetBasisToR()
    bend = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    bend.SetAndObserveTransformToParent(spline)
    hang(node, bend)
    labels = labelsOfSegment(node)
    assert centre_of(labels) == pytest.approx([5, 5, 5], abs=0.2)
    assert labels.volume_ml == pytest.approx(1.2**3 * BALL_ML, rel=0.06)


def test_a_closed_surface_is_read_and_left_as_it_is(scene):
    sphere = vtk.vtkSphereSource(center=CENTRE_MM, radius=4, theta_resolution=40, phi_resolution=40)
    sphere.Update()
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    node.SetSourceRepresentationToClosedSurface()
    node.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), "Model")
    labels = labelsOfSegment(node)
    assert labels.volume_ml == pytest.approx(BALL_ML, rel=0.02)
    assert centre_of(labels) == pytest.approx(CENTRE_MM, abs=0.05)
    assert not node.GetSegmentation().ContainsRepresentation("Binary labelmap")


def test_grids_are_compared_and_the_smallest_is_applied(scene):
    images, node = add_sweep(scene), add_ball(scene)
    add_ball(scene, centre_mm=CENTRE_MM + 25, segment="Elsewhere", node=node)
    half = fr.Box.around(CENTRE_MM + np.array([10.25, 0, 0]), (20, 20, 20))
    result = compareGrids(images, node, "Lesion", box=half)
    rows = rows_of(result.tableNode)
    assert rows[0][0] == result.comparison.best.name
    assert [row[3] for row in rows[:8]] == [100] * 8
    assert rows[-1][3] == pytest.approx(50 * (1 - 1.5 * 0.25 / 4), abs=0.5)  # less a slab of 0.25 mm
    assert result.chartNode.GetNumberOfPlotSeriesNodes() == 8
    box = gridOptions(Settings(scene))["box"]
    assert box.volume_ml == pytest.approx(rows[0][2], rel=1e-3)
    assert (np.abs((CENTRE_MM - box.centre_mm) @ box.axes) + 3.8 <= box.size_mm / 2).all()
    count = scene.GetNumberOfNodes()
    compareGrids(images, node, "Lesion")
    assert scene.GetNumberOfNodes() == count


def test_grids_are_compared_on_frames_alone(scene):
    images = add_sweep(scene, "still")
    outline(images, 6)
    with pytest.raises(fr.GridError, match=r"one plane only.*where it ends"):
        compareGrids(images)
    paint(paintFrame(images, 14), disc()[None])
    box = compareGrids(images).comparison.best.box
    rows, columns = np.nonzero(disc())
    points_mm = (POSES[[6, 14]] @ [columns, rows, 0 * rows, 0 * rows + 1])[:, :3].transpose(0, 2, 1)
    excess_mm = np.abs((points_mm - box.centre_mm) @ box.axes) - box.size_mm / 2
    assert excess_mm.max() == pytest.approx(0, abs=0.1)


def test_a_region_that_cannot_be_used_is_named(scene):
    images = add_sweep(scene)
    far, deleted = add_ball(scene, centre_mm=(0, 0, 900)), add_ball(scene, "Gone")
    scene.RemoveNode(deleted)
    for nodes, segment, message in (
        ([], None, "No delineation is chosen"),
        (outlineFrame(images, 2), None, "fewer than three points"),
        (outline(images, 3, column=500), None, "outside its frame"),
        (paintFrame(images, 2), None, "nothing is painted"),
        (far, "Cyst", 'no segment "Cyst"'),
        (far, None, "No frame crosses"),
        (deleted, None, '"Gone" was deleted'),
        (images, None, "neither a closed curve nor a segmentation"),
    ):
        for call in (fitPrior, compareGrids):
            with pytest.raises(fr.GridError, match=message):
                call(images, nodes, segment)
    comparing = GridComparing(images, add_ball(scene))
    scene.RemoveNode(images)
    with pytest.raises(fr.SweepError, match="deleted"):
        comparing.store(comparing.compute())
    assert scene.GetNumberOfNodesByClass("vtkMRMLTableNode") == 0


def test_two_observers_on_different_grids(scene):
    first, second = add_ball(scene, "A"), add_ball(scene, "B", radius_mm=5, spacing_mm=0.3)
    result = compareSegments(first, "Lesion", second)
    figures = dict(rows_of(result.tableNode))
    assert figures["Volume of the first (mL)"] == pytest.approx(BALL_ML, rel=0.02)
    assert figures["Dice"] == pytest.approx(2 * 64 / (64 + 125), abs=0.01)
    assert figures["Mean surface distance (mm)"] == pytest.approx(1, abs=0.25)
    assert compareSegments(first, None, second, "Lesion").tableNode is result.tableNode
    assert compareSegments(second, None, first).tableNode is not result.tableNode
    with pytest.raises(fr.GridError, match="same one"):
        compareSegments(first, None, first)
    first.GetSegmentation().AddEmptySegment("", "Blank")
    with pytest.raises(fr.GridError, match='"Blank" of "A" is empty'):
        compareSegments(first, "Blank", second)
    comparing = SegmentComparing(first, "Lesion", second)
    scene.RemoveNode(second)
    with pytest.raises(fr.GridError, match="deleted"):
        comparing.store(result.overlap)
