"""The small files that go with a sweep: a mask's picture, and a calibration matrix."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import FileError
from .files import PathLike, open_input, read_text
from .text_tables import read_text_table


def read_grey_image(path: PathLike) -> Array:
    """(rows, columns) values of a picture. What is transparent is 0."""
    from PIL import Image

    with open_input(Path(path)) as file:
        try:
            with Image.open(file, formats=("PNG", "TIFF", "BMP", "JPEG")) as image:
                if image.mode.startswith(("I", "F")):
                    return np.array(image)
                grey, alpha = np.moveaxis(np.array(image.convert("RGBA").convert("LA")), -1, 0)
                return grey * (alpha > 0)
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
            raise FileError(f"{path} is not a readable picture. Save it as a PNG of the frames' size.") from None


def read_matrix(path: PathLike) -> FloatArray:
    """A 4 x 4 matrix from a text file of 16 numbers, row by row. Lines with words, such as a title, are skipped."""
    numbers: list[float] = []
    for line in re.sub(r"#.*", "", read_text(Path(path))).splitlines():
        words = re.findall(r'[^\s,;"\[\]]+', line.replace(",", ".") if ";" in line else line)
        with suppress(ValueError):
            numbers += [float(word) for word in words]
    if len(numbers) == 16 and np.isfinite(numbers).all():
        return np.reshape(numbers, (4, 4))
    remedy = f"{path} does not hold a 4 x 4 matrix. Write 16 numbers with decimal points, row by row."
    try:  # As a table, it may have a spreadsheet's spellings, and a bad cell is named.
        table = read_text_table(path)
    except FileError:
        raise FileError(remedy) from None
    if (len(table), table.width) != (4, 4):
        raise FileError(remedy)
    return np.column_stack([table.numbers(column) for column in range(4)])
