"""How long jobs tell their caller where they are."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

Progress = Callable[[str, int, int], None]  # stage, done, total; a total of 0 is not known yet


def reported(items: Iterable[Item], stage: str, total: int, progress: Progress | None) -> Iterator[Item]:
    """Yield the items, and report each one as done."""
    if progress:
        progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if progress:
            progress(stage, done, total)


# Called whenever a hot loop has to be compiled. It lives here so that listening does not import Numba.
compile_watchers: list[Callable[[], None]] = []
