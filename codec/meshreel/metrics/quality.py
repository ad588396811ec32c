"""PSNR, SSIM and VMAF of decoded frames, in one pass. The last two are FFmpeg's own filters."""

import gc
import json
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import fmean

import av
import numpy as np

from meshreel.media.convert import frame_of
from meshreel.media.pictures import crop
from meshreel.media.source import Source
from meshreel.metrics.psnr import psnr_of_errors, squared_error
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats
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
        self._graph, self._times = av.filter.Graph(), count()
        self._graph.threads = thread_count()
        frames = f"video_size={size.width}x{size.height}:pix_fmt=yuv420p:time_base=1/30"
        self._inputs = [self._graph.add("buffer", frames) for _ in range(2)]
        meter = self._graph.add(name, **options)
        for pad, source in enumerate(self._inputs):
            source.link_to(meter, 0, pad)
        meter.link_to(self._graph.add("buffersink"))
        self._graph.configure()

    def feed(self, decoded: Picture, original: Picture) -> list[dict[str, str]]:
        """Return the notes on the frames that are done."""
        frames = [frame_of(decoded), frame_of(original)]
        frames[0].pts = frames[1].pts = next(self._times)
        return self._push(frames)

    def finish(self) -> list[dict[str, str]]:
        return self._push([None, None])

    def _push(self, frames: Iterable[av.VideoFrame | None]) -> list[dict[str, str]]:
        for source, frame in zip(self._inputs, frames, strict=True):
            source.push(frame)
        notes = []
        with suppress(BlockingIOError, EOFError):
            while True:
                notes.append(dict(self._graph.vpull().metadata))
        return notes


class _VmafMeter:
    """Scores every `stride`th pair that it is fed. The others tell it how the source moves."""

    def __init__(self, size: Size, stride: int, folder: str) -> None:
        self._log = Path(folder, "vmaf.json")
        options = {"n_subsample": str(stride), "n_threads": str(thread_count())}
        self.meter = _Meter("libvmaf", size, log_fmt="json", log_path=str(self._log), **options)

    def scores(self) -> list[float]:
        self.meter.finish()
        del self.meter
        gc.collect()  # libvmaf writes its log only as its filter is freed
        return [frame["metrics"]["vmaf"] for frame in json.loads(self._log.read_bytes())["frames"]]


def measure_quality(source: Source, decoded: Iterable[Picture], vmaf_frames: int = VMAF_FRAMES) -> Quality:
    size, errors, notes = source.format.size, [], []
    with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
        stride = vmaf_stride(source.frame_count, vmaf_frames)
        ssim, vmaf = _Meter("ssim", size), _VmafMeter(size, stride, folder) if has_vmaf(size) else None
        for picture, original in zip(decoded, source, strict=True):
            errors.append(squared_error(original, picture))
            notes += ssim.feed(picture, original)
            if vmaf:
                vmaf.meter.feed(picture, original)
        mean_vmaf = fmean(vmaf.scores()) if vmaf else None
    psnr = psnr_of_errors(errors, size)
    mean_ssim = fmean(float(note["lavfi.ssim.All"]) for note in notes + ssim.finish())
    return Quality(psnr.pooled, psnr.worst, mean_ssim, mean_vmaf)


def vmaf_of_frames(
    source: Sequence[Picture], decoded: Sequence[Picture], frames: Sequence[int], size: Size
) -> Floats:
    """Return the VMAF that each of `frames` has in the whole clip. No others need be decoded."""
    if not frames:
        return np.zeros(0)
    last = len(source) - 1
    with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
        vmaf = _VmafMeter(size, 3, folder)

        def feed(picture: Picture, original: Picture) -> None:
            vmaf.meter.feed(crop(picture, size), crop(original, size))

        # Each frame goes between its neighbours, and two fillers put it on the stride.
        for _ in range(2):
            feed(source[0], source[0])
        for frame in frames:
            before, after = source[max(frame - 1, 0)], source[frame + 1 if frame < last else max(last - 1, 0)]
            feed(before, before)
            feed(decoded[frame], source[frame])
            feed(after, after)
        return np.array(vmaf.scores()[1:])


def has_vmaf(size: Size) -> bool:
    return "libvmaf" in av.filter.filters_available and min(size) >= SMALLEST_VMAF_SIDE


def vmaf_stride(frame_count: int, scored: int = VMAF_FRAMES) -> int:
    return frame_count // scored | 1  # odd, or it would favour the frames coded best
