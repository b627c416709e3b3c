"""What the conftest files of the Slicer tests share. It imports neither Slicer nor Qt until a test needs them."""

import pytest


def require_slicer():
    pytest.importorskip("slicer_core", reason="slicer-core is not installed or cannot load", exc_type=ImportError)


def require_qt():
    require_slicer()
    pytest.importorskip("PySide6.QtWidgets", reason="PySide6 is not installed or cannot load", exc_type=ImportError)


@pytest.fixture
def scene(tmp_path):
    """An empty MRML scene, with the logic that plays sequences into their proxies."""
    import slicer

    scene = slicer.vtkMRMLScene()
    cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache.SetRemoteCacheDirectory(str(tmp_path / "cache"))  # Where a .mrb file is unpacked.
    manager.SetCacheManager(cache)
    scene.SetCacheManager(cache)
    scene.SetDataIOManager(manager)
    logic = slicer.vtkSlicerSequencesLogic()
    logic.SetMRMLScene(scene)
    yield scene
    logic.SetMRMLScene(None)


@pytest.fixture
def application(scene):
    from . import host

    with host.running(scene):
        yield
