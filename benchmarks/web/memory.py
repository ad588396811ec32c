"""The memory of all of a browser's processes, on Linux."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SAMPLE_SECONDS = 0.2


def megabytes(pid: int) -> float:
    """Return the proportional set size of a process and its descendants, which counts shared pages once."""
    with suppress(OSError):
        found = re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)
        children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
        return (int(found[1]) * 1024 / 1e6 if found else 0) + sum(
            megabytes(int(one)) for one in children.split()
        )
    return 0


@contextmanager
def watching(pid: int) -> Iterator[list[float]]:
    """Give a list that gathers the growth in megabytes, the last entry at the block's end."""
    before, samples, done = megabytes(pid), list[float](), threading.Event()

    def watch() -> None:
        while not done.wait(SAMPLE_SECONDS):
            samples.append(megabytes(pid) - before)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()
        samples.append(megabytes(pid) - before)
