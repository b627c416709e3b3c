"""Where the library and the resources lie: beside the module once installed, and one folder up in a checkout."""

import sys
from pathlib import Path

_MODULE_FOLDER = Path(__file__).resolve().parents[1]
_IS_INSTALLED = (_MODULE_FOLDER / "FreehandReconLib").is_dir()
_ROOT = _MODULE_FOLDER if _IS_INSTALLED else _MODULE_FOLDER.parent


def resourcePath(name: str) -> str:
    return str(_ROOT / "Resources" / name)


def makeLibraryImportable() -> None:
    """Slicer puts only the module's folder on the path. Ours goes first, ahead of another version from pip."""
    if not _IS_INSTALLED and str(_ROOT) not in sys.path:
        sys.path.insert(0, str(_ROOT))
