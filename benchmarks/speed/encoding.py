"""Each preset's time beside SVT-AV1's, and its bytes beside the next preset's."""

import time
from pathlib import Path
from typing import Any

import av

from benchmarks.speed.running import encode
from meshreel.encoder.rate.goal import DEFAULT_QUALITY
from meshreel.media.source import open_source
from meshreel.tools.bench.peers import SVT_AV1

SVT_CRF = 40  # about the default quality
QUALITY_STEP = 6


def svt_packets(source: Path) -> tuple[list[av.Packet], float]:
    start = time.perf_counter()
    with open_source(source, audio=False) as video:
        packets = SVT_AV1.encode(video, video.format.size, SVT_CRF)
    return packets, time.perf_counter() - start


def encode_figures(source: Path, reel: Path, svt_seconds: float, slow: bool) -> dict[str, float]:
    """Leaves the medium preset's file at `reel`."""
    other, cache = reel.with_name("other.reel"), reel.with_name("cache")
    medium_run, medium = encode(source, reel, "--cache", cache)
    fast_run, fast = encode(source, other, "--preset", "fast")
    auto_run, _ = encode(source, other, mode="auto")
    _, coarser = encode(source, other, "--cache", cache, "--quality", DEFAULT_QUALITY - QUALITY_STEP)

    def over_medium(report: dict[str, Any]) -> float:
        """Compare at equal PSNR, along the line through medium's two files."""
        steps = (report["psnr"] - medium["psnr"]) / (coarser["psnr"] - medium["psnr"])
        return report["bytes"] / (medium["bytes"] * (coarser["bytes"] / medium["bytes"]) ** steps)

    figures = {
        "SVT-AV1, s": svt_seconds,
        "fast, times SVT-AV1": fast_run.seconds / svt_seconds,
        "medium, times SVT-AV1": medium_run.seconds / svt_seconds,
        "auto, times model": auto_run.seconds / medium_run.seconds,
        "medium, peak MB": medium_run.megabytes,
        "fast's bytes over medium's": over_medium(fast),
    }
    if slow:
        slow_run, report = encode(source, other, "--preset", "slow")
        figures |= {"slow, s": slow_run.seconds, "medium's bytes over slow's": 1 / over_medium(report)}
    return figures | {f"medium's {stage}, s": seconds for stage, seconds in medium["stage_seconds"].items()}
