"""Colour frames in the panel."""

import numpy as np
import slicer

import FreehandReconLib as fr
from FreehandReconScene import Settings, sequenceFromSweep
from Library.sweeps import straight_poses
from SlicerHost import host
from SlicerHost.fixtures import finish


def test_a_colour_sweep_gives_a_grey_or_a_colour_volume(scene, ui):
    frames = np.full((8, 12, 12, 3), (200, 40, 10), np.uint8)
    sequenceFromSweep(scene, fr.Sweep(frames[..., 0], straight_poses(8)))
    host.settle()
    assert not ui.inColourCheckBox.visible
    sequenceFromSweep(scene, fr.Sweep(frames, straight_poses(8)))
    for expected in ([84], [200, 40, 10]):
        host.click(ui.reconstructButton)
        finish(ui)
        voxels = slicer.util.arrayFromVolume(Settings(scene).node("output"))
        assert np.atleast_1d(voxels[tuple(side // 2 for side in voxels.shape[:3])]).tolist() == expected
        host.enter(ui.inColourCheckBox, True)
