"""Slicer's .mrb: a ZIP of one MRML scene in XML and the files of its nodes."""

import posixpath
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from ..errors import FileError, FreehandReconError
from ..memory import require_memory
from .files import MAX_TEXT_BYTES, damaged, decode_text, excerpt, open_input
from .pixels import GREATEST_DEFLATE_RATIO

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True, eq=False)
class Node:
    """An element of the scene. `xml` holds its XML attributes, and `attributes` its MRML attributes."""

    tag: str
    xml: dict[str, str]
    attributes: dict[str, str]
    references: dict[str, str]

    @property
    def name(self) -> str:
        return self.xml.get("name", "")


class Bundle:
    def __init__(self, path: Path, archive: zipfile.ZipFile, scratch: Path) -> None:
        self.path, self._archive, self._scratch = path, archive, scratch
        self._members = {_member_name(each): each for each in archive.infolist()}
        scenes = [name for name in self._members if name.lower().endswith(".mrml") and "__MACOSX" not in name]
        if not scenes:
            raise damaged(path, "it holds no scene")
        scene = min(scenes, key=lambda name: name.count("/"))
        if self._members[scene].file_size > 4 * MAX_TEXT_BYTES:
            raise FileError(f"The scene in {path} is over {4 * MAX_TEXT_BYTES // 10**6} MB. Save the sweep in parts.")
        self._folder = posixpath.dirname(scene)
        with self._unpacked(scene) as file:
            self.nodes = _parse(file)

    def referenced(self, node: Node, role: str) -> Node | None:
        return self.nodes.get(node.references.get(role, "").partition(" ")[0])

    def file_name(self, node: Node) -> str:
        storage = self.referenced(node, "storage")
        return "" if storage is None else unquote(storage.xml.get("fileName", "")).replace("\\", "/")

    @contextmanager
    def file_of(self, node: Node) -> Iterator[Path]:
        """A passing copy of the node's file. A refusal within the block names the bundle instead of the copy."""
        written = self.file_name(node)
        name = posixpath.normpath(posixpath.join(self._folder, written))
        if not written or name not in self._members:
            raise FileError(
                f"{self.path} lacks the file of {excerpt(node.name)}, or names one outside itself. "
                "Save it again from Slicer as a bundle."
            )
        with self._unpacked(name) as file:
            yield file

    @contextmanager
    def _unpacked(self, name: str) -> Iterator[Path]:
        member, copy = self._members[name], self._scratch / "member"
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(self.path, f"{excerpt(name)} is packed in a way that Slicer does not use")
        if member.file_size > _CHUNK_BYTES:
            require_memory(member.file_size, f"Reading {self.path}", "Save the sweep in parts.")
        try:
            copy.unlink(missing_ok=True)
            with self._archive.open(member) as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target, _CHUNK_BYTES)
        except _ZIP_ERRORS:
            raise damaged(self.path, f"{excerpt(name)} cannot be unpacked, or the temporary folder is full") from None
        try:
            yield copy
        except FreehandReconError as refusal:
            raise type(refusal)(str(refusal).replace(str(copy), f"{self.path}/{name}")) from None


@contextmanager
def open_bundle(path: Path) -> Iterator[Bundle]:
    with open_input(path) as file, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            archive = zipfile.ZipFile(file)
        except _ZIP_ERRORS:
            raise damaged(path, "it is cut off, or is no ZIP archive") from None
        if sum(each.file_size for each in archive.infolist()) > path.stat().st_size * GREATEST_DEFLATE_RATIO:
            raise damaged(path, "it claims more data than it can hold")
        yield Bundle(path, archive, Path(scratch).resolve())


def _member_name(member: zipfile.ZipInfo) -> str:
    """Slicer may write UTF-8 without the flag that says so."""
    try:
        return member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _parse(path: Path) -> dict[str, Node]:
    nodes = {}

    def add(tag: str, xml: dict[str, str]) -> None:
        if "id" in xml:
            nodes[xml["id"]] = Node(tag, xml, _pairs(xml.get("attributes", "")), _pairs(xml.get("references", "")))

    def refuse_entity(*_: object) -> None:
        raise FileError(f"{path} declares XML entities, which are not read. Save it again from Slicer.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = add, refuse_entity
    try:
        parser.Parse(decode_text(path.read_bytes()), True)
    except expat.ExpatError as error:
        raise damaged(path, f"it is not valid XML ({error})") from None
    return nodes


def _pairs(text: str) -> dict[str, str]:
    return {unquote(name): unquote(value) for name, _, value in (pair.partition(":") for pair in text.split(";"))}
