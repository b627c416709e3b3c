"""A table of results, for the console, a CSV file or a table node."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | int | float


@dataclass(frozen=True)
class Table:
    """Rows of cells under named columns. NaN is a figure that could not be had."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def column(self, name: str) -> list[Cell]:
        return [row[self.columns.index(name)] for row in self.rows]

    def __str__(self) -> str:
        """Markdown, padded so that it reads well as plain text."""
        lines = [[_text(cell) for cell in row] for row in (self.columns, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _text(cell: Cell) -> str:
    if not isinstance(cell, float):
        return " ".join(str(cell).split()).replace("|", "\\|")
    return "-" if math.isnan(cell) else f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
