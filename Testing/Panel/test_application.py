"""The calls to the application, on Slicer's own layout, slice and rendering logic."""

import subprocess

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from Scene.scenes import noise, rigid
from SlicerHost import host


@pytest.fixture
def calls(application):
    from FreehandReconPanel import application

    return application


def add_volume(scene, rotation_deg=(20, 30, 10)):
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    slicer.util.updateVolumeFromArray(node, noise(8))
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(rigid(rotation_deg, (100, 50, -200))))
    node.CreateDefaultDisplayNodes()
    return node


def view(scene, name):
    """The layers of a slice view, and its plane."""
    plane = slicer.util.arrayFromVTKMatrix(scene.GetSingletonNode(name, "vtkMRMLSliceNode").GetSliceToRAS())
    return scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode"), plane


def layout(scene):
    return scene.GetFirstNodeByClass("vtkMRMLLayoutNode").GetViewArrangement()


def test_the_slices_show_the_three_planes_of_the_grid(scene, views, calls):
    calls.showVolume(add_volume(scene, (40, -35, 50)))
    volume = add_volume(scene)
    calls.showVolume(volume)
    ijk_to_world, axes = rigid((20, 30, 10), (100, 50, -200)), []
    for name in ("Red", "Yellow", "Green"):
        layers, plane = view(scene, name)
        in_grid = np.linalg.inv(ijk_to_world) @ plane
        assert layers.GetBackgroundVolumeID() == volume.GetID()
        assert np.abs(in_grid[:3, 2]).max() == pytest.approx(1)
        assert in_grid[:3, 3] == pytest.approx([7.5, 5.5, 3.5], abs=0.51)
        axes.append(np.abs(in_grid[:3, 2]).argmax())
    assert sorted(axes) == [0, 1, 2]


@pytest.mark.parametrize("count", [2, 5])
def test_volumes_side_by_side_share_one_plane(scene, views, calls, count):
    volumes = [add_volume(scene) for _ in range(count)]
    calls.showSideBySide(volumes)
    assert layout(scene) == slicer.vtkMRMLLayoutNode.SlicerLayoutCompareGridView
    for n, volume in enumerate(volumes):
        layers, plane = view(scene, f"Compare{n + 1}")
        assert layers.GetBackgroundVolumeID() == volume.GetID() and layers.GetLinkedControl()
        assert plane == pytest.approx(view(scene, "Compare1")[1])
        assert np.linalg.norm(plane[:3, 3] - [100, 50, -200]) < 11
    calls.showVolume(volumes[0])
    assert layout(scene) == slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView


def test_a_table_and_its_chart_get_views_and_rendering_brings_the_3d_view_back(scene, views, calls):
    table, chart = (scene.AddNewNodeByClass(f"vtkMRML{kind}Node") for kind in ("Table", "PlotChart"))
    calls.showTableAndChart(table, chart)
    assert scene.GetFirstNodeByClass("vtkMRMLTableViewNode").GetTableNode() is table
    assert scene.GetFirstNodeByClass("vtkMRMLPlotViewNode").GetPlotChartNode() is chart
    volume = add_volume(scene)
    calls.showVolumeRendering(volume, False)
    assert volume.GetNumberOfDisplayNodes() == 1
    for visible in (True, False, True):
        calls.showVolumeRendering(volume, visible)
        assert (volume.GetNumberOfDisplayNodes(), volume.GetNthDisplayNode(1).GetVisibility()) == (2, visible)
    assert layout(scene) == slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView
    assert calls.threeDCamera().GetLayoutName() == "1"


def test_without_views_nothing_fails(scene, calls, application):
    volume = add_volume(scene)
    calls.showVolume(volume)
    calls.showSideBySide([volume, volume])
    calls.showTableAndChart(scene.AddNewNodeByClass("vtkMRMLTableNode"))
    calls.resetThreeDView()
    assert calls.threeDCamera() is None and application.three_d_resets == 0


def test_clicks_go_to_the_markups(scene, calls):
    curve = scene.AddNewNodeByClass("vtkMRMLMarkupsClosedCurveNode")
    calls.placeMarkups(curve)
    assert scene.GetFirstNodeByClass("vtkMRMLSelectionNode").GetActivePlaceNodeID() == curve.GetID()
    interaction = scene.GetFirstNodeByClass("vtkMRMLInteractionNode")
    assert interaction.GetCurrentInteractionMode() == interaction.Place


def test_pip_keeps_numpy_and_its_failure_is_explained(calls, application):
    application.pip_error = subprocess.CalledProcessError(1, "pip")
    with pytest.raises(fr.FreehandReconError, match="could not install numba"):
        calls.pipInstall(["numba"])
    assert f"numpy=={np.__version__}" in application.pip_calls[0]


def test_a_sample_is_offered_once_sample_data_has_loaded(calls, application):
    sample_data, loads = slicer.modules.sampledata, []
    del slicer.modules.sampledata
    calls.registerSample("Sweep", lambda: loads.append("loaded"))
    assert not application.samples
    slicer.modules.sampledata = sample_data
    host.complete_startup()
    application.samples["Sweep"]()
    assert loads == ["loaded"]
