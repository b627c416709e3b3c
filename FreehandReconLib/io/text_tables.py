"""The one reader of tables in text, as people and spreadsheets save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..errors import FileError
from .files import PathLike, excerpt, read_text
from .text_numbers import is_number, parse_number, proven_mark

MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 20_000
MAX_CELLS = 20_000_000

_SAMPLE_LINES = 200
_COMMENT = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)')  # #DIV/0! and its kin are cells
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_UNITS = {"s", "sec", "seconds", "ms", "msec", "us", "mm", "cm", "px", "pixels", "v", "mv", "uv", "deg", "rad", "hz"}
_UNITS |= {"m", "um", "ns", "degrees", "radians", "meters", "metres", "inch", "inches", "°"}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r'"([^"]*)"|((?:[^ \t]|[ \t](?=[(\[]))+)')  # a unit in brackets belongs to the name before it


class _Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class TextTable:
    """Rows of cells. Columns count from 0.

    `header` holds the columns' names in lower case, without what stood in brackets and with ``_`` between words, or is
    None. `title` holds the lines above the table, and `lines` the number in the file of each row.
    """

    path: Path
    header: tuple[str, ...] | None
    title: tuple[str, ...]
    lines: tuple[int, ...]
    _units: tuple[str | None, ...]
    _rows: Sequence[Sequence[str]]
    _separator: str

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def width(self) -> int:
        return len(self._units)

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these names. Case, punctuation and a unit, as in ``time_ms``, do not count."""
        header = self.header or ()
        bare = [name.removesuffix(f"_{self._units[n]}") for n, name in enumerate(header)]
        for alias in aliases:
            wanted = _name(alias).replace("_", "")
            for names in (header, bare):
                found = [n for n, name in enumerate(names) if name and name.replace("_", "") == wanted]
                if len(found) > 1:
                    raise FileError(
                        f"{self.path} has {len(found)} columns called {excerpt(alias)}. Rename all but one."
                    )
                if found:
                    return found[0]
        return None

    def unit(self, column: int) -> str | None:
        """In lower case, with u for micro: from ``Time (ms)``, ``time_ms``, or a row of units below the header."""
        return self._units[self._checked(column)]

    def texts(self, column: int) -> list[str]:
        self._checked(column)
        return [row[column] if column < len(row) else "" for row in self._rows]

    def numbers(self, column: int, *, allow_missing: bool = False) -> FloatArray:
        """Finite numbers. An empty cell, or one such as ``NaN``, is refused, or is NaN with `allow_missing`."""
        texts = self.texts(column)
        mark = self._decimal_mark(column, texts)
        values = np.full(len(texts), np.nan)
        for n, text in enumerate(texts):
            value = parse_number(text, mark)
            if value is not None and math.isfinite(value):
                values[n] = value
            elif not text and not allow_missing:
                raise FileError(f"{self._place(n, column)} is empty. Fill it in, or delete the line.")
            elif not (allow_missing and text.lower() in _MISSING):
                raise FileError(
                    f"{self._place(n, column)} holds {excerpt(text)}, which is not a number such as 12{mark}5. "
                    "Correct it, or delete the line."
                )
        return values

    def _decimal_mark(self, column: int, texts: list[str]) -> str:
        if not any("," in text or "." in text for text in texts):
            return "."
        if mark := proven_mark(texts) or proven_mark(cell for row in self._rows for cell in row):
            return mark
        doubtful = next((n for n, text in enumerate(texts) if "," in text and is_number(text)), None)
        if doubtful is None:
            return "."
        if self._separator == ";":
            return ","
        raise FileError(
            f"{self._place(doubtful, column)} holds {excerpt(texts[doubtful])}, whose comma may mark decimals or "
            "thousands. Save the numbers with decimal points and no other marks."
        )

    def _place(self, row: int, column: int) -> str:
        name = f" ({excerpt(self.header[column])})" if self.header and self.header[column] else ""
        return f"{self.path}, line {self.lines[row]}, column {column + 1}{name}"

    def _checked(self, column: int) -> int:
        if not 0 <= column < self.width:
            raise FileError(f"{self.path} has no column {column + 1}, only {self.width}. Check its separators.")
        return column


def read_text_table(path: PathLike) -> TextTable:
    """A table whose cells are separated by commas, semicolons, tabs, bars or spaces, with or without a header.

    A title, comments, empty rows and repeats of the header are skipped. A comment just above the first row may be the
    header, as NumPy writes it. The limits are 64 MB, `MAX_LINES`, `MAX_LINE_LENGTH` and `MAX_CELLS`.
    """
    path = Path(path)
    lines = text_lines(path)
    body = {number: line for number, line in lines.items() if not _COMMENT.match(line)}
    sample = list(body.values())[-_SAMPLE_LINES:]
    separator = _separator([line for line in sample if re.search(r"\d", line)] or sample)
    if sum(line.count(separator) + 1 for line in body.values()) > MAX_CELLS and separator != " ":
        raise FileError(f"{path} has over {MAX_CELLS:,} cells. Save only the rows and columns that are needed.")
    rows = [_Row(number, cells) for number, line in body.items() if (cells := _cells(line, separator))]
    start = _first_data_row(path, rows)
    above, data = rows[:start], rows[start:]
    comments = [
        _Row(number, _cells(line.lstrip("#%/ "), separator))
        for number, line in lines.items()
        if number < data[0].line and number not in body and not line.startswith("```")
    ]
    width = _usual_width(data)
    names, units = _header(above, comments[-1:], width, separator)
    if separator == "," and names is None and _has_decimal_commas(path, above, data):
        separator, width = ";", 1
        above, data = ([_Row(row.line, [",".join(row.cells)]) for row in part] for part in (above, data))
        names, units = _header(above, [], width, separator)
    if names:
        data = [row for row in data if row.cells != names.cells]
        width = len(names.cells)
    _refuse_ragged(path, data, width, separator)
    top = (names or data[0]).line
    return TextTable(
        path,
        tuple(map(_name, names.cells)) if names else None,
        tuple(line for number, line in lines.items() if number < top),
        tuple(row.line for row in data),
        units,
        [row.cells for row in data],
        separator,
    )


def text_lines(path: Path) -> dict[int, str]:
    """The lines that hold something, by their numbers."""
    text = read_text(path).rstrip("\x1a\0")
    if "\0" in text:
        raise FileError(f"{path} is not a table in text. Export it as CSV.")
    if text.count("\n") > MAX_LINES:
        raise FileError(f"{path} has over {MAX_LINES:,} lines. Save only the part that is needed.")
    lines = {}
    for number, line in enumerate(text.replace("\ufeff", "").split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise FileError(f"{path}, line {number} has over {MAX_LINE_LENGTH:,} characters. Write one record a line.")
        if line.strip(' \t\xa0,;"') and not line.lower().startswith(("sep=", '"sep=')):
            lines[number] = line
    return lines


def _cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end, which spreadsheets add."""
    if separator == " ":
        cells = [quoted or word for quoted, word in _WORD.findall(line.partition(" #")[0])]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.partition(" # ")[0].split(separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """Of those that split most lines, the one that leaves the most cells as numbers. The first wins a tie."""
    shares = {}
    for separator in "\t;|, ":
        rows = [_cells(line, separator) for line in lines]
        split = [row for row, line in zip(rows, lines, strict=True) if len(row) > 1 or line.endswith(separator)]
        if split and 2 * len(split) >= len(rows) and not (separator == " " and max(map(len, rows)) < 2):
            cells = [cell for row in split for cell in row if cell]
            shares[separator] = sum(map(is_number, cells)) / max(len(cells), 1)
    if shares.keys() & set("\t;|"):
        shares = {each: share for each, share in shares.items() if each != "," or share > 0.99}
        if max(shares.get(each, 0) for each in "\t;|") > 0:
            shares.pop(" ", None)
    return max(shares, key=lambda each: shares[each], default=";")


def _usual_width(rows: list[_Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def _first_data_row(path: Path, rows: list[_Row]) -> int:
    """A damaged row at the top stays a row, to be refused later: only words make a title."""
    sample = [row for row in rows[-_SAMPLE_LINES:] if any(map(is_number, row.cells))]
    if not sample:
        raise FileError(f"{path} holds no rows of numbers. Check the file, and export it as CSV.")
    width = _usual_width(sample)
    counts = Counter(n for row in sample for n, cell in enumerate(row.cells) if is_number(cell))
    numeric = [n for n in sorted(counts) if 2 * counts[n] >= max(counts.values())]

    def is_words(cell: str) -> bool:
        is_value = cell.lower().lstrip("+-") in (*_MISSING, "inf", "infinity") or is_number(cell)
        return not is_value and bool(re.search(r"^\W*[^\W\d]|[^\W\d]{3}", cell))

    def is_data(cells: list[str]) -> bool:
        if len(cells) == 1 < width:
            return is_number(cells[0])
        return len(cells) > numeric[0] and not any(is_words(cells[n]) for n in numeric[:1]) and has_value(cells)

    def has_value(cells: list[str]) -> bool:
        return any(re.search(r"^\W*\d", cell) or cell.lower() in ("nan", "inf", "-inf") for cell in cells)

    start = next((n for n, row in enumerate(rows) if is_data(row.cells)), rows.index(sample[0]))
    for n, row in enumerate(rows[:_SAMPLE_LINES]):
        if len(row.cells) >= max(width, 2) and not has_value(row.cells) and n + 1 < len(rows):
            if n > start and any(len(each.cells) >= width and is_data(each.cells) for each in rows[start:n]):
                break
            if has_value(rows[n + 1].cells) and len(rows[n + 1].cells) >= width:
                return n + 1
    while start and len(rows[start - 1].cells) == width and any(map(is_number, rows[start - 1].cells)):
        if rows[start - 1].cells[0].endswith((":", "=")):  # a title such as "Rate: 500"
            break
        start -= 1
    return start


def _header(
    above: list[_Row], comments: list[_Row], width: int, separator: str
) -> tuple[_Row | None, tuple[str | None, ...]]:
    """The row of names, and each column's unit."""
    units: list[str] = []
    if len(above) > 1 and len(above[-1].cells) <= len(above[-2].cells) and not any(map(is_number, above[-2].cells)):
        words = [_unit_word(cell.strip("()[]")) for cell in above[-1].cells]
        if (_UNITS.intersection(words) or not any(words)) and all(word in _UNITS or len(word) < 2 for word in words):
            units, above = words, above[:-1]
    for row in (*above[-1:], *comments):
        exact = separator == " " or row in comments
        if (len(row.cells) == width if exact else len(row.cells) >= min(width, 2)) and not any(
            map(is_number, row.cells)
        ):
            units += [""] * len(row.cells)
            return row, tuple(unit or _unit(cell) for unit, cell in zip(units, row.cells, strict=False))
    return None, (None,) * width


def _has_decimal_commas(path: Path, above: list[_Row], data: list[_Row]) -> bool:
    """Whether rows such as ``0,25`` are one column, not two."""
    if not all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(row.cells)) for row in data) or _usual_width(data) != 2:
        return False
    if any(re.fullmatch(r"-0,.*|.*,0\d+", ",".join(row.cells)) for row in data):
        return True
    if above:
        raise FileError(
            f"{path}, line {data[0].line}: {excerpt(','.join(data[0].cells))} may be one number or two. "
            "Name both columns in a header, or write decimal points."
        )
    return False


def _refuse_ragged(path: Path, data: list[_Row], width: int, separator: str) -> None:
    """Between spaces, a short row does not show which of its cells is missing."""
    for line, cells in data:
        if len(cells) > width or (separator == " " and len(cells) < width):
            raise FileError(
                f"{path}, line {line} has {len(cells)} cells, but the table has {width} columns. "
                "Give each row one cell for each column, and write decimal points where commas separate cells."
            )


def _name(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", cell).casefold()))


def _unit(cell: str) -> str | None:
    if bracketed := _BRACKETS.findall(cell):
        return _unit_word(bracketed[-1]) or None
    name, _, last = _name(cell).rpartition("_")
    return _unit_word(last) if name and _unit_word(last) in _UNITS else None


def _unit_word(text: str) -> str:
    return "".join(text.strip("-\u2013\u2014= ").casefold().split()).replace("\u03bc", "u")
