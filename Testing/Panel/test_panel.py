"""The module, used as a clinician and a console user use it."""

import threading
import time

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from FreehandReconLib.methods import DEFAULT_METHOD, METHODS
from FreehandReconScene import provenanceOf
from Scene.scenes import add_browser, add_images, add_transforms, marker_sweep, noise, probe_at, rigid
from SlicerHost import host
from SlicerHost.fixtures import finish


@pytest.fixture
def images(scene):
    return add_sweep(scene, "Forearm")


@pytest.fixture
def held(monkeypatch):
    """Keeps the reconstruction at 40% until the event is set."""
    release, reconstruct = threading.Event(), fr.reconstruct

    def slowly(*arguments, progress, **options):
        assert threading.current_thread() is not threading.main_thread()
        while not release.is_set():
            progress(0.4)
            time.sleep(0.002)
        return reconstruct(*arguments, progress=progress, **options)

    monkeypatch.setattr(fr, "reconstruct", slowly)
    return release


def add_sweep(scene, name):
    _, poses, _ = marker_sweep(rigid((10, 20, 30)))
    return add_images(scene, noise(50, (60, 50)), poses=poses, name=name)


def results(scene):
    return [node for node in slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode", scene) if provenanceOf(node)]


def reconstruct(ui):
    host.click(ui.reconstructButton)
    finish(ui)


def test_one_click_makes_and_shows_a_volume(scene, widget, ui, tmp_path):
    assert not ui.reconstructButton.enabled
    view = scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    tracker = add_transforms(scene, "ProbeToTracker", [0, 1], [probe_at(0), probe_at(1)])
    add_browser(scene, add_sweep(scene, "Forearm"), tracker)
    reconstruct(ui)
    assert ui.problemLabel.text == ""
    assert ui.sequenceSelector.nodeCount() == 1
    (volume,) = results(scene)
    assert provenanceOf(volume)["method"] == DEFAULT_METHOD
    voxels = slicer.util.arrayFromVolume(volume)
    assert np.mean(voxels[voxels > 0]) == pytest.approx(noise(50).mean(), abs=5)
    assert view.GetBackgroundVolumeID() == volume.GetID()
    assert "from 50 frames" in ui.messageLabel.text
    host.screenshot(widget.parent, tmp_path / "panel.png")


def test_running_again_replaces_only_the_same_sweeps_volume(scene, ui, images):
    reconstruct(ui)
    host.choose(ui.methodSelector, METHODS["dw"].title)
    reconstruct(ui)
    assert [provenanceOf(node)["method"] for node in results(scene)] == ["dw"]
    add_sweep(scene, "Wrist")
    host.choose(ui.sequenceSelector, "Wrist")
    reconstruct(ui)
    assert [node.GetName() for node in results(scene)] == ["Forearm volume", "Wrist volume"]


def test_a_refusal_is_shown_and_the_panel_stays_usable(scene, ui):
    add_images(scene, noise(5))
    reconstruct(ui)
    assert ui.problemLabel.visible and "same position" in ui.problemLabel.text
    assert ui.reconstructButton.enabled and not results(scene)


def test_progress_shows_and_cancel_leaves_nothing(scene, ui, images, held):
    host.click(ui.reconstructButton)
    host.wait_until(lambda: ui.progressBar.value == 40)
    assert not ui.reconstructButton.enabled
    host.click(ui.cancelButton)
    finish(ui)
    assert "Cancelled" in ui.messageLabel.text
    assert ui.reconstructButton.enabled and not results(scene)


def test_closing_the_scene_cancels_the_job(scene, ui, images, held):
    host.click(ui.reconstructButton)
    scene.Clear(False)
    finish(ui)
    assert not results(scene) and not ui.reconstructButton.enabled
    held.set()
    add_sweep(scene, "Wrist")
    reconstruct(ui)
    assert len(results(scene)) == 1


def test_a_job_outlives_its_input(scene, ui, images, held):
    host.click(ui.reconstructButton)
    scene.RemoveNode(images)
    held.set()
    finish(ui)
    assert len(results(scene)) == 1


def test_unloading_ends_the_job(scene, widget, ui, images, held):
    host.click(ui.reconstructButton)
    widget.cleanup()
    assert "FreehandRecon job" not in [thread.name for thread in threading.enumerate()]


def test_a_saved_scene_restores_the_settings(scene, ui, tmp_path):
    for name in ("First", "Second"):
        add_images(scene, noise(2), name=name)
    host.choose(ui.sequenceSelector, "Second")
    host.choose(ui.methodSelector, METHODS["dw"].title)
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    scene.Clear(False)
    host.settle()
    assert ui.methodSelector.currentText == METHODS[DEFAULT_METHOD].title
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"))
    host.settle()
    assert (ui.sequenceSelector.currentNode().GetName(), ui.methodSelector.currentText) == (
        "Second",
        METHODS["dw"].title,
    )


def test_the_console_needs_one_line(module, images):
    volume = module.FreehandReconLogic().reconstruct(images, method="pnn", spacing=1, axes="tracker", fill="none")
    assert volume.GetSpacing() == pytest.approx((1, 1, 1))
    assert provenanceOf(volume)["parameters"]["fill"] == "none"


def test_the_self_test_passes_and_leaves_the_scene_as_it_was(module, scene):
    before = scene.GetNumberOfNodes()
    module.FreehandReconTest().runTest()
    assert scene.GetNumberOfNodes() == before


def test_the_module_describes_itself(module):
    description = host.ModuleDescription()
    module.FreehandRecon(description)
    assert description.categories == ["IGT"]
    assert "not a medical device" in description.helpText
    assert not description.icon.pixmap(32, 32).isNull()


@pytest.mark.parametrize("method", ["tensor", "spherical"])
def test_a_directional_method_shows_a_view_that_the_logic_turns(scene, module, images, ui, method):
    view = scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    host.choose(ui.methodSelector, METHODS[method].title)
    reconstruct(ui)
    reconstruct(ui)
    assert ui.problemLabel.text == ""
    (volume,) = results(scene)
    assert view.GetBackgroundVolumeID() == volume.GetID()
    assert "direction of the beam" in ui.messageLabel.text
    assert scene.GetNumberOfNodesByClass("vtkMRMLTextNode") == 1
    logic = module.FreehandReconLogic()
    assert logic.viewFrom(volume, (1, 0, 0)) is volume
    assert "(1.000, 0.000, 0.000)" in "".join(provenanceOf(volume)["notes"])
    assert logic.nodeOfField(volume, "direction").IsA("vtkMRMLVectorVolumeNode")
