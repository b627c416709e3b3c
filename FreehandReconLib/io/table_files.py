"""Write tables of results."""

import csv
import math

from ..table import Cell, Table
from .atomic import atomic_write
from .files import PathLike


def write_csv(table: Table, path: PathLike) -> None:
    """UTF-8, with the mark by which spreadsheets know it. A figure that could not be had is an empty cell."""
    with atomic_write(path) as temporary, temporary.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([_spreadsheet_cell(cell) for cell in row] for row in (table.columns, *table.rows))


def _spreadsheet_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):  # a spreadsheet would run text that starts like a formula
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell
    return "" if math.isnan(cell) else cell
