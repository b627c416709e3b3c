"""A sequence of vector volumes as a vector volume."""

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from FreehandReconScene.reconstruction import reconstructSequence
from FreehandReconScene.volumes import volumeOf
from Scene.scenes import add_images, marker_sweep, noise, rigid


def test_colour_gives_a_vector_volume_with_the_marker_in_its_place(scene):
    grey, poses, marker_mm = marker_sweep(rigid((20, -40, 10), (100, 50, -30)) @ np.diag([1, -1, 1, 1]))
    images = add_images(scene, np.stack([grey, grey // 2, 0 * grey + 9], axis=-1), poses=poses)
    options = {"mask": None, "spacing": 0.5, "backend": "numpy"}
    node = reconstructSequence(images, colour=True, **options)
    assert node.GetClassName() == "vtkMRMLVectorVolumeNode"
    assert node.GetVoxelVectorType() == node.VoxelVectorTypeColorRGB
    volume = volumeOf(node)
    k, j, i = np.unravel_index(volume.array[..., 0].argmax(), volume.grid.shape)
    assert np.linalg.norm((volume.grid.ijk_to_world @ [i, j, k, 1])[:3] - marker_mm) < 0.5
    assert volume.array[k, j, i].tolist() == pytest.approx([240, 120, 9], rel=0.07)
    assert np.array_equal(volume.array[..., 2], 9 * (volume.support > 0))
    assert not any("converted to grey" in note for note in volume.provenance["notes"])

    assert reconstructSequence(images, node, colour=True, **options) is node
    scalar = reconstructSequence(images, **options)
    assert slicer.util.arrayFromVolume(scalar).ndim == 3
    with pytest.raises(fr.ParameterError, match="not a vector volume"):
        reconstructSequence(images, scalar, colour=True)
    with pytest.raises(fr.ParameterError, match="no colour"):
        reconstructSequence(images, colour=True, method="tensor")


def test_grey_frames_have_no_colour_to_keep(scene):
    images = add_images(scene, noise(3), poses=[rigid(position_mm=(0, 0, n)) for n in range(3)])
    with pytest.raises(fr.SweepError, match="are grey"):
        reconstructSequence(images, colour=True, mask=None)
