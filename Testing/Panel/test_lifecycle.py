"""Whatever ends a job or the module, the panel stays usable and nothing is left behind."""

import threading
import time
from collections import Counter

import pytest
import slicer
import vtk

import FreehandReconLib as fr
from FreehandReconScene.inputs import sweepOf
from Scene.scenes import add_images, marker_sweep, rigid
from SlicerHost import host


@pytest.fixture
def panel(widget):
    return widget.panel


def endless(progress):
    while True:
        progress(0.4)
        time.sleep(0.002)


def add_sweep(scene, name="Forearm"):
    frames, poses, _ = marker_sweep(rigid((10, 20, 30)))
    return add_images(scene, frames[::4] + 5, poses=poses[::4], name=name)


def python_observers(scene):
    """How many of Python's callables observe the scene and each class of node."""
    found = Counter()
    for each in (scene, *scene.GetNodes()):
        for tag in range(1, 1 + (last := each.AddObserver(vtk.vtkCommand.UserEvent, print))):
            command = each.GetCommand(tag) if tag < last else None
            if command is not None and command.GetClassName() == each.GetCommand(last).GetClassName():
                found[each.GetClassName()] += 1
        each.RemoveObserver(last)
    return found


def job_threads():
    return [thread for thread in threading.enumerate() if thread.name == "FreehandRecon job"]


def test_progress_and_cancel_stay_in_sight_with_every_section_open(widget, panel, ui):
    from PySide6.QtWidgets import QWidget

    window = widget.parent.native
    window.resize(480, 500)
    for each in window.findChildren(QWidget):
        if each.property("collapsed"):
            each.setChecked(True)
    results = []
    panel.start("Working", endless, results.append)
    host.wait_until(lambda: ui.progressBar.value == 40)
    bar = ui.sectionsArea.native.verticalScrollBar()
    assert window.height() == 500 and bar.maximum() > 0
    for position in (0, bar.maximum()):
        bar.setValue(position)
        host.settle()
        for control in (ui.progressBar.native, ui.cancelButton.native):
            assert control.visibleRegion().boundingRect() == control.rect()
    host.click(ui.cancelButton)
    host.finish(ui)
    assert "Cancelled" in ui.messageLabel.text and not results and not job_threads()
    host.click(ui.dismissButton)
    assert not ui.statusSection.visible


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (fr.SweepError("No <b>poses</b>."), "No <b>poses</b>."),
        (MemoryError(), "coarser spacing"),
        (KeyError("x"), "Unexpected KeyError"),
    ],
)
@pytest.mark.parametrize("step", ["work", "store"])
def test_an_error_is_shown_and_the_next_job_runs(panel, ui, error, shown, step):
    def fail(_):
        raise error

    panel.start("Working", fail if step == "work" else lambda _: 1, fail)
    host.finish(ui)
    assert ui.problemLabel.visible and shown in ui.problemLabel.text
    results = []
    panel.start("Working", lambda _: 7, results.append)
    host.finish(ui)
    assert results == [7] and not ui.problemLabel.visible


def test_a_second_job_is_refused(panel):
    panel.start("Working", endless, print)
    with pytest.raises(fr.FreehandReconError, match="Working is still under way"):
        panel.start("More", endless, print)


@pytest.mark.parametrize("singletons_too", [False, True])
def test_a_result_never_lands_in_the_next_scene(scene, panel, ui, singletons_too):
    results = []
    panel.start("Working", lambda _: 1, results.append)
    panel.job._thread.join()
    scene.Clear(singletons_too)
    host.finish(ui)
    assert not results and not ui.problemLabel.visible
    add_sweep(scene)
    host.settle()
    assert ui.reconstructButton.enabled


def test_a_result_waits_while_a_scene_loads(scene, panel, ui):
    results = []
    panel.start("Working", lambda _: 1, results.append)
    scene.StartState(scene.ImportState)
    deadline = time.monotonic() + 0.05
    host.wait_until(lambda: time.monotonic() > deadline)
    assert not results
    scene.EndState(scene.ImportState)
    host.finish(ui)
    assert results == [1]


def test_an_idle_panel_stops_refreshing(scene, panel, ui, monkeypatch):
    add_sweep(scene)
    host.click(ui.reconstructButton)
    host.finish(ui)
    host.settle()
    refreshes = []
    monkeypatch.setattr(panel.sections["Status"], "refresh", lambda: refreshes.append(1))
    host.settle()
    assert not refreshes


def test_a_problem_goes_with_its_cause(panel, ui):
    panel.settings.parameterNode.SetParameter("FormatVersion", "99")
    host.settle()
    assert "Update the extension" in ui.problemLabel.text
    panel.settings.parameterNode.SetParameter("FormatVersion", "1")
    host.settle()
    assert not ui.problemLabel.visible


def test_reloading_during_a_job_leaves_no_observer_timer_or_thread(scene, module, monkeypatch):
    from PySide6 import QtCore

    timers, start = [], QtCore.QTimer.start
    monkeypatch.setattr(QtCore.QTimer, "start", lambda self, *ms: (timers.append(self), start(self, *ms))[1])
    sweepOf(add_sweep(scene))
    cached = python_observers(scene)  # The scene layer's cache outlives the panel.
    with host.opened(module.FreehandReconWidget) as old:
        ui = slicer.util.childWidgetVariables(old.parent)
        host.click(ui.reconstructButton)
        host.finish(ui)
        old.panel.start("Working", endless, print)
        assert python_observers(scene) > cached and timers
        old.cleanup()
        assert python_observers(scene) == cached and not job_threads()
        scene.AddNewNodeByClass("vtkMRMLTextNode")
        assert not any(timer.isActive() for timer in timers)
        host.delete_pending()
        assert not old.parent.native.findChildren(QtCore.QObject, "statusSection")

        count = scene.GetNumberOfNodes()
        new = module.FreehandReconWidget(old.parent)
        new.setup()
        try:
            ui = slicer.util.childWidgetVariables(old.parent)
            host.click(ui.reconstructButton)
            host.finish(ui)
            assert not ui.problemLabel.visible and scene.GetNumberOfNodes() == count
        finally:
            new.cleanup()
