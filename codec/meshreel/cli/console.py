"""What commands show: results on standard output, progress and notices on standard error."""

import dataclasses
import json
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from threading import RLock
from typing import Any, Self

import click

from meshreel.support.progress import compile_watchers

REDRAW_SECONDS = 0.1
LOG_SECONDS = 15  # between lines about one stage, where there is no terminal to redraw
BAR_CELLS = 24


class Console:
    """Progress by stage. On a terminal the current stage has a bar; each finished one leaves a line."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet, self._terminal = quiet, sys.stderr.isatty()
        self._lock = RLock()
        self._stage: str | None = None
        self._began = self._shown = time.monotonic()
        self._announced = False
        self._bar_width = 0

    def __enter__(self) -> Self:
        compile_watchers.append(self._compiling)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        compile_watchers.remove(self._compiling)
        if failure:
            self._write("", end="")
        else:
            self._finish_stage()

    def progress(self, stage: str, done: int, total: int) -> None:
        with self._lock:
            now = time.monotonic()
            is_new = stage != self._stage
            if is_new:
                self._finish_stage()
                self._stage, self._shown = stage, now
            count = f"{done} of {total}" if total else str(done or "")
            if self._terminal and (is_new or now - self._shown > REDRAW_SECONDS):
                filled = BAR_CELLS * min(done, total) // total if total else 0
                line = f"{stage:<14} [{'#' * filled:.<{BAR_CELLS}}] {count}"
                self._write(line[: shutil.get_terminal_size().columns - 1], end="")
                self._shown = now
            elif now - self._shown > LOG_SECONDS:
                self._write(f"{stage:<14} {count}")
                self._shown = now

    def notices(self, lines: Iterable[str]) -> None:
        with self._lock:
            self._finish_stage()
            for line in lines:
                self._write(f"meshreel: note: {line}")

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
