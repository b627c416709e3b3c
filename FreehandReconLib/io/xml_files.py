"""XML as people save it: in any encoding and letter case, with decimal points or commas."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..errors import FileError
from .files import excerpt, read_text
from .text_numbers import parse_number, proven_mark

Meaning = TypeVar("Meaning")
_DECLARATION = re.compile(r"\A\s*<\?xml\b[^>]*>", re.IGNORECASE)
_SEPARATOR = re.compile(r",?[\s;]+")


def parse_xml(path: Path) -> Element:
    """The root element. The bytes decide the encoding, since editors leave the declaration as it was."""

    def refuse_entity(*_: object) -> None:
        raise FileError(f"{path} declares XML entities, which are not read. Remove its DOCTYPE.")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.EntityDeclHandler = refuse_entity
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), read_text(path))
    if not text.strip():
        raise FileError(f"{path} is empty. Save or copy it again.")
    try:
        parser.Parse(text.rstrip("\0\x1a \n"), True)
    except expat.ExpatError as error:
        raise FileError(f"{path} is not valid XML ({error}). Mend it, or give PLUS's configuration file.") from None
    return builder.close()


def named(parent: Element, tag: str) -> list[Element]:
    return [each for each in parent.iter() if each.tag.lower() == tag.lower()]


def decimal_mark(parents: Iterable[Element]) -> str | None:
    """The decimal mark that the attributes in and below `parents` prove, if they prove one."""
    values = (value for parent in parents for each in parent.iter() for value in each.attrib.values())
    return proven_mark(word for value in values for word in _SEPARATOR.split(value))


class Attributes:
    """An element's attributes, with refusals that name them. `mark` is the file's decimal mark, if it is known."""

    def __init__(self, path: Path, written: Mapping[str, str], mark: str | None = None) -> None:
        self.path, self._mark = path, mark
        self._values = {name.lower(): value.strip() for name, value in written.items()}

    def text(self, name: str) -> str:
        return self._values.get(name.lower(), "")

    def refusal(self, name: str, remedy: str) -> FileError:
        value = " ".join(self.text(name).split())
        return FileError(f"In {self.path}, {name} is {excerpt(value) if value else 'missing'}. {remedy}")

    def numbers(self, count: int, *spellings: str) -> list[float]:
        """The numbers under the first of `spellings` that is present, or an empty list."""
        for name in filter(self.text, spellings):
            words = list(filter(None, _SEPARATOR.split(self.text(name))))
            if len(words) < count and (len(words) == 1 or "." in self.text(name)):
                words = ",".join(words).split(",")
            numbers = [self._number(name, word) for word in words] if len(words) == count else []
            if not numbers or not all(abs(number) < 1e9 for number in numbers):
                raise self.refusal(name, f"Write {count} number(s) with decimal points, and spaces between them.")
            return numbers
        return []

    def choice(self, name: str, meanings: Mapping[str, Meaning], default: Meaning | None = None) -> Meaning:
        """What the attribute's word means. Without a `default` it must be there."""
        if not self.text(name) and default is not None:
            return default
        if (word := self.text(name).upper()) not in meanings:
            raise self.refusal(name, f"Write one of {', '.join(meanings)}.")
        return meanings[word]

    def _number(self, name: str, word: str) -> float:
        with_point, with_comma = parse_number(word, "."), parse_number(word, ",")
        if "," not in word or with_comma is None:
            return float("nan") if with_point is None else with_point
        if with_point is not None and self._mark != ",":
            raise self.refusal(name, f"The comma in {word} may mark decimals or thousands. Write a decimal point.")
        return with_comma
