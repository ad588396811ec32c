"""Prints the times of decoding and seeking, as JSON. Arguments: REEL, and perhaps the peer's packets.

It runs as a process of its own, so that it can be held to one core from its start.
"""

import hashlib
import json
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

import av
import msgpack
import numpy as np

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Picture, VideoFormat
from meshreel.support.libraries import library_threads
from meshreel.tools.bench.peers import RATE, SVT_AV1

REPEATS, SEEKS = 2, 8


def figures(reel: Path, stream: Path | None) -> dict[str, object]:
    def opened() -> Decoder:
        return Decoder(read_reel(reel.read_bytes()), "cpu")

    parsed = opened().reel
    digest, frames, video_format = hashlib.sha256(), parsed.frame_count, parsed.format
    for picture in opened().pictures():  # which also loads the kernels
        for plane in picture:
            digest.update(plane.tobytes())
    work = {
        "seconds": lambda: deque(opened().pictures(), maxlen=0),
        "parsed_seconds": lambda: deque(Decoder(parsed, "cpu").pictures(), maxlen=0),
    }
    if stream:
        packets = [av.Packet(data) for data in msgpack.unpackb(stream.read_bytes())]
        work |= {
            "dav1d_seconds": lambda: deque(SVT_AV1.frames(packets), maxlen=0),
            "parsing_seconds": opened,
            "piped_seconds": lambda: _pipe(Decoder(parsed, "cpu").pictures(), video_format),
            "dav1d_piped_seconds": lambda: _pipe(SVT_AV1.decode(packets, video_format.size), video_format),
        }
    times = {name: min(_seconds(one) for _ in range(REPEATS)) for name, one in work.items()}
    if stream:
        # One at random in each eighth: even steps would keep landing on the same temporal layer.
        places = ((np.arange(SEEKS) + np.random.default_rng(0).random(SEEKS)) * frames / SEEKS).astype(int)
        for name, seek in {
            "seek_seconds": lambda at: opened().picture(at),
            "parsed_seek_seconds": lambda at: Decoder(parsed, "cpu").picture(at),
            "dav1d_seek_seconds": lambda at: next(islice(SVT_AV1.frames(packets), at, None)),
        }.items():
            times[name] = sum(_seconds(seek, at) for at in places.tolist()) / SEEKS
    rounded = {name: round(seconds, 5) for name, seconds in times.items()}
    return rounded | {"frames": frames, "sha256": digest.hexdigest()[:16]}


def _seconds(work: Callable[..., object], *arguments: int) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def _pipe(pictures: Iterable[Picture], video_format: VideoFormat) -> None:
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as reader:
        write_y4m(reader.stdin, pictures, video_format, RATE)


if __name__ == "__main__":
    with library_threads(None):
        print(json.dumps(figures(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)))
