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
from meshreel.tools.bench.programs import PROGRAMS
from meshreel.tools.bench.results import ClipResult, PeerSettings, Point, standings
from meshreel.tools.time_left import Phase

# meshreel is asked for the sizes of SVT-AV1's streams at these CRFs.
RATES = {"all": (70, 63, 58, 50, 40), "ordinary": (50, 40), "low": (70, 63, 58, 50)}
HEADROOM = 1.05  # so that those streams would still fit with a container around them
# Roughly what a point costs, measuring included, in SVT-AV1's.
POINT_COSTS = {"x265": 0.8, "x264": 0.4, "JPEG": 0.3, "libaom": 3.5, "VVenC": 5.0, "meshreel plain": 2.0}
MODEL_POINT_COST = 4.0


def installed_peers() -> list[Peer]:
    return [*PEERS, *(peer for peer in PROGRAMS if peer.is_installed())]


def phases(mode: str, rates: str) -> list[Phase]:
    """Return the stages that `bench_clip` reports, with their shares of its time."""
    counts = {peer.name: len(peer.levels) for peer in installed_peers()}
    counts |= {f"meshreel {own}": len(RATES[rates]) for own in (mode, "plain")}
    costs = POINT_COSTS | {f"meshreel {mode}": MODEL_POINT_COST}
    times = {name: count * costs.get(name, 1) for name, count in counts.items()}
    return [Phase((name,), time / sum(times.values()), name) for name, time in times.items()]


def bench_clip(
    clip: PathLike, mode: str, preset: str, rates: str, progress: Progress | None = None
) -> ClipResult:
    """Measure the peers, meshreel in `mode`, and meshreel's plain mode, which shows what the model adds."""
    with open_source(clip, audio=False, progress=progress) as opened:
        source = opened.over(WHITE, keeps_alpha=False)  # the peers have no alpha
        points: list[Point] = []
        notices, peers = list(source.notices), []
        for peer in installed_peers():
            try:
                levels = reported(peer.levels, peer.name, len(peer.levels), progress)
                points += [peer_point(source, peer, level) for level in levels]
                peers.append(PeerSettings(peer.name, peer.command("N"), peer.version()))
            except (av.FFmpegError, OSError, ValueError) as error:
                notices.append(f"{peer.name} cannot code this clip: {reason(error)}")
        anchors = zip(SVT_AV1.levels, (one for one in points if one.codec == SVT_AV1.name), strict=False)
        sizes = [round(HEADROOM * point.bytes) for crf, point in anchors if crf in RATES[rates]]
        for own_mode in (mode, "plain"):
            points += _own_points(clip, source, sizes, notices, progress, own_mode, preset)
        return ClipResult(
            clip=os.fspath(clip),
            frames=source.frame_count,
            width=source.format.size.width,
            height=source.format.size.height,
            jpeg_bytes=jpeg_size(source),
            points=tuple(points),
            bd_rates=standings(points, SVT_AV1.name),
            notices=tuple(dict.fromkeys(notices)),
            peers=tuple(peers),
        )


def peer_point(source: Source, peer: Peer, level: int) -> Point:
    packets, seconds = _timed(partial(peer.encode, source, source.format.size, level))
    if next(peer.frames(packets), None) is None:
        raise ValueError("its stream does not decode")
    decode = partial(peer.decode, packets, source.format.size)
    setting = f"{peer.level_name} {level}"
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
