"""Puts each table between its markers in the docs, and each plot in its file."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.results.pages import compression, plots, speed, summary, topics
from benchmarks.results.store import Store
from meshreel.support.files import write_whole

BLOCKS = summary.BLOCKS | compression.BLOCKS | speed.BLOCKS | topics.BLOCKS
MARKED = re.compile(r"<!-- results: ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)


def pages(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def outdated(store: Store, root: Path) -> Iterator[tuple[Path, Callable[[], bytes]]]:
    """Yield each file that differs from the measurements, and what makes its new contents."""
    for page in pages(root):
        text = page.read_text(encoding="utf-8")
        fresh = MARKED.sub(
            lambda old: f"<!-- results: {old[1]} -->\n\n{BLOCKS[old[1]](store)}\n\n<!-- end -->", text
        )
        if fresh != text:
            yield page, fresh.encode
    for name, clips in plots.PLOTS.items():
        path, panels = root / "docs" / "images" / f"rates-{name}.svg", plots.panels(store, clips)
        if not (path.exists() and plots.digest(panels).encode() in path.read_bytes()):
            yield path, partial(plots.svg, panels)


def write_pages(store: Store, root: Path) -> Iterator[Path]:
    for path, contents in outdated(store, root):
        write_whole(path, contents(), overwrite=True)
        yield path.relative_to(root)
