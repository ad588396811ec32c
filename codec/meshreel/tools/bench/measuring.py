"""Runs every codec on one clip. All get the same frames, and are scored by the same code."""

import os
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import av

import meshreel
from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.media.source import Source, open_source
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.quality import measure_quality
from meshreel.scene.video import Picture
from meshreel.support.colours import WHITE
from meshreel.support.errors import NoModelError, RateError
from meshreel.support.files import PathLike, reason
from meshreel.support.progress import Progress, reported
from meshreel.tools.bench.peers import PEERS, SVT_AV1, Peer
from meshreel.tools.bench.results import ClipResult, Point, standings

RATE_POINTS = 4  # meshreel is asked for the sizes of this many of SVT-AV1's smallest streams
HEADROOM = 1.05  # so that those streams would still fit with a container around them


def bench_clip(clip: PathLike, mode: str, preset: str, progress: Progress | None = None) -> ClipResult:
    """Measure the peers, meshreel in `mode`, and meshreel's plain mode, which shows what the model adds."""
    with open_source(clip, audio=False, progress=progress) as opened:
        source = opened.over(WHITE, keeps_alpha=False)  # the peers have no alpha
        points: list[Point] = []
        notices = list(source.notices)
        for peer in PEERS:
            try:
                levels = reported(peer.levels, peer.name, len(peer.levels), progress)
                points += [peer_point(source, peer, level) for level in levels]
            except (av.FFmpegError, ValueError) as error:
                notices.append(f"{peer.name} cannot code this clip: {reason(error)}")
        sizes = [round(HEADROOM * point.bytes) for point in points if point.codec == SVT_AV1.name]
        for own_mode in (mode, "plain"):
            points += _own_points(clip, source, sizes[:RATE_POINTS], notices, progress, own_mode, preset)
        return ClipResult(
            clip=os.fspath(clip),
            frames=source.frame_count,
            width=source.format.size.width,
            height=source.format.size.height,
            jpeg_bytes=jpeg_size(source),
            points=tuple(points),
            bd_rates=standings(points, SVT_AV1.name),
            notices=tuple(dict.fromkeys(notices)),
        )


def peer_point(source: Source, peer: Peer, level: int) -> Point:
    packets, seconds = _timed(partial(peer.encode, source, source.format.size, level))
    decode = partial(peer.decode, packets, source.format.size)
    setting = f"{'step' if peer.encoder == 'mjpeg' else 'CRF'} {level}"
    return _point(source, peer.name, setting, sum(packet.size for packet in packets), seconds, decode)


def _own_points(
    clip: PathLike,
    source: Source,
    sizes: Sequence[int],
    notices: list[str],
    progress: Progress | None,
    mode: Any,
    preset: Any,
) -> Iterator[Point]:
    """Yield a point for each size that can be met. The first one's time includes the analysis."""
    name = f"meshreel {mode}"
    with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
        file, cache = Path(folder, "clip.reel"), Path(folder, "cache")
        encode = partial(
            meshreel.encode, clip, file, mode=mode, preset=preset, cache=cache, audio=False, matte=WHITE
        )
        for size in reported(sizes, name, len(sizes), progress):
            try:
                report, seconds = _timed(partial(encode, size=size, overwrite=True))
            except (NoModelError, RateError) as error:
                notices.append(f"{name}: {error}")
                continue
            data = file.read_bytes()
            point = _point(source, name, f"size {size}", len(data), seconds, partial(_decoded, data))
            yield replace(point, modelled_frames=report.modelled_frames)


def _decoded(data: bytes) -> Iterator[Picture]:
    return Decoder(read_reel(data)).pictures()


def _point(
    source: Source,
    codec: str,
    setting: str,
    size: int,
    seconds: float,
    decode: Callable[[], Iterator[Picture]],
) -> Point:
    quality = measure_quality(source, decode())
    _, decode_seconds = _timed(lambda: deque(decode(), maxlen=0))  # second, when all code is loaded
    return Point(
        codec, setting, size, **asdict(quality), encode_seconds=seconds, decode_seconds=decode_seconds
    )


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began
