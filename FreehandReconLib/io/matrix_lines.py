"""Text in which each matrix takes three or four lines, perhaps with a label, a number or a time above it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..errors import FileError
from .files import excerpt
from .pose_columns import is_matrix
from .text_numbers import is_number, parse_number, proven_mark
from .text_tables import text_lines

_SAMPLE_LINES = 60
_MARKS = str.maketrans("[]\"'|;", "      ")


class MatrixLines(NamedTuple):
    rows: FloatArray
    """(N, 12 or 16)."""
    labels: FloatArray | None
    """The lone number above each matrix."""
    title: str


def read_matrix_lines(path: Path) -> MatrixLines | None:
    """None if the file is not laid out so."""
    lines = text_lines(path)
    body = {number: line for number, line in lines.items() if not line.lstrip(' "').startswith(("#", "%", "//"))}
    sample = list(body.values())[-_SAMPLE_LINES:]
    if 2 * sum(_is_row(_words(line)) for line in sample) <= len(sample):
        return None
    words = {number: _words(line) for number, line in body.items()}
    mark = proven_mark(word for each in words.values() for word in each) or "."
    rows, labels, first = [], [], 0
    for number, each in words.items():
        values = [np.nan if word.lower() == "nan" else parse_number(word, mark) for word in each]
        if len(values) == 4 and None not in values:
            rows.append(values)
            first = first or number
        elif len(values) == 1 and values[0] is not None:
            labels.append(values[0])
        elif len(values) > 1 and 2 * values.count(None) < len(values) and (first or values[0] is not None):
            raise FileError(f"{path}, line {number} holds {excerpt(body[number])}. Write four numbers in each line.")
    table = np.array(rows, float).reshape(-1, 4)
    title = "\n".join(line for number, line in lines.items() if number < first)
    if len(table) % 3 == 0 and not (table == [0, 0, 0, 1]).all(axis=1).any() and is_matrix(table.reshape(-1, 12)):
        matrices = table.reshape(-1, 12)
    elif len(table) % 4 == 0 and (table[3::4, 3] == 1).any():
        matrices = table.reshape(-1, 16)
    else:
        raise FileError(
            f"{path} has {len(table)} lines of four numbers, which do not make whole matrices. Give each pose four "
            "lines that end in 0 0 0 1, or one line with a position and a rotation."
        )
    return MatrixLines(matrices, np.array(labels) if len(labels) == len(matrices) else None, title)


def _words(line: str) -> list[str]:
    """Commas separate, unless the line is a row without their help."""
    words = [word for each in line.partition("#")[0].translate(_MARKS).split() if (word := each.strip(","))]
    if _is_row(words):
        return words
    return [word for each in words for word in re.split(",", each) if word]


def _is_row(words: list[str]) -> bool:
    return len(words) == 4 and all(word.lower() == "nan" or is_number(word) for word in words)
