import json

import pytest

from SlicerHost.fixtures import application, logic, module, reopened, require_qt, scene, ui, views, widget  # noqa: F401


def pytest_pycollect_makemodule():
    require_qt()


@pytest.fixture(scope="session")
def api(shared):
    return json.loads((shared / "slicer-api.json").read_text())
