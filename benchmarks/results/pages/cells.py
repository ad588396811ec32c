"""Markdown for figures that may be missing."""

from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean

from benchmarks.results.store import Figures, Store

NOT_MEASURED = "not measured"
BEYOND = "beyond its curve"

Figure = float | str  # a number, or the reason that there is none


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A short row is filled with empty cells."""
    lines = [f"| {' | '.join(map(str, [*row, *[''] * (len(head) - len(row))]))} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def absence(store: Store, clip: str, name: str) -> str:
    return "failed" if store.has_failed(clip, name) else NOT_MEASURED


def clip_rows(
    store: Store, clips: Iterable[str], name: str, cells: Callable[[str, Figures], list[str]]
) -> list[list[str]]:
    """Give each clip a row: the cells of one measurement, or the reason that it has none."""
    return [
        [code(clip), *(cells(clip, one) if (one := store.get(clip, name)) else [absence(store, clip, name)])]
        for clip in clips
    ]


def code(name: str) -> str:
    return f"`{name}`"


def shown(figure: Figure, pattern: str = "{:.2f}") -> str:
    return figure if isinstance(figure, str) else pattern.format(figure)


def numbers(figures: Iterable[Figure]) -> list[float]:
    return [figure for figure in figures if not isinstance(figure, str)]


def mean_of_all(figures: Sequence[Figure]) -> Figure:
    """Return the geometric mean, or the first reason that a figure is missing."""
    return next((figure for figure in figures if isinstance(figure, str)), None) or geometric_mean(figures)


def covered_mean(figures: Sequence[Figure], pattern: str = "{:.2f}") -> str:
    """Give the geometric mean of the clips that have a figure, and say so where that is not all."""
    known = numbers(figures)
    if not known:
        return BEYOND if BEYOND in figures else NOT_MEASURED
    coverage = "" if len(known) == len(figures) else f" ({len(known)} of {len(figures)} clips)"
    return pattern.format(geometric_mean(known)) + coverage


def span(figures: Iterable[Figure], pattern: str = "{:.2f}") -> str:
    known = numbers(figures)
    ends = dict.fromkeys(pattern.format(end(known)) for end in (min, max) if known)
    return " to ".join(ends)
