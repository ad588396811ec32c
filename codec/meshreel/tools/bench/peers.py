"""The codecs to beat: slow presets, one key frame, tuned for PSNR. These are the ones that PyAV brings."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import ColorRange

from meshreel.media.av1.svt import ordinary_priority
from meshreel.media.convert import frame_of, picture_of
from meshreel.media.pictures import crop, pad_to_even
from meshreel.scene.video import Picture, Size
from meshreel.support.threads import thread_count

RATE = Fraction(30)  # x264 and x265 read CRF against the frame rate, so every clip is given the same
MOST_SVT_PARALLELISM = 6

os.environ.setdefault("SVT_LOG", "0")


@dataclass(frozen=True)
class Peer(ABC):
    name: str
    encoder: str
    decoder: str
    level_name: str
    levels: tuple[int, ...]  # from the smallest stream to the largest

    @abstractmethod
    def command(self, level: object) -> str:
        """Return the encoder and its settings, as one would type them."""

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def encode(self, pictures: Iterable[Picture], size: Size, level: int) -> list[av.Packet]: ...

    def frames(self, packets: list[av.Packet]) -> Iterator[av.VideoFrame]:
        decoder = av.CodecContext.create(self.decoder, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count, decoder.thread_type = thread_count(), "AUTO"
        for packet in [*packets, None]:
            yield from decoder.decode(packet)

    def decode(self, packets: list[av.Packet], size: Size) -> Iterator[Picture]:
        return (crop(eight_bits(frame), size) for frame in self.frames(packets))


@dataclass(frozen=True)
class LibraryPeer(Peer):
    options: Callable[[object], dict[str, str]]

    def command(self, level: object) -> str:
        options = (f"-{name} {value}" for name, value in self.options(level).items())
        return " ".join([f"-c:v {self.encoder}", *options])

    def version(self) -> str:
        return f"that of PyAV {av.__version__}"

    def encode(self, pictures: Iterable[Picture], size: Size, level: int) -> list[av.Packet]:
        encoder = av.CodecContext.create(self.encoder, "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height = size.even()
        encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", 1 / RATE, RATE
        encoder.options = self.options(level)
        if self is JPEG:  # which takes only full range: so labelled, the samples are coded as they are
            encoder.color_range = ColorRange.JPEG
        if self is not X265:  # there the count means frames in flight, which costs bytes
            encoder.thread_count = thread_count()
        # PyAV's default cuts a slice for each thread. That costs x264 bytes, and JPEG its optimal tables.
        encoder.thread_type = "FRAME"
        with ordinary_priority():
            encoder.open()
        packets = []
        for index, picture in enumerate(pictures):
            frame = frame_of(pad_to_even(picture))
            frame.pts = index
            packets += encoder.encode(frame)
        return packets + encoder.encode(None)


def eight_bits(frame: av.VideoFrame) -> Picture:
    """VVC codes 8-bit input at 10 bits. FFmpeg would dither that back, which costs PSNR; this rounds."""
    if frame.format.name != "yuv420p10le":
        return picture_of(frame)
    planes = (
        np.frombuffer(memoryview(plane), "<u2").reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    )
    return Picture(*(np.minimum((plane + 2) >> 2, 255).astype(np.uint8) for plane in planes))


def _svt_options(crf: object) -> dict[str, str]:
    parallelism = min(thread_count(), MOST_SVT_PARALLELISM)
    return {"preset": "4", "svtav1-params": f"crf={crf}:tune=1:keyint=9999:lp={parallelism}"}


def _x265_options(crf: object) -> dict[str, str]:
    parameters = f"keyint=9999:log-level=0:info=0:pools={thread_count()}"
    return {"preset": "slow", "tune": "psnr", "crf": str(crf), "x265-params": parameters}


def _x264_options(crf: object) -> dict[str, str]:
    return {"preset": "slow", "tune": "psnr", "crf": str(crf), "g": "9999"}


def _jpeg_options(step: object) -> dict[str, str]:
    return {"qmin": str(step), "qmax": str(step), "huffman": "optimal"}


SVT_AV1 = LibraryPeer("SVT-AV1", "libsvtav1", "libdav1d", "CRF", (70, 63, 58, 50, 40, 28), _svt_options)
X265 = LibraryPeer("x265", "libx265", "hevc", "CRF", (51, 44, 37, 30, 23), _x265_options)
X264 = LibraryPeer("x264", "libx264", "h264", "CRF", (51, 44, 37, 30, 23), _x264_options)
JPEG = LibraryPeer("JPEG", "mjpeg", "mjpeg", "step", (63, 31, 16, 8, 4), _jpeg_options)
PEERS = (SVT_AV1, X265, X264, JPEG)
