from SlicerHost.fixtures import application, logic, module, reopened, require_qt, scene, ui, views, widget  # noqa: F401


def pytest_pycollect_makemodule():
    require_qt()
