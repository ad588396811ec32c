"""Decoding and seeking beside dav1d, drawing beside stock pyrender, and start-up."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np

import meshreel
from benchmarks.speed.running import run
from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.textures import texture_pictures
from meshreel.media.y4m import write_y4m
from meshreel.render.cpu import CpuRenderer
from meshreel.scene.reel import ModelShot, Reel
from meshreel.scene.video import Picture, VideoFormat
from meshreel.support.threads import parallel_map
from meshreel.tools.bench.peers import SVT_AV1

REPEATS = 3
SEEKS = 12
DRAWN_FRAMES = 48


def decode_figures(path: Path, packets: list[av.Packet]) -> dict[str, float]:
    reel, frames = read_reel(path.read_bytes()), len(meshreel.open(path))
    size = reel.format.size
    ours = _least(lambda: _pipe(Decoder(reel).pictures(), reel.format))
    dav1d = _least(lambda: _pipe(SVT_AV1.decode(packets, size), reel.format))
    return {
        "decode, frames a second": frames / ours,
        "decode, times dav1d": ours / dav1d,
        "cpu renderer, times as fast as stock pyrender": _drawing_rate(reel) / _stock_rate(path),
        **seek_figures(path, packets),
        "--help, s": min(run("--help").seconds for _ in range(REPEATS)),
        "info, s": min(run("info", path).seconds for _ in range(REPEATS)),
        "first frame, s": run("decode", path, "-o", "-", "--renderer", "cpu").first_output_seconds,
        "first frame by pyrender, s": run("decode", path, "-o", "-", "--frames", 8).first_output_seconds,
    }


def seek_figures(path: Path, packets: list[av.Packet]) -> dict[str, float]:
    reel, frames = read_reel(path.read_bytes()), len(meshreel.open(path))
    places, size = np.random.default_rng(0).permutation(frames)[:SEEKS].tolist(), reel.format.size
    av1 = _seconds(lambda: [next(islice(SVT_AV1.decode(packets, size), at, None)) for at in places])
    Decoder(reel).picture(frames // 2)  # loads the compiled kernels
    decoder = Decoder(reel)
    seconds = {
        "a file's first seek": _seconds(lambda: [Decoder(reel).picture(at) for at in places]),
        "seeks in an open file": _seconds(lambda: list(map(decoder.picture, places))),
        "the same seeks again": _seconds(lambda: list(map(decoder.picture, places))),
    }
    return {f"{name}, times as fast as AV1": av1 / ours for name, ours in seconds.items()}


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _least(work: Callable[[], object]) -> float:
    return min(_seconds(work) for _ in range(REPEATS))


def _pipe(pictures: Iterable[Picture], video_format: VideoFormat) -> None:
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as reader:
        write_y4m(reader.stdin, pictures, video_format, Fraction(30))


def _drawing_rate(reel: Reel) -> float:
    """Like pyrender's, this leaves out decoding the texture."""
    shot, size = reel.shots[0], reel.format.size.even()
    assert isinstance(shot, ModelShot)
    renderer = CpuRenderer(shot, texture_pictures(shot, size, False), size)
    cameras, time_shown = renderer.geometry.cameras, shot.frame_count / 2 + 0.5
    frames = np.linspace(0, len(cameras) - 1, DRAWN_FRAMES).astype(int)
    return DRAWN_FRAMES / _least(
        lambda: list(parallel_map(lambda frame: renderer.draw(cameras[frame], time_shown), frames))
    )


def _stock_rate(reel: Path) -> float:
    meshreel.export(reel, scene := reel.with_suffix(".glb"), shot=1, background=True)
    command = [
        sys.executable,
        "-m",
        "benchmarks.speed.stock_pyrender",
        str(reel),
        str(scene),
        str(DRAWN_FRAMES),
    ]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)
