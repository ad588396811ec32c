"""PSNR, SSIM and VMAF of decoded frames, in one pass. The last two are FFmpeg's own filters."""

import gc
import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import av

from meshreel.media.convert import frame_of
from meshreel.media.source import Source
from meshreel.metrics.psnr import psnr_of_errors, squared_error
from meshreel.scene.video import Picture, Size
from meshreel.support.threads import thread_count

VMAF_FRAMES = 60  # VMAF is slower than most encoders, so it looks at about this many
SMALLEST_VMAF_SIDE = 33  # its fourth scale needs that many pixels


@dataclass(frozen=True)
class Quality:
    psnr: float
    worst_psnr: float
    ssim: float
    vmaf: float | None  # None for frames too small, or an FFmpeg without it


class _Meter:
    """A filter that takes a decoded frame and its source."""

    def __init__(self, name: str, size: Size, **options: str) -> None:
        self._graph = av.filter.Graph()
        self._graph.threads = thread_count()
        frames = f"video_size={size.width}x{size.height}:pix_fmt=yuv420p:time_base=1/30"
        self._inputs = [self._graph.add("buffer", frames) for _ in range(2)]
        meter = self._graph.add(name, **options)
        for pad, source in enumerate(self._inputs):
            source.link_to(meter, 0, pad)
        meter.link_to(self._graph.add("buffersink"))
        self._graph.configure()

    def feed(self, frames: Iterable[av.VideoFrame | None]) -> list[dict[str, str]]:
        """Take a pair of frames, or of None at the end, and return the notes on those that are done."""
        for source, frame in zip(self._inputs, frames, strict=True):
            source.push(frame)
        notes = []
        with suppress(BlockingIOError, EOFError):
            while True:
                notes.append(dict(self._graph.vpull().metadata))
        return notes


def measure_quality(source: Source, decoded: Iterable[Picture], vmaf_frames: int = VMAF_FRAMES) -> Quality:
    size = source.format.size
    errors = []
    ssims: list[float] = []
    with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
        log = Path(folder, "vmaf.json")
        meters = [_Meter("ssim", size), *_vmaf_meter(source, log, vmaf_frames)]

        def feed(pair: list[av.VideoFrame] | list[None]) -> None:
            notes = [note for meter in meters for note in meter.feed(pair)]
            ssims.extend(float(note["lavfi.ssim.All"]) for note in notes if "lavfi.ssim.All" in note)

        for index, (picture, original) in enumerate(zip(decoded, source, strict=True)):
            errors.append(squared_error(original, picture))
            frames = [frame_of(picture), frame_of(original)]
            for frame in frames:
                frame.pts = index
            feed(frames)
        feed([None, None])
        meters.clear()
        gc.collect()  # libvmaf writes its log only as its filter is freed
        vmaf = json.loads(log.read_bytes())["pooled_metrics"]["vmaf"]["mean"] if log.exists() else None
    psnr = psnr_of_errors(errors, size)
    return Quality(psnr.pooled, psnr.worst, fmean(ssims), vmaf)


def has_vmaf(size: Size) -> bool:
    return "libvmaf" in av.filter.filters_available and min(size) >= SMALLEST_VMAF_SIDE


def _vmaf_meter(source: Source, log: Path, frames: int) -> Iterator[_Meter]:
    if has_vmaf(source.format.size):
        stride = source.frame_count // frames | 1  # odd, or it would favour the frames coded best
        options = {"n_subsample": str(stride), "n_threads": str(thread_count())}
        yield _Meter("libvmaf", source.format.size, log_fmt="json", log_path=str(log), **options)
