"""Grids, and how they are fitted to a sweep."""

from .axes import AXES
from .box import Box
from .extent import Extent, fit_box, fit_extent
from .fit import fit_grid
from .grid import Grid
from .prior import RoiPrior, fit_prior
from .roi import Roi

__all__ = ["AXES", "Box", "Extent", "Grid", "Roi", "RoiPrior", "fit_box", "fit_extent", "fit_grid", "fit_prior"]
