"""Live scans from a real sequence browser, and from nodes that change as a scanner's connection changes them."""

import itertools

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from FreehandReconScene import live, liveFeed
from FreehandReconScene.boxes import setRoiToBox
from FreehandReconScene.live import finishLive, liveState, pauseLive, resetLive, resumeLive, scanOf, startLive
from FreehandReconScene.loading import loadSweep
from FreehandReconScene.sequences import browserOf
from FreehandReconScene.volumes import volumeOf
from Scene.scenes import add_browser, add_images, add_transform, add_transforms, hang, noise, rigid

FRAMES = noise(6)
POSES = np.array([rigid((n, 0, 0), (0, 0, n)) for n in range(6)])
GRID = fr.Grid((10, 12, 16), np.eye(4))


def assert_same(node, volume):
    assert volume.support.any()
    np.testing.assert_array_equal(volumeOf(node).array, volume.array)
    np.testing.assert_array_equal(volumeOf(node).support, volume.support)


def assert_took(scene, frames, poses):
    sweep = scanOf(scene).reconstruction.sweep()
    np.testing.assert_array_equal(sweep.frames, frames)
    np.testing.assert_allclose(sweep.image_to_world, poses, atol=1e-12)


@pytest.fixture
def stream(scene):
    image = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Image")
    slicer.util.updateVolumeFromArray(image, FRAMES[-1:])
    probe, reference = (add_transform(scene, name, np.eye(4)) for name in ("Probe", "Reference"))
    hang(image, probe, reference)
    yield image, probe, reference
    resetLive(scene)


def test_the_spine_played_in_a_browser_is_the_offline_volume(scene, data):
    path = data / "plus" / "SpinePhantomFreehand.igs.mha"
    config = data / "plus" / "PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml"
    images, sweep = loadSweep(scene, path, config), fr.read_sweep(path, config)
    browser, grid = browserOf(images), fr.fit_grid(sweep, spacing=0.5)
    browser.SetSelectedItemNumber(0)
    node = startLive(browser.GetProxyNode(images), grid)
    for _ in range(len(sweep) + 3):  # The browser loops.
        browser.SelectNextItem()
    assert pauseLive(scene) is node and liveState(scene).framesUsed == len(sweep)
    assert_same(node, fr.reconstruct(sweep, grid, "pnn", fill="none"))
    assert_same(finishLive(scene), fr.reconstruct(sweep, grid, "pnn", fill="mean"))
    assert liveState(scene) is None


@pytest.mark.parametrize("imageFirst", [True, False])
@pytest.mark.parametrize("saveChanges", [True, False])
def test_a_browser_gives_each_item_once_with_its_own_pose(scene, imageFirst, saveChanges):
    images = add_images(scene, FRAMES)
    poses = add_transforms(scene, "Probe", np.arange(6) / 10, POSES, ["OK", "OK", "MISSING", "OK", "OK", "OK"])
    browser, _ = add_browser(scene, *([images, poses] if imageFirst else [poses, images]))
    browser.SetSaveChanges(None, saveChanges)
    hang(image := browser.GetProxyNode(images), browser.GetProxyNode(poses))
    startLive(image, GRID, mask=None)
    for n in range(1, 6):
        if n == 4:
            pauseLive(scene)
        browser.SetSelectedItemNumber(n)
        browser.Modified()
        images.Modified()
    resumeLive(scene)
    pauseLive(scene)
    assert_took(scene, FRAMES[[0, 1, 3, 5]], POSES[[0, 1, 3, 5]])
    assert liveState(scene).framesDropped == 1
    resetLive(scene)


@pytest.mark.parametrize("polled", ["never", "after each update", "after each event"])
@pytest.mark.parametrize("order", ["".join(each) for each in itertools.permutations("ipr")] + ["ig", "gi"])
def test_a_stream_pairs_each_image_with_its_pose_in_any_order(scene, stream, order, polled, monkeypatch):
    monkeypatch.setattr(liveFeed, "POSE_WAIT_S", 60)
    image, probe, reference = stream
    shifts = np.array([rigid(position_mm=(0.1 * n * ("r" in order), 0, 0)) for n in range(6)])
    steps = {
        "i": lambda n: slicer.util.updateVolumeFromArray(image, FRAMES[n][None]),
        "p": lambda n: slicer.util.updateTransformMatrixFromArray(probe, POSES[n]),
        "r": lambda n: slicer.util.updateTransformMatrixFromArray(reference, shifts[n]),
        "g": lambda n: image.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(POSES[n])),
    }
    startLive(image, GRID, mask=None)
    for n in range(1, 6):
        for step in order:
            steps[step](n)
            if polled == "after each event" or (polled == "after each update" and step == order[-1]):
                liveState(scene)
    pauseLive(scene)
    assert_took(scene, FRAMES[1:], (shifts @ POSES)[1:])


def test_a_start_between_a_pose_and_its_image_does_not_shift_the_rest(scene, stream, monkeypatch):
    monkeypatch.setattr(liveFeed, "POSE_WAIT_S", 60)
    image, probe, _ = stream
    for n in range(5):
        slicer.util.updateTransformMatrixFromArray(probe, POSES[n])
        if n == 0:
            startLive(image, GRID, mask=None)
        slicer.util.updateVolumeFromArray(image, FRAMES[n][None])
        slicer.util.arrayFromVolumeModified(image)
        liveState(scene)
    pauseLive(scene)
    assert_took(scene, FRAMES[:5], POSES[:5])


def test_a_pose_whose_image_was_lost_does_not_shift_the_rest(scene, stream):
    image, probe, _ = stream
    startLive(image, GRID, mask=None)
    for n in range(1, 6):
        if n != 2:
            slicer.util.updateVolumeFromArray(image, FRAMES[n][None])
        slicer.util.updateTransformMatrixFromArray(probe, POSES[n])
        liveState(scene)
    pauseLive(scene)
    assert_took(scene, FRAMES[[1, 3, 4, 5]], POSES[[1, 3, 4, 5]])


def test_a_placeholder_without_a_status_is_dropped_and_a_pause_is_not_speed(scene):
    poses = np.array([np.eye(4) if n == 2 else rigid(position_mm=(0, 0, 300 + 0.5 * n)) for n in range(6)])
    sequences = add_images(scene, FRAMES), add_transforms(scene, "Probe", np.arange(6) / 10, poses)
    browser, proxies = add_browser(scene, *sequences)
    hang(*proxies)
    startLive(proxies[0], spacing=0.6, travel=5)
    for n in 1, 2, 3:
        browser.SetSelectedItemNumber(n)
    pauseLive(scene)
    browser.SetSelectedItemNumber(5)
    resumeLive(scene)
    state = liveState(scene)
    assert (state.framesUsed, state.framesDropped, state.framesOutside, state.framesTooFast) == (4, 1, 0, 0)
    resetLive(scene)


def test_a_still_probe_counts_and_the_display_is_throttled(scene, stream, monkeypatch):
    monkeypatch.setattr(liveFeed, "POSE_WAIT_S", -1)
    monkeypatch.setattr(live, "DISPLAY_INTERVAL_S", 60)
    node = startLive(stream[0], GRID, mask=None)
    for n in range(3):
        slicer.util.updateVolumeFromArray(stream[0], FRAMES[n][None])
        assert liveState(scene).framesUsed == n + 1
    assert not volumeOf(node).support.any()
    assert volumeOf(pauseLive(scene)).support.any()


def test_the_box_is_an_roi_or_lies_around_the_probe_and_a_reset_reuses_the_node(scene, stream):
    slicer.util.updateTransformMatrixFromArray(stream[1], pose := rigid((20, 30, 40), (5, 6, 7)))
    grid = volumeOf(node := startLive(stream[0], spacing=1, travel=20)).grid
    np.testing.assert_allclose(grid.centre_mm, (pose @ [7.5, 5.5, 0, 1])[:3])
    np.testing.assert_allclose(np.abs(pose[:3, :3].T @ grid.directions) @ grid.size_mm, [25, 21, 40], atol=1e-6)
    resetLive(scene)
    setRoiToBox(roi := scene.AddNewNodeByClass("vtkMRMLMarkupsROINode"), fr.Box.around((1, 2, 3), (4, 6, 8)))
    assert startLive(stream[0], roi, spacing=2) is node
    assert volumeOf(node).grid.shape == (4, 3, 2)
    assert startLive(stream[0], roi) is not node


def test_deleting_closing_and_other_frames_are_harmless(scene, stream, capfd):
    image, probe, _ = stream

    def send(frame):
        slicer.util.updateTransformMatrixFromArray(probe, POSES[1])
        slicer.util.updateVolumeFromArray(image, frame[None])

    scene.RemoveNode(startLive(image, GRID, mask=None))
    for frame in FRAMES[0], FRAMES[1, :5], FRAMES[2]:
        send(frame)
    state = liveState(scene)
    assert not state.isRunning and "scanner's settings" in state.warning and state.framesUsed == 1
    assert volumeOf(resumeLive(scene)).support.any()
    scene.RemoveNode(image)
    assert "deleted" in liveState(scene).warning
    with pytest.raises(fr.SweepError, match="deleted"):
        resumeLive(scene)
    startLive(scene.AddNode(image), GRID, mask=None)
    send(FRAMES[0])
    scene.Clear(False)
    send(FRAMES[1])
    assert liveState(scene) is None and not scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode")
    assert "Traceback" not in capfd.readouterr().err
