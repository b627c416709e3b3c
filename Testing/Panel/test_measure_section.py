"""The section Measure and its calls, on real MRML."""

import numpy as np
import pytest
import vtk

import FreehandReconLib as fr
from FreehandReconScene import Settings, measuring
from FreehandReconScene.segments import labelsOfSegment, segmentIds
from FreehandReconScene.volumes import storeVolume
from Scene.region_scenes import CENTRE_MM, add_sweep
from Scene.scenes import add_transform, hang, rigid
from SlicerHost import host

PLACE = rigid((20, -30, 10), (100, 50, -200)) @ np.diag([0.5, -0.5, 0.5, 1])
BALL = np.linalg.norm(np.indices((41, 41, 41)) - np.reshape([20, 18, 22], (3, 1, 1, 1)), axis=0) < 10
SEED = (PLACE @ [22, 18, 20, 1])[:3]
BALL_ML = BALL.sum() * 0.125 / 1000


def add_volume(scene):
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Cyst")
    array = np.where(BALL, 40, 120).astype(np.uint8)
    storeVolume(node, fr.Volume(array, fr.Grid(BALL.shape, PLACE), np.full(BALL.shape, 2, np.uint8)))
    return node


def run(ui, button):
    host.click(button)
    host.finish(ui)


def test_the_segment_and_its_surface_lie_on_a_moved_volume(scene):
    hang(node := add_volume(scene), add_transform(scene, "Move", move := rigid((0, 0, 40), (5, 6, 7))))
    seed = (move @ [*SEED, 1])[:3]
    measuring.growRegion(node, seed, 40, 80, "All")
    for window in (80, 10):
        grown = measuring.growRegion(node, seed, 40, window)
    assert len(segmentIds(grown.segmentationNode)) == grown.tableNode.GetNumberOfRows() == 2
    assert np.array_equal(labelsOfSegment(grown.segmentationNode, "Region").on(fr.Grid(BALL.shape, move @ PLACE)), BALL)
    assert labelsOfSegment(grown.segmentationNode, "All").array.sum() == BALL.size
    surface, mass = (
        grown.segmentationNode.GetClosedSurfaceInternalRepresentation(grown.segmentId),
        vtk.vtkMassProperties(),
    )
    mass.SetInputData(surface)
    assert mass.GetVolume() / 1000 == pytest.approx(BALL_ML, rel=0.03)
    assert surface.GetCenter() == pytest.approx(seed, abs=0.2)


def test_from_a_click_to_a_volume_and_back_from_a_saved_scene(scene, views, ui, reopened):
    host.expand(ui.growRegionButton)
    assert not ui.growRegionButton.enabled
    add_volume(scene)
    host.choose(ui.measuredVolumeSelector, "Cyst")
    run(ui, ui.growRegionButton)
    assert "no seed" in ui.problemLabel.text
    host.click(ui.placeSeedButton)
    Settings(scene).node("measureSeed").AddControlPointWorld(0, 0, 0)
    run(ui, ui.growRegionButton)
    assert "outside the volume" in ui.problemLabel.text
    Settings(scene).node("measureSeed").AddControlPointWorld(*SEED)
    run(ui, ui.plotProfileButton)
    assert scene.GetFirstNodeByClass("vtkMRMLPlotChartNode").GetNumberOfPlotSeriesNodes() == 5
    run(ui, ui.growRegionButton)
    assert f"{BALL_ML:.4g} mL" in ui.messageLabel.text and not ui.problemLabel.text
    assert ui.growLevelSpinBox.value + ui.growWindowSpinBox.value == pytest.approx(80)
    reopened()
    host.enter(ui.suggestWindowCheckBox, False)
    host.enter(ui.growWindowSpinBox, 100)
    run(ui, ui.growRegionButton)
    assert "border" in ui.problemLabel.text
    assert len(segmentIds(scene.GetFirstNodeByClass("vtkMRMLSegmentationNode"))) == 1
    assert scene.GetFirstNodeByName("Volumes in Cyst").GetNumberOfRows() == 1


def test_power_and_quality_of_a_sweep(scene, views, ui):
    add_sweep(scene)
    host.expand(ui.imageQualityButton)
    run(ui, ui.reconstructButton)
    host.enter(ui.dynamicRangeSpinBox, 50)
    for _ in range(2):
        run(ui, ui.reconstructPowerButton)
    assert "50 dB" in ui.messageLabel.text, ui.problemLabel.text
    node = Settings(scene).node("measuredVolume")
    assert node.GetName() == f"{Settings(scene).node('output').GetName()} in power"
    assert measuring.growRegion(node, CENTRE_MM, 128, 128).region.touches_border
    run(ui, ui.imageQualityButton)
    assert "in frame 10 of Image" in ui.messageLabel.text, ui.problemLabel.text
    host.choose(ui.qualityFrameSelector, "The frame shown")
    host.choose(ui.qualityPlaneSelector, "The volume above")
    run(ui, ui.imageQualityButton)
    assert "in frame 0 of Image" in ui.messageLabel.text, ui.problemLabel.text
    assert float(scene.GetFirstNodeByName("Quality of Image").GetCellText(3, 2)) > 1
