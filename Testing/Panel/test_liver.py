"""The whole panel in one sitting, on the real liver: from the file to a saved scene, and back."""

import numpy as np
import slicer
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter

from FreehandReconLib.methods import METHODS
from FreehandReconScene import provenanceOf, viewDirectionOf
from FreehandReconScene.boxes import boxOfRoi
from FreehandReconScene.gridBoxes import shownBoxes
from FreehandReconScene.sequences import nodesOfClass
from FreehandReconScene.volumes import gridOf
from Scene.region_scenes import click_around, shown
from SlicerHost import host

OUTLINES = {50: 45, 70: 70, 90: 45}  # Each frame's radius in pixels.
RESULTS = ("ScalarVolume", "Markups", "Model", "Sequence", "Table", "PlotChart", "PlotSeries", "Text")


def run(ui, button):
    host.click(button)
    host.finish(ui)
    assert ui.problemLabel.text == ""


def background(scene, view="Red"):
    return scene.GetNodeByID(scene.GetSingletonNode(view, "vtkMRMLSliceCompositeNode").GetBackgroundVolumeID())


def controls(ui):
    """What each control of the sections shows. The last message is no setting."""
    host.wait_until(lambda: "estimating" not in ui.gridMemoryLabel.text)
    found = {}
    for name, control in vars(ui).items():
        if control.isWidgetType() and control.visible:
            found[name] = [
                getattr(control, each, None) for each in ("text", "checked", "value", "currentText", "enabled")
            ]
            if hasattr(control, "currentNode") and (node := control.currentNode()):
                found[name].append(node.GetName())
    return found


def nodes(scene):
    names = (node.GetName() for kind in RESULTS for node in nodesOfClass(scene, f"vtkMRML{kind}Node"))
    return sorted(name for name in names if not name.endswith(" Volume Slice"))  # Those are the views' own.


def cells(tableNode):
    rows, columns = range(tableNode.GetNumberOfRows()), range(tableNode.GetNumberOfColumns())
    return [[tableNode.GetCellText(row, column) for column in columns] for row in rows]


def test_from_the_file_to_a_saved_scene_and_back(scene, views, application, logic, ui, data, reopened):
    application.file = data / "liver" / "Liver.igs.mha"
    run(ui, ui.loadSweepButton)
    images = ui.sequenceSelector.currentNode()
    assert "140 frames used, 0 dropped" in ui.sweepSummaryLabel.text

    host.expand(ui.gridSection)
    host.click(ui.showBoxesBox)
    host.enter(ui.gridAutoSpacingBox, False)
    host.enter(ui.gridSpacingBox, 2)
    boxes_ml = [boxOfRoi(node).volume_ml for node in shownBoxes(scene)]
    assert len(boxes_ml) == 4 and np.all(np.diff(boxes_ml) < 0)

    host.expand(ui.regionSection)
    points_mm = []
    for item, radius in OUTLINES.items():
        host.enter(ui.regionFrameSlider, item)
        host.click(ui.outlineFrameButton)
        curve = scene.GetNodeByID(scene.GetNodeByID("vtkMRMLSelectionNodeSingleton").GetActivePlaceNodeID())
        click_around(curve, shown(images), 370, 300, radius)
        points_mm.extend(slicer.util.arrayFromMarkupsControlPoints(curve, world=True))
    run(ui, ui.fitPriorButton)
    assert ui.usePrior.checked and "Frames: 50, 70, 90." in ui.regionSummary.text
    run(ui, ui.compareGridsButton)
    box = boxOfRoi(ui.gridBoxSelector.currentNode())
    assert box.volume_ml < boxes_ml[-1] and ui.gridSection.text == "Grid: only in the chosen box"
    assert ui.usePrior.visible
    assert np.all(np.abs((points_mm - box.centre_mm) @ box.axes) <= box.size_mm / 2 + 0.5)

    host.click(ui.supportCheckBox)
    run(ui, ui.reconstructButton)
    scalar = background(scene)
    assert gridOf(scalar).description in ui.gridSizeLabel.text
    # The oracle is the recording itself: the middle frame within its outline, averaged over a voxel's width.
    frame = uniform_filter(slicer.util.arrayFromVolume(images.GetNthDataNode(70))[0].astype(float), 7)
    rows, columns = np.mgrid[260:340:4, 330:410:4].reshape(2, -1)
    pixels = np.stack([columns, rows, 0 * rows, 0 * rows + 1])
    i, j, k, _ = np.rint(
        np.linalg.inv(gridOf(scalar).ijk_to_world) @ logic.sweepOf(images).image_to_world[70] @ pixels
    ).astype(int)
    assert np.corrcoef(slicer.util.arrayFromVolume(scalar)[k, j, i], frame[rows, columns])[0, 1] > 0.7
    assert "Mask:" in ui.sweepNotesLabel.text and "Mask:" not in ui.messageLabel.text
    red = scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    assert red.GetLabelVolumeID() == logic.supportOf(scalar).GetID()
    host.click(ui.nextDelineatedButton)
    assert background(scene).GetName() == "Liver frame" and not red.GetLabelVolumeID()

    host.choose(ui.methodSelector, METHODS["spherical"].title)
    run(ui, ui.reconstructButton)
    host.expand(ui.directionalSection)
    view = background(scene)
    assert ui.fieldSelector.currentNode() is view and provenanceOf(view)["method"] == "spherical"
    host.choose(ui.steeringSelector, "A markups line")
    line = ui.steeringLineSelector.currentNode()
    direction = viewDirectionOf(view) + np.array([0.5, 0, 0])
    direction /= np.linalg.norm(direction)
    line.SetNthControlPointPositionWorld(1, *(line.GetNthControlPointPositionWorld(0) + 30 * direction))
    host.wait_until(lambda: np.allclose(viewDirectionOf(view), direction), 5)

    host.expand(ui.compareSection)
    for name, control in vars(ui).items():
        if name.startswith("compare_"):
            host.enter(control, name in ("compare_vnn", "compare_between"))
    run(ui, ui.compareMethodsButton)
    assert logic.lastComparison().ranking == ["between", "vnn"]
    run(ui, ui.sideBySideButton)
    assert [provenanceOf(background(scene, f"Compare{n}"))["method"] for n in (1, 2)] == ["between", "vnn"]

    def results():
        volumes = [node for node in nodesOfClass(scene, "vtkMRMLScalarVolumeNode") if provenanceOf(node)]
        return {node.GetName(): logic.volumeOf(node) for node in volumes}

    def tables():
        return {node.GetName(): cells(node) for node in nodesOfClass(scene, "vtkMRMLTableNode")}

    host.click(ui.dismissButton)
    before, volumes = (controls(ui), nodes(scene), tables()), results()
    assert volumes.keys() == {"Liver volume", "Liver between", "Liver vnn"}
    reopened()
    assert controls(ui) == before[0]
    assert nodes(scene) == before[1]
    assert tables() == before[2]
    assert background(scene, "Compare2").GetName() == "Liver vnn"
    assert results().keys() == volumes.keys()
    for name, volume in results().items():
        assert_array_equal(volume.array, volumes[name].array)
        assert_array_equal(volume.support, volumes[name].support)
        assert_allclose(volume.grid.ijk_to_world, volumes[name].grid.ijk_to_world, atol=1e-6)

    view, line = ui.fieldSelector.currentNode(), ui.steeringLineSelector.currentNode()
    line.SetNthControlPointPositionWorld(1, *(line.GetNthControlPointPositionWorld(0) - 30 * direction))
    host.wait_until(lambda: np.allclose(viewDirectionOf(view), -direction), 5)
    run(ui, ui.reconstructButton)
    assert nodes(scene) == before[1]
