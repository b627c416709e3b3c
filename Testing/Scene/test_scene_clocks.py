"""A tracker's file and the lag, on real nodes."""

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconScene.clocks import estimateLag, loadImages, loadTracker, setLag
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.loading import loadSweep
from FreehandReconScene.placing import setCalibration
from FreehandReconScene.shownFrame import shownItem, shownPose
from plus_files import write_sequence
from Scene.region_scenes import add_sweep
from tank_files import IMAGE_TO_PROBE, floor_error_mm, write_tank

USED = np.s_[..., [0, 1, 3]]


def test_two_files_give_the_librarys_sweep_and_slicer_shows_it(scene, tmp_path):
    video, tracker = write_tank(tmp_path, 0.09)
    images = loadImages(scene, video)
    loadTracker(images, tracker)
    assert estimateLag(images, apply=False).lag_s == pytest.approx(0.09, abs=0.002)
    setCalibration(images, IMAGE_TO_PROBE)
    assert floor_error_mm(sweepOf(images)) > 2
    lagS, count = estimateLag(images).lag_s, scene.GetNumberOfNodes()
    sweep = sweepOf(images)
    assert floor_error_mm(sweep) < 0.3
    expected = fr.read_sweep(video, poses=tracker, lag_s=lagS, image_to_probe=IMAGE_TO_PROBE)
    assert sweep.image_to_world[USED] == pytest.approx(expected.image_to_world[USED])
    assert shownPose(images)[USED] == pytest.approx(sweep.image_to_world[shownItem(images)][USED])
    loadTracker(images, tracker)
    assert estimateLag(images).lag_s == pytest.approx(lagS, abs=2e-4)
    assert scene.GetNumberOfNodes() == count


def test_a_lag_is_undone_exactly_and_a_refused_one_changes_nothing(scene, tmp_path):
    images = loadSweep(scene, write_sequence(tmp_path / "one.mha"))
    poses = sweepOf(images).image_to_world
    setLag(images, 0.2)
    with pytest.raises(fr.PoseError, match="do not overlap"):
        setLag(images, 65)
    assert sweepOf(images).image_to_world == pytest.approx(poses[2:])
    setLag(images, 0)
    assert np.array_equal(sweepOf(images).image_to_world, poses)


@pytest.mark.parametrize("kind", ["chain", "own"])
def test_the_users_own_nodes_are_left_alone_while_the_sweep_shifts(scene, kind):
    images = add_sweep(scene, kind)
    poses, shown = sweepOf(images).image_to_world, shownPose(images)
    setLag(images, -0.1)
    assert sweepOf(images).image_to_world == pytest.approx(poses[:-1])
    assert shownPose(images) == pytest.approx(shown)
