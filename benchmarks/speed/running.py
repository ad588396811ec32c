"""Whole commands, with what they cost, and the clips that they are given."""

import json
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.cameras import forth_and_back, opened
from meshreel.encoder.geometry.refine import shrunk
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Size, VideoFormat

KEPT_BYTES = 1 << 20
# Linux starts a child's peak memory at its parent's, so a small process stands in between.
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


class Run(NamedTuple):
    seconds: float
    first_output_seconds: float
    megabytes: float
    output: bytes  # its last part


def run(*arguments: object) -> Run:
    start, command = time.perf_counter(), [sys.executable, "-m", "meshreel", *map(str, arguments)]
    launched = [sys.executable, "-S", "-c", LAUNCHER, *command]
    with subprocess.Popen(launched, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout and child.stderr
        output = child.stdout.read(4096)  # past a Y4M header, into the first frame
        first = time.perf_counter() - start
        while more := child.stdout.read(KEPT_BYTES):
            output = output[-KEPT_BYTES:] + more
        kilobytes = int(child.stderr.read())
    if child.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, first, kilobytes / 1024, output)


def encode(source: Path, reel: Path, *flags: object, mode: str = "model") -> tuple[Run, dict[str, Any]]:
    done = run("encode", source, "-o", reel, "-y", "--json", "--mode", mode, *flags)
    return done, json.loads(done.output)


def warm_up(clip: Path) -> None:
    """Compile the kernels, so that no timed command does."""
    with tempfile.TemporaryDirectory() as folder:
        source, reel = resampled(clip, Path(folder), 48, (320, 240)), Path(folder) / "out.reel"
        for flags in (), ("--textures", 1):
            encode(source, reel, *flags)
            run("decode", reel, "-o", "-", "--renderer", "cpu")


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
