"""What commands show: results on standard output, progress and notices on standard error."""

import dataclasses
import json
import math
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from threading import Event, RLock, Thread
from typing import Any, Self

import click

from meshreel.support.progress import compile_watchers
from meshreel.tools.time_left import Phase, TimeLeft

REDRAW_SECONDS = 0.1
TICK_SECONDS = 1  # a stage may be silent for long
LOG_SECONDS = 15  # between lines about one stage, where there is no terminal to redraw
BAR_CELLS = 24

# The shares are roughly those of a spin and of an orbit, in the default mode and preset.
ENCODING = (
    Phase(("shots", "track", "cameras"), 0.08),
    Phase(("surface", "refine"), 0.11),
    Phase(("plan", "texture", "filter"), 0.25),
    Phase(("code",), 0.48, "code"),
    Phase(("plan",), 0.05),  # of plain AV1, as a rival
    Phase(("verify",), 0.03, "verify"),
)
BAKING = (
    Phase(("unwrapping",), 0.3),
    Phase(("baking",), 0.25, "baking"),
    Phase(("sharpening",), 0.45, "sharpening"),
)


class Console:
    """A bar with the time left: of the whole job in the stages that `phases` name, and else of the stage.

    Each finished stage leaves a line. Where there is no terminal, the bar is a line now and then.
    """

    def __init__(self, quiet: bool = False, phases: Sequence[Phase] = ()) -> None:
        self._quiet, self._terminal = quiet, sys.stderr.isatty()
        self._lock, self._closed = RLock(), Event()
        self._time_left = TimeLeft(phases)
        self._stage: str | None = None
        self._done = self._total = 0
        self._opened = self._began = self._shown = time.monotonic()
        self._furthest = 0.0
        self._announced = False
        self._bar_width = 0

    def __enter__(self) -> Self:
        compile_watchers.append(self._compiling)
        if not self._quiet:
            Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        compile_watchers.remove(self._compiling)
        self._closed.set()
        with self._lock:
            if failure:
                self._stage = None
                self._write("", end="")
            else:
                self._finish_stage()

    def progress(self, stage: str, done: int, total: int) -> None:
        with self._lock:
            now = time.monotonic()
            self._time_left.report(stage, done, total, now)
            if stage != self._stage:
                self._finish_stage()
                self._stage, self._shown = stage, -math.inf if self._terminal else now
            self._done, self._total = done, total
            self._show()

    def notices(self, lines: Iterable[str]) -> None:
        with self._lock:
            self._finish_stage()
            for line in lines:
                self._write(f"meshreel: note: {line}")

    def _tick(self) -> None:
        while not self._closed.wait(TICK_SECONDS):
            with self._lock, suppress(OSError):  # a closed pipe is for the main thread to report
                self._show()

    def _show(self) -> None:
        now = time.monotonic()
        if self._stage is None or now - self._shown < (REDRAW_SECONDS if self._terminal else LOG_SECONDS):
            return
        left, self._shown = self._time_left.seconds_left(now), now
        if self._time_left.is_of_whole_job:
            spent = now - self._opened
            share = self._furthest = max(self._furthest, spent / (spent + left) if left else 0)
        else:
            share = min(self._done / self._total, 1) if self._total else 0
        words = [f"{self._done} of {self._total}" if self._total else str(self._done or "")]
        words += [] if left is None else [f"about {duration_text(left)} left"]
        status = ", ".join(filter(None, words))
        if self._terminal:
            line = f"{self._stage:<14} [{'#' * int(BAR_CELLS * share):.<{BAR_CELLS}}] {status}"
            self._write(line[: shutil.get_terminal_size().columns - 1], end="")
        else:
            self._write(f"{self._stage:<14} {status}".rstrip())

    def _compiling(self) -> None:
        with self._lock:
            if not self._announced:
                self._announced = True
                self._write("meshreel: note: compiling for this machine, which only the first run does")

    def _finish_stage(self) -> None:
        if self._stage is not None:
            now = time.monotonic()
            self._write(f"{self._stage:<14} {now - self._began:.1f} s")
            self._stage, self._began = None, now

    def _write(self, text: str, end: str = "\n") -> None:
        if not self._quiet:
            # Spaces wipe the bar, since an older Windows console prints an escape code as it is.
            wipe = f"\r{' ' * self._bar_width}\r" if self._bar_width else ""
            self._bar_width = 0 if end else len(text)
            sys.stderr.write(f"{wipe}{text}{end}")
            sys.stderr.flush()


def json_text(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def print_json(value: Any) -> None:
    click.echo(json_text(value))


def table(rows: Sequence[Sequence[object]], align: str) -> str:
    """Lay rows out in columns. `align` has a "<" or ">" for each."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True)) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def ratio_text(ratio: float) -> str:
    return f"{ratio:.0f}:1" if ratio >= 10 else f"{ratio:.2g}:1"


def duration_text(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{max(math.ceil(seconds), 1)} s"
    return f"{minutes} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def frames_text(count: int) -> str:
    return f"{count:,} frame" + "s" * (count != 1)


def size_text(file_bytes: int, sound_bytes: int) -> str:
    return f"{file_bytes:,} bytes" + (f" ({sound_bytes:,} of them sound)" if sound_bytes else "")


def _plain(value: Any) -> Any:
    """Turn dataclasses and named tuples into dictionaries, however deep they lie."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value  # NumPy's scalars
