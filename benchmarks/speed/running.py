"""Whole commands, with what they cost, and the clips that they are given."""

import json
import os
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.cameras import forth_and_back, opened
from meshreel.analysis.refine import shrunk
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Size, VideoFormat

KEPT_BYTES = 1 << 20


class Run(NamedTuple):
    seconds: float
    first_output_seconds: float
    megabytes: float
    output: bytes  # its last part


def run(*arguments: object) -> Run:
    start, command = time.perf_counter(), [sys.executable, "-m", "meshreel", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout
        output = child.stdout.read(4096)  # past a Y4M header, into the first frame
        first = time.perf_counter() - start
        while more := child.stdout.read(KEPT_BYTES):
            output = output[-KEPT_BYTES:] + more
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, first, usage.ru_maxrss / 1024, output)  # Linux counts kilobytes


def encode(source: Path, reel: Path, *flags: object, mode: str = "model") -> tuple[Run, dict[str, Any]]:
    done = run("encode", source, "-o", reel, "-y", "--json", "--mode", mode, *flags)
    return done, json.loads(done.output)


def resampled(
    clip: Path, folder: Path, frames: int | None = None, size: tuple[int, int] | None = None
) -> Path:
    """Write the clip as Y4M, so that no codec pays for reading it."""
    path = folder / "source.y4m"
    with opened(clip) as (footage, _), path.open("wb") as file:
        footage, wanted = forth_and_back(footage, frames or len(footage)), Size(*size or footage.size)
        pictures = (shrunk(footage[frame], wanted) for frame in range(len(footage)))
        write_y4m(file, pictures, VideoFormat(wanted), Fraction(30))
    return path
