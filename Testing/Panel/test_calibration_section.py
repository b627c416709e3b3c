"""The section Calibration, clicked through, and the calls beneath it."""

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from cross_wire import error_mm, mounting, sightings
from FreehandReconLib.io.plus_config import read_config
from FreehandReconScene import Settings
from FreehandReconScene.calibration import applyCalibration, calibrateProbe, saveCalibration
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.loading import loadSweep
from FreehandReconScene.markNodes import markListsOf
from FreehandReconScene.sequences import browserOf
from FreehandReconScene.shownFrame import pixelToWorld
from FreehandReconScene.targetMarks import loadMarks, marksOf, markTarget
from plus_files import write_sequence
from Scene.region_scenes import add_sweep
from Scene.scenes import add_browser, add_images, add_transforms, noise
from SlicerHost import host

COUNT, SHAPE = 14, (40, 48)
RNG = np.random.default_rng(0)
TRUTH = mounting(RNG, (0.8, 0.9))
PIXELS, POSES = sightings(RNG, TRUTH, COUNT, noise_mm=0, pixels=RNG.uniform(2, 36, (COUNT, 2)))


def assert_calibrated(images):
    assert error_mm(sweepOf(images).image_to_world[-1], POSES[-1] @ TRUTH, SHAPE[::-1]) < 1e-3


def test_from_clicks_to_a_calibrated_sweep(scene, views, ui, tmp_path, reopened, application):
    tank = sightings(RNG, TRUTH, COUNT)[1]
    transforms = {"ProbeToTracker": tank @ POSES, "ReferenceToTracker": tank}
    images = loadSweep(scene, write_sequence(tmp_path / "wire.mha", noise(COUNT, SHAPE), transforms))
    host.expand(ui.markTargetButton)
    host.click(ui.markTargetButton)
    (node,) = markListsOf(images)
    node.AddControlPointWorld(*pixelToWorld(images, 1, 1))  # The next click in this frame replaces it.
    for item, pixel in enumerate(PIXELS):
        browserOf(images).SetSelectedItemNumber(item)
        host.settle()
        node.AddControlPointWorld(*pixelToWorld(images, *(pixel + 8 * (item == 5) * np.array([1, 0]))))
        host.settle()
    assert [node.GetNthControlPointVisibility(n) for n in range(COUNT)] == [False] * (COUNT - 1) + [True]
    host.click(ui.calibrateProbeButton)
    host.finish(ui)
    assert "Probably clicked wrongly: frame 5." in ui.calibrationReport.text

    reopened()
    images = Settings(scene).node("sequence")
    host.click(ui.showWrongClickButton)
    assert browserOf(images).GetSelectedItemNumber() == 5
    host.click(ui.leaveOutClicksButton)
    host.finish(ui)
    assert "13 of 14 used" in ui.calibrationReport.text and not ui.leaveOutClicksButton.enabled
    (table,) = slicer.util.getNodesByClass("vtkMRMLTableNode", scene)
    assert [table.GetCellText(0, column) for column in (1, 4, 7)] == ["5", "6.4", "left out"]

    host.click(ui.applyCalibrationButton)
    assert_calibrated(images)
    host.enter(ui.targetFrameSlider, 2)
    assert markListsOf(images)[0].GetNthControlPointPositionWorld(2) == pytest.approx(pixelToWorld(images, *PIXELS[2]))
    application.file = tmp_path / "probe.xml"
    host.click(ui.saveCalibrationButton)
    assert error_mm(read_config(tmp_path / "probe.xml").transforms["ImageToProbe"].matrices, TRUTH) < 1e-2


def test_sets_from_a_table_on_images_with_a_spacing_of_their_own(scene, tmp_path):
    geometry = np.array([[-0.3, 0, 0, 5], [0, -0.3, 0, 2], [0, 0, 1, 0], [0, 0, 0, 1]])
    images = add_images(scene, noise(COUNT, SHAPE), poses=[geometry] * COUNT)
    poses = POSES.copy()
    poses[:6, :3, 3] += 40  # The first set's target lies elsewhere.
    add_browser(scene, images, add_transforms(scene, "ProbeToTracker", np.arange(COUNT) / 10, poses))
    path, rows = tmp_path / "m.csv", np.c_[np.arange(COUNT), PIXELS, np.arange(COUNT) < 6]
    np.savetxt(path, rows, "%.10g", ",", header="frame,column,row,set")
    assert loadMarks(images, path) == loadMarks(images, path) == markListsOf(images)
    result = calibrateProbe(images)
    applyCalibration(images, result.transformNode)
    assert_calibrated(images)
    assert calibrateProbe(images, pixel_size_mm=(0.8, 0.9)).transformNode is result.transformNode
    saveCalibration(result.transformNode, tmp_path / "probe.xml")
    assert error_mm(read_config(tmp_path / "probe.xml").transforms["ImageToProbe"].matrices, TRUTH) < 1e-3


def test_what_cannot_be_calibrated_is_refused(scene):
    with pytest.raises(fr.PoseError, match="poses of the probe's sensor"):
        markTarget(add_sweep(scene, "own"))
    images = add_sweep(scene)
    with pytest.raises(fr.CalibrationError, match="No frame is marked"):
        calibrateProbe(images)
    node = markTarget(images, 3, (10, 20))
    assert marksOf(node)[0].pixels[0] == pytest.approx([10, 20])
    node.SetNthControlPointPosition(0, 10, 20, 30)
    with pytest.raises(fr.CalibrationError, match=r'"Frame 3".*does not lie on its frame'):
        calibrateProbe(node)
    with pytest.raises(fr.CalibrationError, match="which frames"):
        calibrateProbe(scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode"))
