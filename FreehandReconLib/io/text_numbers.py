"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands marked."""

import re
from collections.abc import Iterable

_SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SPELLING |= {0xFEE0 + ord(each): each for each in "0123456789+-.,"}  # full-width forms
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400


def parse_number(text: str, mark: str) -> float | None:
    """The value of `text` where `mark` is the decimal mark, or None if it is no number."""
    text = text if text.isascii() else text.translate(_SPELLING)
    if len(text) > _LONGEST or not _NUMBER[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "").replace(",", "."))


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first text that can be read in only one way. 1,234 can be read in two."""
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
