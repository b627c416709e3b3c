"""Grids, and how they are fitted to a sweep."""

from .axes import AXES
from .fit import fit_grid
from .grid import Grid

__all__ = ["AXES", "Grid", "fit_grid"]
