"""Volumes keep their place and their history in a node, in a file that Slicer reads, and in a saved scene."""

import numpy as np
import pytest
import slicer
from numpy.testing import assert_allclose

import FreehandReconLib as fr
from FreehandReconScene import Settings, provenanceOf, reconstructSequence, updateVolumeNode
from FreehandReconScene.selfTest import centreOfBrightnessMm
from FreehandReconScene.sequences import readMatrix
from Scene.scenes import add_browser, add_images, add_transform, hang, marker_sweep, rigid, save_and_reopen

TURNED = rigid((25, -40, 70), (30, -20, 10))
MIRRORED = TURNED @ np.diag([-1, 1, 1, 1])
PLACEMENTS = {
    "mirrored": MIRRORED,
    "sheared": TURNED @ [[1, 0.3, 0, 0], [0, 1, 0.2, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
    "far off": rigid((25, -40, 70), (2000, -2000, 2000)),
}
SPACING_MM = 0.5


def read_in_slicer(scene, path):
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    storage = scene.AddNewNodeByClass("vtkMRMLVolumeArchetypeStorageNode")
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node


def miss_mm(node, marker_mm):
    return np.linalg.norm(centreOfBrightnessMm(node) - marker_mm)


@pytest.fixture
def images(scene):
    frames, poses, _ = marker_sweep(TURNED)
    return add_images(scene, frames, poses=poses)


@pytest.mark.parametrize("axes", ["pca", "key-frame", "tracker"])
@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_marker_keeps_its_place_in_a_node_and_in_each_file(scene, tmp_path, placement, axes):
    frames, poses, marker_mm = marker_sweep(PLACEMENTS[placement])
    node = reconstructSequence(add_images(scene, frames, poses=poses), spacing=SPACING_MM, axes=axes, mask=None)
    assert miss_mm(node, marker_mm) < SPACING_MM / 2
    sweep = fr.Sweep(frames, poses)
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, axes=axes, spacing=SPACING_MM))
    for name in ("marker.nrrd", "marker.mha", "marker.nii.gz"):
        fr.write_volume(volume, tmp_path / name)
        assert miss_mm(read_in_slicer(scene, tmp_path / name), marker_mm) < SPACING_MM / 2, name


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_a_mirrored_grid_keeps_each_voxel_in_place(scene, tmp_path, dtype):
    array = np.zeros((4, 5, 6), dtype)
    array[1, 3, 4] = 9
    grid = fr.Grid(array.shape, MIRRORED @ np.diag([0.4, 0.5, 0.7, 1]))
    volume = fr.Volume(array, grid, np.full(array.shape, 2, np.uint8))
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    hang(node, add_transform(scene, "Old", TURNED))
    updateVolumeNode(node, volume)
    expected_mm = (grid.ijk_to_world @ [4, 3, 1, 1])[:3]
    assert_allclose(centreOfBrightnessMm(node), expected_mm)
    assert node.GetParentTransformNode() is None
    assert np.linalg.det(readMatrix(node.GetIJKToRASMatrix)) > 0
    for name in ("voxel.nrrd", "voxel.mha", "voxel.nii.gz"):
        fr.write_volume(volume, tmp_path / name)
        assert fr.read_volume(tmp_path / name).array.dtype != np.int64, "Slicer's reader would crash"
        assert miss_mm(read_in_slicer(scene, tmp_path / name), expected_mm) < 1e-3, name


def test_options_reach_the_grid_and_the_method_and_are_saved_with_the_scene(scene, images, tmp_path):
    output = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Result")
    assert reconstructSequence(images, output, method="pnn", fill="none", spacing=0.8, mask=None) is output
    assert_allclose(output.GetSpacing(), 0.8)
    made = provenanceOf(output)
    assert (made["method"], made["parameters"]["fill"], made["frames_used"]) == ("pnn", "none", 50)
    scene.RemoveNode(images)
    save_and_reopen(scene, tmp_path)
    assert provenanceOf(scene.GetFirstNodeByName("Result")) == made


def test_an_unfit_output_is_refused_and_left_alone(scene, images):
    _, (proxy,) = add_browser(scene, images)
    with pytest.raises(fr.ParameterError, match='proxy of the sequence "Image"'):
        reconstructSequence(images, proxy)
    assert slicer.util.arrayFromVolume(proxy).shape == (1, 60, 50)
    for output in (images.GetNthDataNode(0), images, scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")):
        with pytest.raises(fr.ParameterError, match="The output"):
            reconstructSequence(images, output)


@pytest.mark.parametrize("options", [{"spacing": 0.001}, {"method": "magic"}, {"radious": 2}])
def test_a_refusal_leaves_no_node(scene, images, options):
    with pytest.raises(fr.FreehandReconError):
        reconstructSequence(images, mask=None, **options)
    assert scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode") == 0


def test_settings_are_saved_with_their_format(scene, tmp_path):
    settings, value = Settings(scene), {"name": 'a "b"; <c> & 50%', "sizes": [0.5, None]}
    assert settings.value("anything", 3) == 3
    settings.setValue("anything", value)
    settings.setNode("calibration", add_transform(scene, "Mine", TURNED))
    save_and_reopen(scene, tmp_path)
    assert (settings.value("anything"), settings.node("calibration").GetName()) == (value, "Mine")
    assert settings.parameterNode.GetParameter("FormatVersion") == "1"
    settings.parameterNode.SetParameter("FormatVersion", "2")
    with pytest.raises(fr.FileError, match="Update the extension"):
        settings.setValue("anything", 1)
