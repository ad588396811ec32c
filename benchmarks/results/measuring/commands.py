"""Whole commands, and what they cost in time, memory and temporary disk. It reads Linux's /proc."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

from benchmarks.results.store import ROOT, Figures

POLL_SECONDS = 0.1
BLOCK_BYTES = 512


class Failed(Exception):
    """One measurement cannot be taken. The others go on."""


class Run(NamedTuple):
    cost: Figures
    output: str
    has_compiled: bool


def run(*arguments: object, module: str = "meshreel", keeps_output: bool = True, **variables: str) -> Run:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as watcher:
        began, ended = time.perf_counter(), Event()
        with subprocess.Popen(
            command,
            cwd=ROOT,
            # An installed package has its bytecode.
            env=os.environ | variables | {"TMPDIR": folder, "PYTHONDONTWRITEBYTECODE": ""},
            stdout=subprocess.PIPE if keeps_output else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as child:
            peaks = watcher.submit(_peaks, child.pid, Path(folder).resolve(), ended)
            try:
                output, said = child.communicate()
            finally:
                ended.set()
                child.terminate()
        cost = {"seconds": round(time.perf_counter() - began, 2)} | peaks.result()
    if child.returncode:
        raise Failed((said.strip() or f"status {child.returncode}").splitlines()[-1])
    return Run(cost, output, "compiling" in said)


def run_compiled(*arguments: object, **options: object) -> Run:
    """Run a command again if it had to compile, since that is timed apart."""
    done = run(*arguments, **options)
    return run(*arguments, **options) if done.has_compiled else done


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Hold this thread, and all that it starts, to `count` cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _peaks(process: int, folder: Path, ended: Event) -> Figures:
    """The kernel's own figure for a child starts at its parent's peak, so this looks for itself."""
    memory = disk = 0
    while not ended.wait(POLL_SECONDS):
        with suppress(OSError):  # a process has just ended
            family = list(_family(Path("/proc", str(process))))
            memory = max(memory, sum(map(_peak_resident_bytes, family)))
            disk = max(disk, _disk_bytes(family, folder))
    return {"memory_mb": round(memory / 1e6), "disk_mb": round(disk / 1e6)}


def _family(process: Path) -> Iterator[Path]:
    yield process
    for children in process.glob("task/*/children"):
        with suppress(OSError):
            for child in children.read_text().split():
                yield from _family(Path("/proc", child))


def _peak_resident_bytes(process: Path) -> int:
    found = re.search(r"VmHWM:\s*(\d+) kB", (process / "status").read_text())
    return 1024 * int(found[1]) if found else 0


def _disk_bytes(family: list[Path], folder: Path) -> int:
    """Most temporary files have no name, and show only as open files."""
    blocks = {}
    for file in [*folder.rglob("*"), *(link for process in family for link in (process / "fd").iterdir())]:
        with suppress(OSError):
            if (file.readlink() if file.is_symlink() else file).is_relative_to(folder):
                status = file.stat()
                blocks[status.st_ino] = status.st_blocks
    return BLOCK_BYTES * sum(blocks.values())
