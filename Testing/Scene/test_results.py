"""A result's support map, window and slices, and the comparison of methods."""

import numpy as np
import pytest
import slicer
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import FreehandReconLib as fr
from FreehandReconScene import Reconstruction, provenanceOf, reconstructSequence, viewFrom
from FreehandReconScene.fieldData import fieldOf
from FreehandReconScene.methodComparison import compareMethods, lastComparison, reconstructSideBySide
from FreehandReconScene.sequences import nodesOfClass, readMatrix
from FreehandReconScene.slices import showInSlices, showSupport
from FreehandReconScene.support import supportOf
from FreehandReconScene.volumes import gridOf, storeVolume, volumeOf, windowOf
from Scene.scenes import add_images, add_transform, hang, noise, rigid, save_and_reopen

TURNED = rigid((25, -40, 70), (30, -20, 10))
FRAMES = noise(12, (20, 24))
POSES = np.stack([TURNED @ rigid((n, 0, 0), (0, 0, n)) @ np.diag([0.4, 0.4, 1, 1]) for n in range(12)])
OPTIONS = {"mask": None, "spacing": 0.5, "backend": "numpy"}


@pytest.fixture
def images(scene):
    return add_images(scene, FRAMES, poses=POSES)


def expected(method="pnn", **parameters):
    sweep = fr.Sweep(FRAMES, POSES)
    return fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=0.5), method, backend="numpy", **parameters)


def add_volume(scene, ijk_to_world, shape=(4, 5, 6)):
    support = np.random.default_rng(0).integers(0, 3, shape, np.uint8)
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Made")
    storeVolume(node, fr.Volume(support * np.uint8(50), fr.Grid(shape, ijk_to_world), support))
    return node


def add_views(scene):
    views = [scene.AddNewNodeByClass("vtkMRMLSliceNode") for _ in range(3)]
    for view, name in zip(views, ("Red", "Yellow", "Green"), strict=True):
        view.SetLayoutName(name)
        view.SetDimensions(300, 200, 1)
    return views


def test_a_saved_result_comes_back_with_its_labelled_support(scene, images, tmp_path):
    view = scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    view.SetLayoutName("Red")
    scene.RegisterNodeClass(slicer.vtkMRMLColorLegendDisplayNode())
    showInSlices(reconstructSequence(images, **OPTIONS), support=True)
    showSupport(scene)
    scene.RemoveNode(images)
    save_and_reopen(scene, tmp_path)
    node, truth = scene.GetFirstNodeByName("Image volume"), expected()
    volume = volumeOf(node)
    assert set(np.unique(truth.support)) == {0, 1, 2}
    assert_array_equal(volume.support, truth.support)
    assert_array_equal(volume.array, truth.array)
    assert_allclose(volume.grid.ijk_to_world, truth.grid.ijk_to_world, atol=1e-4)
    assert volume.provenance["method"] == "pnn"
    colours = supportOf(node).GetDisplayNode().GetColorNode()
    assert [colours.GetColorName(label) for label in (1, 2)] == ["interpolated", "measured"]
    (legend,) = nodesOfClass(scene, "vtkMRMLColorLegendDisplayNode")
    assert legend.GetUseColorNamesForLabels() and legend.GetDisplayableNode() is supportOf(node)
    assert colours.GetLookupTable().GetTableValue(0)[3] == 0
    assert scene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode").GetLabelVolumeID() == supportOf(node).GetID()


def test_the_support_stays_with_its_voxels_when_mirrored_moved_or_cropped(scene):
    node = add_volume(scene, TURNED @ np.diag([-1, 1, 2, 1]))
    before = volumeOf(node)
    assert_array_equal(before.array, before.support * 50)
    move = add_transform(scene, "Move", TURNED)
    hang(node, move)
    assert_allclose(volumeOf(node).grid.ijk_to_world, TURNED @ before.grid.ijk_to_world)
    assert_array_equal(volumeOf(node).support, before.support)
    node.SetAndObserveTransformNodeID(None)
    slicer.util.updateVolumeFromArray(node, before.array[1:, 2:, 3:])
    node.SetOrigin((before.grid.ijk_to_world @ [3, 2, 1, 1])[:3])
    assert_array_equal(volumeOf(node).support, before.support[1:, 2:, 3:])


def test_without_its_map_nothing_counts_as_measured(scene):
    node = add_volume(scene, TURNED)
    scene.RemoveNode(supportOf(node))
    volume = volumeOf(node)
    assert_array_equal(volume.support, volume.array > 0)
    assert "no support map" in volume.provenance["notes"][-1]
    with pytest.raises(fr.ParameterError, match="holds voxels"):
        volumeOf(scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"))


def test_a_clone_does_not_overwrite_the_originals_support(scene, images):
    node = reconstructSequence(images, **OPTIONS)
    clone = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    clone.CopyReferences(node)
    reconstructSequence(images, clone, fill="none", **OPTIONS)
    assert (volumeOf(node).support == 1).any() and not (volumeOf(clone).support == 1).any()


def test_a_fields_support_follows_its_view(images):
    node = reconstructSequence(images, method="spherical", **{**OPTIONS, "spacing": 1})
    field, first = fieldOf(node), volumeOf(node).support
    assert_array_equal(first, field.view_from(field.main_direction).support)
    viewFrom(node, TURNED[:3, 0])
    assert_array_equal(volumeOf(node).support, field.view_from(TURNED[:3, 0]).support)
    assert (volumeOf(node).support != first).any()


def test_a_methods_maps_come_and_go_with_it(scene, images):
    node = reconstructSequence(images, **OPTIONS)
    count = scene.GetNumberOfNodes()
    for _ in range(2):
        reconstructSequence(images, node, method="nc", **OPTIONS)
    assert_allclose(volumeOf(node).maps["certainty"], expected("nc").maps["certainty"], atol=1e-5)
    reconstructSequence(images, node, **OPTIONS)
    assert scene.GetNumberOfNodes() == count and not volumeOf(node).maps


def test_nodes_stand_for_a_box_a_reference_and_an_image(scene, images):
    roi = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode")
    roi.SetCenter((POSES[6] @ [12, 10, 0, 1])[:3])
    roi.SetSize(4, 3, 2)
    weights = np.arange(480, dtype=np.float32).reshape(1, 20, 24) ** 2
    picture = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    slicer.util.updateVolumeFromArray(picture, weights)
    boxed = reconstructSequence([images, add_images(scene, FRAMES, poses=POSES)], box=roi, **OPTIONS)
    assert_allclose(gridOf(boxed).size_mm, (4, 3, 2))
    assert provenanceOf(boxed)["frames_used"] == 24
    assert gridOf(reconstructSequence(images, like=boxed, mask=None, backend="numpy")) == gridOf(boxed)
    job = Reconstruction(images, compounding="importance", importance=picture, **OPTIONS)
    slicer.util.arrayFromVolume(picture)[:] = 0
    assert_array_equal(job.compute().array, expected(compounding="importance", importance=weights[0]).array)
    with pytest.raises(fr.ParameterError, match="not a single image"):
        Reconstruction(images, importance=boxed)


def test_the_window_ignores_empty_voxels_and_a_stray_one():
    array = np.zeros((40, 40, 40), np.float32)
    array[:4] = np.linspace(100, 140, 6400).reshape(4, 40, 40)
    array[0, 0, :2] = 1e6, np.nan
    grid, support = fr.Grid(array.shape, np.eye(4)), (array != 0).astype(np.uint8)
    assert windowOf(fr.Volume(array, grid, support)) == pytest.approx((100, 140), abs=0.5)
    assert windowOf(fr.Volume(support * 7, grid, support)) == (0, 7)
    assert windowOf(fr.Volume(support * 0, grid, support)) == (0, 1)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.tuples(*[st.sampled_from([0, 45, -45]) | st.floats(-180, 180)] * 3))
def test_each_view_shows_its_own_plane_of_the_grid_whole(scene, rotation_deg):
    scene.Clear(True)
    views, node = add_views(scene), add_volume(scene, rigid(rotation_deg, (5, 6, 7)) @ np.diag([0.4, 0.5, 0.7, 1]))
    showInSlices(node)
    grid, normals = gridOf(node), []
    for view in views:
        to_ijk = grid.world_to_ijk @ slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())
        assert (np.count_nonzero(np.abs(to_ijk[:3, :3]) > 1e-6, axis=0) == 1).all()
        assert_allclose(to_ijk[:3, 3], (3, 2, 2), atol=1e-6)
        right, up, normal = np.abs(to_ijk[:3, :3]).argmax(axis=0)
        assert 1 < (view.GetFieldOfView()[:2] / grid.size_mm[[right, up]]).min() < 1.1
        normals.append(normal)
    assert sorted(normals) == [0, 1, 2]


def test_an_upright_grid_keeps_slicers_own_orientations(scene):
    views = add_views(scene)
    showInSlices(add_volume(scene, np.eye(4)))
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    own = scene.AddNewNodeByClass("vtkMRMLSliceNode")
    for view, name in zip(views, ("Axial", "Sagittal", "Coronal"), strict=True):
        preset = slicer.util.arrayFromVTKMatrix(own.GetSliceOrientationPreset(name))
        assert_allclose(slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, :3], preset, atol=1e-9)


def test_the_overlay_follows_a_moved_volume_and_spares_other_label_maps(scene):
    view, node = scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode"), add_volume(scene, np.eye(4))
    node.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(TURNED))
    showInSlices(node, support=True)
    assert_allclose(readMatrix(supportOf(node).GetIJKToRASMatrix), TURNED, atol=1e-9)
    assert view.GetLabelVolumeID() == supportOf(node).GetID() and 0 < view.GetLabelOpacity() < 1
    showSupport(scene, False)
    assert view.GetLabelVolumeID() is None
    view.SetLabelVolumeID(scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode").GetID())
    showSupport(scene, False)
    assert view.GetLabelVolumeID() is not None


def test_a_comparison_fills_one_table_and_one_plot(scene, images, tmp_path):
    options = {"percents": [100, 50], "frames": 3, "backend": "numpy"}
    compareMethods(images, ["vnn", "pnn", "between"], quick=False, mask=None, **options)
    count = scene.GetNumberOfNodes()
    found = compareMethods(images, ["vnn", "pnn", "between"], quick=False, mask=None, **options)
    assert scene.GetNumberOfNodes() == count
    truth = fr.compare_methods(fr.Sweep(FRAMES, POSES), ["vnn", "pnn", "between"], **options)
    assert found.ranking == truth.ranking and found.best != "vnn", "on noise, an average beats a copy"
    scene.RemoveNode(images)
    save_and_reopen(scene, tmp_path)
    found = lastComparison(scene)
    errors = slicer.util.arrayFromTableColumn(found.tableNode, "Mean absolute error")
    assert_allclose(errors, truth.table().column("Mean absolute error"), rtol=1e-5)
    series = found.chartNode.GetNthPlotSeriesNode(0)
    assert series.GetName() == found.best == truth.best
    plotted = slicer.util.arrayFromTableColumn(series.GetTableNode(), series.GetYColumnName())
    assert_allclose(plotted, [truth.error(truth.best, 50), truth.error(truth.best, 100)], rtol=1e-5)


def test_side_by_side_volumes_share_a_grid_and_a_window(scene, images):
    methods = {"vnn": {}, "no fill: a; b": {"method": "pnn", "fill": "none"}}
    nodes = reconstructSideBySide(images, methods, **OPTIONS)
    assert_array_equal(volumeOf(nodes[1]).array, expected(fill="none").array)
    assert gridOf(nodes[0]) == gridOf(nodes[1])
    assert len({(node.GetDisplayNode().GetWindow(), node.GetDisplayNode().GetLevel()) for node in nodes}) == 1
    with pytest.warns(UserWarning, match="pnn gave no volume: Importance"):
        assert reconstructSideBySide(images, {**methods, "pnn": {"compounding": "importance"}}, **OPTIONS) == nodes
    for unfit in ([], ["tensor"], {"pnn": {"compounding": "importance"}}):
        with pytest.raises(fr.ParameterError):
            reconstructSideBySide(images, unfit, **OPTIONS)
