"""The Slicer pages of docs/: their snippets run, and they name every call of the logic."""

import inspect
import re
from pathlib import Path

import pytest
import slicer

from Scene.region_scenes import add_sweep

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("slicer*.md"))}
_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```python" in text])
def test_the_snippets_run_in_order(scene, views, logic, page):
    text, names = PAGES[page], {"slicer": slicer, "logic": logic, "sequenceNode": add_sweep(scene)}
    blocks = list(_BLOCK.finditer(text))
    assert len(blocks) == text.count("```python")
    for block in blocks:
        padding = "\n" * text.count("\n", 0, block.start(1))  # So that a traceback shows the page's own line.
        exec(compile(padding + block[1], str(DOCS / page), "exec"), names)


def test_every_call_has_a_docstring_a_row_on_the_console_page_and_a_page_that_explains_it(logic):
    calls = {name for name in vars(type(logic)) if not name.startswith("_")}
    assert [name for name in calls if not inspect.getdoc(getattr(logic, name))] == []
    rows = re.findall(r"^\| \[.*?\]\((slicer[\w-]*\.md).*?\) \|(.*)\|$", PAGES["slicer-console.md"], re.MULTILINE)
    listed = {name: page for page, cell in rows for name in re.findall(r"`(\w+)`", cell)}
    assert set(listed) == calls
    assert [name for name, page in listed.items() if not re.search(rf"(`|logic\.){name}\b", PAGES[page])] == []
