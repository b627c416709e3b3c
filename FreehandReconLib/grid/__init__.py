"""Grids, and how they are fitted to a sweep."""

from .grid import Grid

__all__ = ["Grid"]
