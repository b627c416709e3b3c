"""What the conftest files of the Slicer tests share. It imports neither Slicer nor Qt until a test needs them."""

from contextlib import contextmanager

import pytest


def require_slicer():
    pytest.importorskip("slicer_core", reason="slicer-core is not installed or cannot load", exc_type=ImportError)


def require_qt():
    require_slicer()
    pytest.importorskip("PySide6.QtWidgets", reason="PySide6 is not installed or cannot load", exc_type=ImportError)


@contextmanager
def empty_scene(folder):
    """An empty MRML scene, with the logics that play sequences, let markups be saved and convert segments."""
    import slicer

    scene = slicer.vtkMRMLScene()
    cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache.SetRemoteCacheDirectory(str(folder / "cache"))  # Where a .mrb file is unpacked.
    manager.SetCacheManager(cache)
    scene.SetCacheManager(cache)
    scene.SetDataIOManager(manager)
    scene.AddNode(slicer.vtkMRMLSelectionNode())  # The markups logic needs it.
    logics = (
        slicer.vtkSlicerSequencesLogic(),
        slicer.vtkSlicerMarkupsLogic(),
        slicer.vtkSlicerSegmentationsModuleLogic(),
    )
    for logic in logics:
        logic.SetMRMLScene(scene)
    yield scene
    for logic in logics:
        logic.SetMRMLScene(None)


@pytest.fixture
def scene(tmp_path):
    with empty_scene(tmp_path) as scene:
        yield scene


@pytest.fixture
def application(scene):
    """The running host. It gives the `Desktop`, on which a test sets the user's answers."""
    from . import host

    with host.running(scene) as desktop:
        yield desktop


@pytest.fixture
def views(application, scene):
    from . import host

    with host.views(scene) as layoutManager:
        yield layoutManager


@pytest.fixture
def module(application):
    import FreehandRecon

    return FreehandRecon


@pytest.fixture
def logic(module):
    return module.FreehandReconLogic()


@pytest.fixture
def widget(module):
    from . import host

    with host.opened(module.FreehandReconWidget) as widget:
        yield widget


@pytest.fixture
def ui(widget):
    import slicer

    return slicer.util.childWidgetVariables(widget.parent)


@pytest.fixture
def reopened(scene, tmp_path):
    """A function that saves the scene as .mrb, closes it, and opens the file."""
    from . import host

    def reopen():
        host.settle()
        path = str(tmp_path / "reopened.mrb")
        assert scene.WriteToMRB(path)
        scene.Clear(False)
        host.settle()
        assert scene.ReadFromMRB(path)
        host.settle()

    return reopen


def finish(ui):
    from . import host

    host.finish(ui)
