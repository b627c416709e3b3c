"""The self-test passes, and fails when it should."""

import functools

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconScene import reconstructSequence, selfTest

sample = functools.cache(simulate.sample_sweep)


def test_the_sample_and_the_panel_pass_outside_the_users_scene(scene, application, monkeypatch):
    from FreehandReconPanel.panelCheck import checkSampleAndPanel

    monkeypatch.setattr(simulate, "sample_sweep", sample)
    before = scene.GetNumberOfNodes()
    checkSampleAndPanel(scene)
    assert scene.GetNumberOfNodes() == before


def test_a_misplaced_cyst_fails(scene, monkeypatch):
    poses = sample().image_to_world[::3].copy()
    poses[:, 1, 3] += 3
    monkeypatch.setattr(simulate, "sample_sweep", lambda: fr.Sweep(sample().frames[::3], poses))
    with selfTest.privateScene(scene) as private, pytest.raises(AssertionError, match="cyst"):
        selfTest.checkSample(private)


def test_a_misplaced_marker_fails_and_leaves_no_node(scene):
    def shifted(*arguments, **options):
        node = reconstructSequence(*arguments, **options)
        node.SetOrigin(np.add(node.GetOrigin(), (0.5, 0, 0)))
        return node

    before = scene.GetNumberOfNodes()
    with pytest.raises(AssertionError, match=r"0\.\d+ mm from its place"):
        selfTest.checkMarker(scene, shifted)
    assert scene.GetNumberOfNodes() == before
