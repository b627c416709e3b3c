"""The grid that the settings choose."""

from typing import Any

from .settings import Settings


def gridOptions(settings: Settings) -> dict[str, Any]:
    """The keywords of `fit_grid`."""
    return {}
