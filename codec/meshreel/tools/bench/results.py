"""What a benchmark finds, and how each codec stands against SVT-AV1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from meshreel.tools.bench.curves import Curve, bd_rate, bytes_needed


@dataclass(frozen=True)
class Point:
    codec: str
    setting: str
    bytes: int  # a peer's bare packets; meshreel's whole file
    psnr: float
    worst_psnr: float
    ssim: float
    vmaf: float | None
    encode_seconds: float
    decode_seconds: float
    modelled_frames: int = 0


@dataclass(frozen=True)
class Standing:
    """BD-rates in percent against the anchor, by each measure. None where the curves do not overlap."""

    codec: str
    psnr: float | None
    ssim: float | None
    vmaf: float | None


@dataclass(frozen=True)
class PeerSettings:
    codec: str
    command: str  # with N for the level
    version: str


@dataclass(frozen=True)
class ClipResult:
    clip: str
    frames: int
    width: int
    height: int
    jpeg_bytes: int
    points: tuple[Point, ...]
    bd_rates: tuple[Standing, ...]
    notices: tuple[str, ...]
    peers: tuple[PeerSettings, ...] = ()


MEASURES: dict[str, Callable[[Point], float | None]] = {
    "PSNR": lambda point: point.psnr,
    "SSIM": lambda point: -10 * math.log10(max(1 - point.ssim, 1e-9)),  # in dB, where curves are smooth
    "VMAF": lambda point: point.vmaf,
}


def codecs_of(points: Sequence[Point]) -> list[str]:
    return list(dict.fromkeys(point.codec for point in points))


def curve_of(points: Sequence[Point], codec: str, measure: str) -> Curve:
    pairs = ((point.bytes, MEASURES[measure](point)) for point in points if point.codec == codec)
    return sorted((size, quality) for size, quality in pairs if quality is not None)


def standings(points: Sequence[Point], anchor: str) -> tuple[Standing, ...]:
    return tuple(
        Standing(codec, *(bd_rate(curve_of(points, codec, m), curve_of(points, anchor, m)) for m in MEASURES))
        for codec in codecs_of(points)
        if codec != anchor
    )


def ratio_to(anchor: str, point: Point, points: Sequence[Point]) -> float | None:
    """Return a point's bytes over those that the anchor needs for the same PSNR."""
    needed = bytes_needed(curve_of(points, anchor, "PSNR"), point.psnr)
    return point.bytes / needed if needed else None
