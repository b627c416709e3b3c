"""Directional fields as nodes, as files that Slicer reads, and in saved scenes."""

import base64
import dataclasses
import gc
import weakref

import numpy as np
import pytest
import slicer
import vtk
from numpy.testing import assert_allclose, assert_array_equal
from slicer.util import arrayFromVolume

import FreehandReconLib as fr
from fields import MIRRORED, TURNED, a_field, assert_same_field
from FreehandReconLib.io import write_tensor_nrrd
from FreehandReconScene import (
    fieldOf,
    kindsOf,
    nodeOfField,
    provenanceOf,
    reconstructSequence,
    seenCells,
    storeField,
    viewDirectionOf,
    viewFrom,
)
from FreehandReconScene.fieldData import dataNodeOf
from FreehandReconScene.selfTest import centreOfBrightnessMm
from FreehandReconScene.sequences import readMatrix
from Scene.scenes import add_images, add_transform, hang, marker_sweep, rigid, save_and_reopen

MODELS = pytest.mark.parametrize("model", ["tensor", "spherical"])
GRIDS = pytest.mark.parametrize("matrix", [TURNED, MIRRORED], ids=["turned", "mirrored"])
ASIDE = np.array([0.3, -0.9, -0.2])


def stored(scene, field):
    storeField(node := scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Field"), field)
    return node


def on_grid(node, grid, moved=None):
    """The node's voxels in the grid's order, each looked up by its position."""
    ijk = np.stack([*np.indices(grid.shape)[::-1], np.ones(grid.shape)], axis=-1)
    ijk_to_ras = grid.ijk_to_world if moved is None else moved @ grid.ijk_to_world
    found = ijk @ (readMatrix(node.GetRASToIJKMatrix) @ ijk_to_ras).T
    assert_allclose(found, np.rint(found), atol=0.02)
    i, j, k, _ = np.moveaxis(np.rint(found).astype(int), -1, 0)
    return arrayFromVolume(node)[k, j, i]


def world_tensors(node, grid, moved=None):
    frame = readMatrix(node.GetMeasurementFrameMatrix)[:3, :3]
    return frame @ on_grid(node, grid, moved) @ frame.T


def read(scene, path, node_class, storage_class="vtkMRMLVolumeArchetypeStorageNode"):
    node, storage = scene.AddNewNodeByClass(node_class), scene.AddNewNodeByClass(storage_class)
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node


@GRIDS
@pytest.mark.parametrize("reader", ["vtkMRMLVolumeArchetypeStorageNode", "vtkMRMLNRRDStorageNode"])
def test_slicer_reads_the_tensor_nrrd_in_the_world_s_axes(scene, tmp_path, matrix, reader):
    write_tensor_nrrd(field := a_field("tensor", matrix), tmp_path / "a.nrrd")
    node = read(scene, tmp_path / "a.nrrd", "vtkMRMLDiffusionTensorVolumeNode", reader)
    assert_allclose(world_tensors(node, field.grid), field.matrices(), atol=1e-3)


@GRIDS
def test_slicer_reads_the_colours_unchanged(scene, tmp_path, matrix):
    colours = a_field("spherical", matrix).direction_colours()
    fr.write_volume(colours, tmp_path / "a.nrrd")
    node = read(scene, tmp_path / "a.nrrd", "vtkMRMLVectorVolumeNode")
    assert_array_equal(on_grid(node, colours.grid), colours.array)
    assert node.GetVoxelVectorType() == node.VoxelVectorTypeColorRGB


@MODELS
@GRIDS
def test_every_node_is_right_before_and_after_saving(scene, tmp_path, model, matrix):
    field = a_field(model, matrix)
    node, grid = stored(scene, field), field.grid
    assert_array_equal(on_grid(node, grid), field.view_from(field.main_direction).array)
    for is_reopened in (False, True):
        if is_reopened:
            save_and_reopen(scene, tmp_path)
            node = scene.GetFirstNodeByName("Field")
            assert fieldOf(node) is not field
        assert_same_field(fieldOf(node), field)
        direction = ASIDE[::-1] if is_reopened else ASIDE
        assert viewFrom(node, direction) is node
        assert_array_equal(on_grid(node, grid), field.view_from(direction).array)
        for name in field.views:
            assert_array_equal(on_grid(nodeOfField(node, name), grid), field.view(name).array)
        assert nodeOfField(node, "direction").IsA("vtkMRMLVectorVolumeNode")
        if model == "tensor":
            assert_array_equal(on_grid(nodeOfField(node, "coefficients"), grid), field.coefficients)
            assert_allclose(world_tensors(nodeOfField(node, "tensor"), grid), field.matrices(), atol=1e-3)
        else:
            assert list(seenCells(field)) == sorted(set(field.cells))
            assert_array_equal(on_grid(nodeOfField(node, "cells"), grid), field.dense()[..., seenCells(field)])
        assert scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode") == 1 + len(kindsOf(field))
        assert provenanceOf(node)["notes"][0] == field.provenance["notes"][0]


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 9])
def test_any_number_of_seen_cells_is_saved(scene, tmp_path, count):
    """Slicer's writers treat some numbers of components as colours or complex numbers."""
    field = a_field("spherical")
    filled = field.support.ravel() > 0
    offsets, values = np.concatenate([[0], np.cumsum(filled)]), np.arange(filled.sum())
    field = dataclasses.replace(field, offsets=offsets, cells=values % count, values=values)
    nodeOfField(node := stored(scene, a_field("spherical")), "cells")
    storeField(node, field)
    save_and_reopen(scene, tmp_path)
    cells = on_grid(scene.GetFirstNodeByName("Field cells"), field.grid)
    assert_array_equal(cells, field.dense()[..., : max(count, 2)])


def test_a_saved_scene_is_sparse_and_opens_in_another_scene(scene, tmp_path):
    field = a_field("spherical", shape=(20, 30, 40))
    assert len(dataNodeOf(stored(scene, field)).GetText()) < field.nbytes < field.dense_bytes / 20
    assert scene.WriteToMRB(str(tmp_path / "a.mrb"))
    other = slicer.vtkMRMLScene()
    other.SetCacheManager(scene.GetCacheManager())
    other.SetDataIOManager(scene.GetDataIOManager())
    assert other.ReadFromMRB(str(tmp_path / "a.mrb"))
    assert_array_equal(
        arrayFromVolume(viewFrom(other.GetFirstNodeByName("Field"), ASIDE)), field.view_from(ASIDE).array
    )


def test_a_new_view_reuses_the_image_and_the_field_goes_with_the_scene(scene):
    node = stored(scene, a_field("tensor"))
    image, field = node.GetImageData(), weakref.ref(fieldOf(node))
    before = image.GetMTime()
    viewFrom(node, ASIDE)
    assert node.GetImageData() is image and image.GetMTime() > before
    assert fieldOf(node) is field()
    assert_allclose(viewDirectionOf(node), ASIDE / np.linalg.norm(ASIDE))
    scene.Clear(True)
    gc.collect()
    assert field() is None


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("hardened", [False, True])
def test_directions_turn_with_a_moved_node(scene, tmp_path, hardened, mirror):
    field, moved = a_field("tensor"), rigid((30, -50, 20), (5, 6, 7)) @ np.diag([mirror, 1, 1, 1])
    hang(node := stored(scene, field), add_transform(scene, "Moved", moved))
    if hardened:
        node.HardenTransform()
    save_and_reopen(scene, tmp_path)
    node, turn, baked = scene.GetFirstNodeByName("Field"), moved[:3, :3], moved if hardened else None
    viewFrom(node, turn @ ASIDE)
    assert_allclose(on_grid(node, field.grid, baked), field.view_from(ASIDE).array, atol=1e-2)
    tensors = nodeOfField(node, "tensor")
    assert tensors.GetTransformNodeID() == node.GetTransformNodeID()
    assert (node.GetTransformNodeID() is None) == hardened
    expected = turn @ field.matrices() @ turn.T if hardened else field.matrices()
    assert_allclose(world_tensors(tensors, field.grid, baked), expected, atol=1e-2)


def test_a_deleted_view_comes_back_from_the_data(scene):
    data = dataNodeOf(node := stored(scene, field := a_field("spherical")))
    scene.RemoveNode(node)
    assert_array_equal(arrayFromVolume(viewFrom(data, ASIDE)), field.view_from(ASIDE).array)


def test_refusals_change_nothing(scene, monkeypatch):
    node = stored(scene, a_field("spherical"))
    warp = scene.AddNewNodeByClass("vtkMRMLTransformNode", "Warp")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    before, count = arrayFromVolume(node).copy(), scene.GetNumberOfNodes()
    for direction in [(0, 0, 0), (1, np.nan, 0), (1, 2), "up"]:
        with pytest.raises(fr.ParameterError, match="direction"):
            viewFrom(node, direction)
    with pytest.raises(fr.ParameterError, match=r"no 'tensor'.*cells"):
        nodeOfField(node, "tensor")
    with pytest.raises(fr.ParameterError, match="no directional field"):
        fieldOf(warp)
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "1e-6")
    with pytest.raises(fr.MemoryLimitError, match="dense"):
        nodeOfField(node, "cells")
    hang(node, warp)
    with pytest.raises(fr.ParameterError, match="non-linear"):
        viewFrom(node, ASIDE)
    assert scene.GetNumberOfNodes() == count
    assert_array_equal(arrayFromVolume(node), before)
    slicer.util.updateVolumeFromArray(node, before[1:])
    with pytest.raises(fr.ParameterError, match="cropped"):
        viewFrom(node, ASIDE)


def test_damaged_and_newer_data_are_refused(scene):
    data = dataNodeOf(node := stored(scene, field := a_field("tensor")))
    text = data.GetText()
    for bad in ("", "é", text[:-6], base64.b64encode(base64.b64decode(text)[:900]).decode(), text[:500] + text[504:]):
        data.SetText(bad)
        with pytest.raises(fr.FileError, match=r"Field field data.*damaged"):
            viewFrom(node, ASIDE)
    data.SetText(text.replace("\n", "\r\n"))
    assert_same_field(fieldOf(node), field)
    data.SetAttribute("FreehandRecon.FieldFormat", "2")
    with pytest.raises(fr.FileError, match="Update the extension"):
        fieldOf(node)


@MODELS
def test_running_again_updates_the_same_nodes(scene, model):
    frames, poses, marker_mm = marker_sweep(rigid((25, -40, 70), (30, -20, 10)))
    images, options = add_images(scene, frames, poses=poses), {"mask": None, "backend": "numpy"}
    node = reconstructSequence(images, method=model, spacing=1, **options)
    assert np.linalg.norm(centreOfBrightnessMm(node) - marker_mm) < 0.5
    brightest, count = nodeOfField(node, "max"), scene.GetNumberOfNodes()
    assert reconstructSequence(images, node, method=model, spacing=1.5, **options) is node
    assert (nodeOfField(node, "max"), scene.GetNumberOfNodes()) == (brightest, count)
    assert_allclose(brightest.GetSpacing(), 1.5)
    scene.RemoveNode(brightest)
    reconstructSequence(images, node, method="pnn", spacing=1, **options)
    assert scene.GetNumberOfNodesByClass("vtkMRMLTextNode") == 0
    assert node.GetDisplayNode().GetWindowLevelMax() <= arrayFromVolume(node).max() < 255  # The field had 255.
