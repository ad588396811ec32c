"""The codecs to beat, through PyAV: slow presets, one key frame, tuned for PSNR."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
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
class Peer:
    name: str
    encoder: str
    decoder: str
    levels: tuple[int, ...]  # from the smallest stream to the largest
    options: Callable[[int], dict[str, str]]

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
        with ordinary_priority():
            encoder.open()
        packets = []
        for index, picture in enumerate(pictures):
            frame = frame_of(pad_to_even(picture))
            frame.pts = index
            packets += encoder.encode(frame)
        return packets + encoder.encode(None)

    def decode(self, packets: list[av.Packet], size: Size) -> Iterator[Picture]:
        decoder = av.CodecContext.create(self.decoder, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count, decoder.thread_type = thread_count(), "AUTO"
        for packet in [*packets, None]:
            yield from (crop(picture_of(frame), size) for frame in decoder.decode(packet))


def _svt_options(crf: int) -> dict[str, str]:
    parallelism = min(thread_count(), MOST_SVT_PARALLELISM)
    return {"preset": "4", "svtav1-params": f"crf={crf}:tune=1:keyint=9999:lp={parallelism}"}


def _x265_options(crf: int) -> dict[str, str]:
    parameters = f"keyint=9999:log-level=0:info=0:pools={thread_count()}"
    return {"preset": "slow", "tune": "psnr", "crf": str(crf), "x265-params": parameters}


def _x264_options(crf: int) -> dict[str, str]:
    return {"preset": "slow", "tune": "psnr", "crf": str(crf), "g": "9999"}


def _jpeg_options(step: int) -> dict[str, str]:
    return {"qmin": str(step), "qmax": str(step), "huffman": "optimal"}


SVT_AV1 = Peer("SVT-AV1", "libsvtav1", "libdav1d", (70, 63, 58, 50, 40, 28), _svt_options)
X265 = Peer("x265", "libx265", "hevc", (51, 44, 37, 30, 23), _x265_options)
X264 = Peer("x264", "libx264", "h264", (51, 44, 37, 30, 23), _x264_options)
JPEG = Peer("JPEG", "mjpeg", "mjpeg", (63, 31, 16, 8, 4), _jpeg_options)
PEERS = (SVT_AV1, X265, X264, JPEG)
