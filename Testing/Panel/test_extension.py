"""The extension installs every file, and loads both from there and from a checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# Like Slicer's macro, this one takes paths relative to the calling folder and keeps them.
SLICER_CONFIG = """
set(Slicer_USE_FILE "${CMAKE_CURRENT_LIST_DIR}/Empty.cmake")
set(Slicer_EXTENSION_GENERATE_CONFIG "${Slicer_USE_FILE}")
set(Slicer_EXTENSION_CPACK "${Slicer_USE_FILE}")
macro(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MODULE "" NAME "SCRIPTS;RESOURCES" ${ARGN})
  add_custom_target(Copy${MODULE_NAME})
  foreach(path ${MODULE_SCRIPTS} ${MODULE_RESOURCES})
    get_filename_component(folder "${path}" DIRECTORY)
    install(FILES "${CMAKE_CURRENT_SOURCE_DIR}/${path}" DESTINATION "modules/${folder}")
  endforeach()
endmacro()
"""

START_UP = """
import sys
folder, testing, root = sys.argv[1:]
sys.path[:0] = [folder, testing]
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in repr(each).lower()]
import slicer
from SlicerHost import host
with host.running(slicer.vtkMRMLScene()):
    before = set(sys.modules)
    import FreehandRecon
    FreehandRecon.FreehandRecon(host.ModuleDescription())
    added = {name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
    assert added == {"FreehandRecon", "FreehandReconPanel"}, added
    with host.opened(FreehandRecon.FreehandReconWidget):
        assert sys.modules["FreehandReconLib"].__file__.startswith(root)
"""


def run(*command, **options):
    done = subprocess.run([str(each) for each in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def files(folder, base):
    found = (path.relative_to(base) for path in folder.rglob("*") if path.is_file())
    return {path for path in found if not any(part.startswith((".", "__pycache__")) for part in path.parts)}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    if shutil.which("cmake") is None or shutil.which("make") is None:
        pytest.skip("CMake or make is not installed")
    folder = tmp_path_factory.mktemp("extension")
    (folder / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (folder / "Empty.cmake").touch()
    run("cmake", "-S", ROOT, "-B", folder / "build", f"-DSlicer_DIR={folder}")
    run("cmake", "--install", folder / "build", "--prefix", folder)
    return folder / "modules"


def test_every_file_is_installed_and_no_other(installed):
    expected = files(ROOT / "FreehandRecon", ROOT / "FreehandRecon") - {Path("CMakeLists.txt")}
    expected |= files(ROOT / "FreehandReconLib", ROOT) | files(ROOT / "Resources", ROOT)
    assert {path.relative_to(installed) for path in installed.rglob("*") if path.is_file()} == expected
    assert [path.name for path in installed.glob("*.py")] == ["FreehandRecon.py"], "Slicer loads each as a module"


def test_the_installed_module_starts_lightly_and_opens(installed):
    run(sys.executable, "-IB", "-c", START_UP, installed, ROOT / "Testing", installed)


def test_the_checkout_starts_lightly_and_opens():
    run(sys.executable, "-IB", "-c", START_UP, ROOT / "FreehandRecon", ROOT / "Testing", ROOT)
