"""The section Live, clicked through."""

import numpy as np

from FreehandReconScene.inputs import chooseSweeps
from FreehandReconScene.live import liveState
from FreehandReconScene.volumes import volumeOf
from Scene.scenes import add_browser, add_images, noise, rigid
from SlicerHost import host


def test_start_pause_reset_finish_and_close(scene, views, ui):
    host.expand(ui.liveStartButton)
    host.click(ui.liveStartButton)
    assert "No live image" in ui.problemLabel.text
    images = add_images(scene, noise(5), poses=[rigid(position_mm=(0, 0, 2 * n)) for n in range(5)])
    browser, _ = add_browser(scene, images)
    chooseSweeps(scene, images)
    host.enter(ui.liveTravel, 12)
    host.enter(ui.liveSpacing, 1)

    def scan():
        browser.SetSelectedItemNumber(0)
        host.click(ui.liveStartButton)
        for _ in range(4):
            browser.SelectNextItem()
        host.wait_until(lambda: ui.liveStateLabel.text.startswith("5 frames, 4 of them too fast"), 5)
        return liveState(scene).volumeNode

    node = scan()
    assert "under 10 mm/s" in ui.liveWarningLabel.text and not ui.liveSpacing.enabled
    assert scene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode").GetLabelVolumeID()
    host.click(ui.liveStartButton)
    assert ui.liveStartButton.text == "Resume" and np.count_nonzero(volumeOf(node).support) == noise(5).size
    host.click(ui.liveResetButton)
    assert ui.liveSpacing.enabled and not volumeOf(node).support.any()
    assert scan() is node
    host.click(ui.liveFinishButton)
    host.finish(ui)
    assert volumeOf(node).interpolated_share > 0.3 and "5 frames" in ui.messageLabel.text
    assert scan() is not node
    scene.Clear(False)
    host.wait_until(lambda: ui.liveStartButton.text == "Start", 5)
    assert not ui.problemLabel.text
