from SlicerHost.fixtures import application, require_qt, scene  # noqa: F401


def pytest_pycollect_makemodule():
    require_qt()
