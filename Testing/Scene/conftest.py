from SlicerHost.fixtures import require_slicer, scene  # noqa: F401


def pytest_pycollect_makemodule():
    require_slicer()
