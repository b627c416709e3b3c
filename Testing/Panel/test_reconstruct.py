"""The sections Reconstruct and Compare methods, and what may happen while their jobs run."""

import dataclasses
import importlib.util
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy
import slicer

import FreehandReconLib as fr
from FreehandReconLib.evaluation import leave_out
from FreehandReconLib.methods import METHODS
from FreehandReconLib.methods.parameters import declared_parameters, parameter
from FreehandReconScene import Settings, provenanceOf
from FreehandReconScene.methodChoice import chosenParameters
from FreehandReconScene.methodComparison import lastComparison, scalarMethods
from FreehandReconScene.sequences import nodesOfClass
from FreehandReconScene.support import supportOf
from FreehandReconScene.volumes import volumeOf, windowOf
from Scene.scenes import add_browser, add_images, noise, rigid
from SlicerHost import host

JOBS = ["reconstructButton", "compareMethodsButton", "sideBySideButton"]


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    """As in a stock Slicer. Compiling would take longer than these small jobs."""
    monkeypatch.setitem(sys.modules, "numba", None)


@pytest.fixture
def images(scene):
    poses = [rigid((20, 30, 40)) @ rigid((n, 0, 0), (0, 0, n)) @ np.diag([0.4, 0.4, 1, 1]) for n in range(9)]
    return add_images(scene, noise(9, (20, 24)), poses=poses, name="Wrist")


@pytest.fixture
def gate(monkeypatch):
    """Holds every reconstruction until it is set. With an `error`, they then fail."""
    gate, reconstruct = threading.Event(), fr.reconstruct
    gate.error = None

    def slowly(*arguments, progress, **options):
        while not gate.is_set():
            progress(0.4)
            time.sleep(0.002)
        if gate.error:
            raise gate.error
        return reconstruct(*arguments, progress=progress, **options)

    for module in (fr, leave_out):
        monkeypatch.setattr(module, "reconstruct", slowly)
    return gate


def control(widget, name):
    """A method's controls are made when it is first chosen, so they are looked up anew."""
    host.settle()
    return getattr(slicer.util.childWidgetVariables(widget.parent), name)


def run(ui, button="reconstructButton"):
    host.click(getattr(ui, button))
    host.finish(ui)


def results(scene):
    return [node for node in nodesOfClass(scene, "vtkMRMLScalarVolumeNode") if provenanceOf(node)]


def tick(ui, *methods):
    host.expand(ui.compareSection)
    for name in scalarMethods():
        host.enter(getattr(ui, f"compare_{name}".replace("-", "_")), name in methods)


def layers(scene, name="Red"):
    return scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")


def test_each_methods_form_shows_its_declaration(scene, widget, ui):
    host.expand(ui.advancedMethodBox)
    for method in METHODS.values():
        host.choose(ui.methodSelector, method.title)
        controls = slicer.util.childWidgetVariables(widget.parent)
        for each in method.parameters:
            name = f"{method.name}_{each.name}".replace("-", "_")
            box = getattr(controls, name)
            assert box.toolTip == each.help
            assert ui.advancedMethodBox.native.isAncestorOf(box.native) == each.advanced
            if each.kind in (int, float):
                assert box.suffix.strip() == each.unit
                assert each.minimum in (None, box.minimum) and each.maximum in (None, box.maximum)
                assert getattr(controls, f"{name}_automatic").checked if each.default is None else box.visible
                assert each.default in (None, box.value)
        assert controls.pnn_fill.visible == (method.name == "pnn")
        assert chosenParameters(Settings(scene), method) == {}
    assert ui.problemLabel.text == ""


def test_parameters_reach_the_method_and_each_method_keeps_its_own(scene, widget, ui, images, reopened):
    run(ui)
    automatic_mm = provenanceOf(*results(scene))["parameters"]["fill_radius_mm"]
    assert f"{automatic_mm:.3g} mm" in ui.pnn_fill_radius_mm_automatic.text
    host.enter(ui.pnn_fill_radius_mm_automatic, False)
    assert ui.pnn_fill_radius_mm.value == pytest.approx(automatic_mm, abs=1e-3)
    host.enter(ui.pnn_fill_radius_mm, 1.25)
    host.choose(ui.pnn_compounding, "importance")
    run(ui)
    assert "needs an importance image" in ui.problemLabel.text
    slicer.util.updateVolumeFromArray(scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Trust"), noise(1, (20, 24)))
    host.expand(ui.advancedMethodBox)
    host.choose(ui.pnn_importance, "Trust")
    host.choose(ui.methodSelector, METHODS["dw"].title)
    host.enter(control(widget, "dw_max_gap_mm_automatic"), False)
    reopened()
    assert control(widget, "dw_max_gap_mm").visible
    host.choose(ui.methodSelector, METHODS["pnn"].title)
    assert ui.pnn_max_gap_mm_automatic.checked and ui.pnn_importance.currentNode().GetName() == "Trust"
    run(ui)
    used = provenanceOf(*results(scene))["parameters"]
    assert (used["fill_radius_mm"], used["importance"]) == (1.25, "an array of shape (20, 24)")
    host.click(ui.defaultsButton)
    host.settle()
    assert ui.pnn_compounding.currentText == "mean" and ui.pnn_importance.currentNode() is None


def test_a_new_method_needs_no_change_to_the_panel(scene, widget, ui, images, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Parameters:
        tolerance_mm: float = parameter(2e-5, "How close.", unit="mm", minimum=1e-6)
        passes: int | None = parameter(None, "How often.", minimum=2, maximum=9)
        eager: bool = parameter(False, "Whether to hurry.")

    seen, pnn = [], METHODS["pnn"]

    def plan(job, parameters):
        seen.append(parameters)
        return pnn.plan(job, pnn.configure({}))

    declared = {"parameters": declared_parameters(Parameters), "parameters_class": Parameters, "plan": plan}
    monkeypatch.setitem(METHODS, "mine", dataclasses.replace(pnn, name="mine", title="Mine", **declared))
    widget.enter()
    host.choose(ui.methodSelector, "Mine")
    assert control(widget, "mine_tolerance_mm").value == 2e-5 and control(widget, "compare_mine").checked
    host.enter(control(widget, "mine_passes_automatic"), False)
    host.enter(control(widget, "mine_eager"), True)
    run(ui)
    assert seen == [Parameters(passes=2, eager=True)]


def test_a_value_that_this_version_does_not_allow_gives_way_to_the_default(scene, ui):
    Settings(scene).setValue("parameter.pnn.fill", "magic")
    host.settle()
    assert (ui.pnn_fill.currentText, ui.problemLabel.text) == ("mean", "")


def test_the_result_is_shown_with_its_overlay_and_rendering(views, scene, ui, images):
    host.enter(ui.renderingCheckBox, True)
    run(ui)
    (node,) = results(scene)
    display = node.GetDisplayNode()
    assert (display.GetWindowLevelMin(), display.GetWindowLevelMax()) == pytest.approx(windowOf(volumeOf(node)))
    assert (layers(scene).GetBackgroundVolumeID(), layers(scene).GetLabelVolumeID()) == (node.GetID(), None)
    host.enter(ui.supportCheckBox, True)
    assert layers(scene).GetLabelVolumeID() == supportOf(node).GetID()
    count = scene.GetNumberOfNodes()
    run(ui)
    assert scene.GetNumberOfNodes() == count
    (rendering,) = nodesOfClass(scene, "vtkMRMLVolumeRenderingDisplayNode")
    assert rendering.GetVisibility()
    kept = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Kept")
    host.choose(ui.outputSelector, "Kept")
    run(ui)
    assert layers(scene).GetLabelVolumeID() == supportOf(kept).GetID() and not rendering.GetVisibility()
    host.enter(ui.supportCheckBox, False)
    assert layers(scene).GetLabelVolumeID() is None and ui.problemLabel.text == ""


def test_automatic_spares_a_chosen_output_and_the_proxy_is_refused(scene, ui, images):
    _, (proxy,) = add_browser(scene, images)
    proxy.SetName("Proxy")
    host.choose(ui.outputSelector, proxy.GetName())
    run(ui)
    assert 'proxy of the sequence "Wrist"' in ui.problemLabel.text and not results(scene)
    scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Kept")
    host.choose(ui.outputSelector, "Kept")
    run(ui)
    host.choose(ui.outputSelector, "Automatic")
    run(ui)
    run(ui)
    assert [node.GetName() for node in results(scene)] == ["Kept", "Wrist volume"]


def test_comparing_recommends_a_method_and_shows_the_best_side_by_side(views, scene, ui, images, reopened):
    tick(ui, "vnn", "pnn", "between")
    run(ui, "compareMethodsButton")
    found = lastComparison(scene)
    assert found.tableNode.GetNumberOfRows() == 3 * 2 and found.ranking[-1] == "vnn"
    assert scene.GetFirstNodeByClass("vtkMRMLPlotViewNode").GetPlotChartNode() is found.chartNode
    host.enter(ui.sideBySideCount, 2)
    run(ui, "sideBySideButton")
    shown = [scene.GetNodeByID(layers(scene, f"Compare{n}").GetBackgroundVolumeID()) for n in (1, 2)]
    assert [provenanceOf(node)["method"] for node in shown] == found.ranking[:2]
    assert layers(scene, "Compare1").GetLinkedControl()
    host.choose(ui.methodSelector, METHODS["vnn"].title)
    reopened()
    assert ui.methodAdvice.text == found.advice and not ui.compare_dw.checked
    host.click(ui.useBestMethodButton)
    host.settle()
    assert ui.methodSelector.currentText == METHODS[found.best].title
    run(ui, "sideBySideButton")
    tick(ui, "vnn")
    host.choose(ui.compareDepthSelector, "Full")
    run(ui, "compareMethodsButton")
    assert lastComparison(scene).tableNode.GetNumberOfRows() == 8
    assert len(results(scene)) == 2 and len(nodesOfClass(scene, "vtkMRMLPlotSeriesNode")) == 1
    tick(ui)
    assert not ui.compareMethodsButton.enabled


@pytest.mark.parametrize("job", JOBS)
def test_cancel_an_error_and_closing_leave_nothing_and_the_panel_usable(scene, ui, images, gate, job):
    tick(ui, "vnn")
    count = scene.GetNumberOfNodes()
    host.click(getattr(ui, job))
    host.wait_until(lambda: ui.progressBar.visible)
    assert not any(getattr(ui, each).enabled for each in JOBS)
    run(ui, "cancelButton")
    assert "Cancelled" in ui.messageLabel.text and scene.GetNumberOfNodes() == count
    gate.error = ZeroDivisionError("a fault")
    gate.set()
    run(ui, job)
    assert "a fault" in ui.problemLabel.text and scene.GetNumberOfNodes() == count
    gate.error = None
    gate.clear()
    host.click(getattr(ui, job))
    scene.Clear(False)
    gate.set()
    host.finish(ui)
    assert not results(scene) and lastComparison(scene) is None and not getattr(ui, job).enabled


@pytest.mark.parametrize("job", JOBS)
def test_a_job_outlives_its_input_and_its_output(scene, ui, images, gate, job):
    def outputs():
        return [*results(scene), *nodesOfClass(scene, "vtkMRMLPlotChartNode")]

    tick(ui, "vnn")
    gate.set()
    run(ui, job)
    gate.clear()
    host.click(getattr(ui, job))
    (old,) = outputs()
    for node in (old, images):
        scene.RemoveNode(node)
    gate.set()
    host.finish(ui)
    (new,) = outputs()
    assert new is not old and ui.problemLabel.text == ""
    assert len(nodesOfClass(scene, "vtkMRMLLabelMapVolumeNode")) == len(results(scene))


@pytest.mark.parametrize("job", JOBS)
def test_reloading_ends_the_job_and_keeps_the_settings(scene, module, images, gate, job):
    with host.opened(module.FreehandReconWidget) as widget:
        ui = slicer.util.childWidgetVariables(widget.parent)
        tick(ui, "pnn")
        host.choose(ui.pnn_fill, "gaussian")
        host.click(getattr(ui, job))
    gate.set()
    with host.opened(module.FreehandReconWidget) as widget:
        ui = slicer.util.childWidgetVariables(widget.parent)
        host.settle()
        assert not results(scene) and lastComparison(scene) is None
        assert ui.pnn_fill.currentText == "gaussian" and not ui.compare_vnn.checked
        run(ui)
        assert len(results(scene)) == 1


@pytest.mark.skipif(importlib.util.find_spec("numba") is None, reason="Numba is not installed")
def test_numba_is_installed_only_on_the_click_and_used_at_once(scene, application, module, images, monkeypatch):
    monkeypatch.undo()
    numba = importlib.import_module("numba")
    monkeypatch.setitem(sys.modules, "numba", None)
    with host.opened(module.FreehandReconWidget) as widget:
        ui = slicer.util.childWidgetVariables(widget.parent)
        run(ui)
        assert provenanceOf(*results(scene))["backend"] == "numpy" and not application.pip_calls
        application.pip_error = subprocess.CalledProcessError(1, "pip")
        run(ui, "installNumbaButton")
        assert "could not be installed" in ui.problemLabel.text and "no network" in ui.problemLabel.text
        assert {f"numpy=={np.__version__}", f"scipy=={scipy.__version__}"} < set(*application.pip_calls)
        application.pip_error = None
        run(ui, "installNumbaButton")
        assert "Restart Slicer" in ui.problemLabel.text
        monkeypatch.setattr(slicer.util, "pip_install", lambda _: sys.modules.update(numba=numba))
        run(ui, "installNumbaButton")
        assert not ui.installNumbaButton.visible and ui.problemLabel.text == ""
        run(ui)
        assert provenanceOf(*results(scene))["backend"] == "numba"
        monkeypatch.undo()
