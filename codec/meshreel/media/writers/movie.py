"""MP4 and Matroska files, with their timing, colour tags and sound."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import BinaryIO, Self

import av
import cv2
import numpy as np
from av.container import InputContainer, OutputContainer
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from meshreel.media.alpha import alpha_of, straight_colour
from meshreel.media.containers import as_fraction
from meshreel.media.convert import frame_of
from meshreel.media.siting import FFMPEG_NAMES, full_planes, is_specified
from meshreel.media.sound import SAME_BYTES_EVERY_TIME, open_sound, packet_seconds, sound_packets
from meshreel.media.timing import FASTEST_RATE, SLOWEST_RATE, Timeline
from meshreel.scene.video import Frame, Sound, Timing, VideoFormat
from meshreel.support.threads import thread_count

SMALLEST_SLICED_SIDE = 16  # FFV1 version 3 cuts a frame into slices, to use several cores
FINEST_TIMESCALE = 1_000_000
COARSEST_TIMESCALE = 10_000  # MP4 stores a delay in the same units, so they must be fine too
PREROLL_SECONDS = Fraction(1, 10)  # sound codecs need some packets before the first that is heard


@dataclass(frozen=True)
class SoundExcerpt:
    """The sound from `origin`, which becomes time zero, to `end`."""

    sound: Sound
    origin: Fraction = Fraction(0)
    end: Fraction | None = None


class _Guarded:
    """A file that keeps its first failure for the block's end. PyAV prints those that it cannot raise."""

    def __init__(self, file: BinaryIO) -> None:
        self._failure: OSError | None = None
        self.write, self.seek, self.tell = (
            partial(self._call, f) for f in (file.write, file.seek, file.tell)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure

    def _call(self, method: Callable[..., int], *arguments: object) -> int:
        try:
            return -1 if self._failure else method(*arguments)
        except OSError as error:
            self._failure = error
            return -1


def write_movie(
    file: BinaryIO,
    container_format: str,
    frames: Iterable[Frame],
    video_format: VideoFormat,
    timing: Timing,
    excerpt: SoundExcerpt | None = None,
    has_alpha: bool = False,
) -> None:
    """Write an "mp4" or "matroska" file."""
    timescale = timing.tick.denominator * -(-COARSEST_TIMESCALE // timing.tick.denominator)
    timescale = min(timescale, FINEST_TIMESCALE)
    options = SAME_BYTES_EVERY_TIME | (
        {"movie_timescale": str(timescale)} if container_format == "mp4" else {}
    )
    with _Guarded(file) as guarded, ExitStack() as stack:
        output = av.open(guarded, "w", container_format, container_options=options)
        try:
            stream = _video_stream(output, video_format, Timeline(timing).mean_rate, timescale, has_alpha)
            tracks = [_video_packets(stream, frames, video_format, timing)]
            if excerpt:
                tracks.append(_sound_track(stack.enter_context(open_sound(excerpt.sound)), output, excerpt))
            for packet in heapq.merge(*tracks, key=packet_seconds):
                output.mux(packet)
        except BaseException:
            with suppress(av.FFmpegError):  # the first failure is the one to report
                output.close()
            raise
        output.close()


def _encoder(container_format: str, shown: VideoFormat, has_alpha: bool) -> tuple[str, dict[str, str]]:
    """MP4 is for watching, so it gets the codec that plays everywhere. Matroska keeps every sample."""
    if container_format == "mp4":
        return "libx264", {"crf": "14", "preset": "veryfast", "bf": "0"}
    if shown.sample_aspect != 1 and not has_alpha:  # which PyAV can record only inside H.264
        return "libx264", {"qp": "0", "preset": "veryfast", "bf": "0"}
    return "ffv1", {"level": "3" if min(shown.size) >= SMALLEST_SLICED_SIDE else "1"}


def _video_stream(
    output: OutputContainer, shown: VideoFormat, rate: Fraction, timescale: int, has_alpha: bool
) -> VideoStream:
    name, options = _encoder(output.format.name, shown, has_alpha)
    if is_specified(shown.chroma_location):
        options["chroma_sample_location"] = FFMPEG_NAMES[shown.chroma_location]
    rate = min(max(rate, SLOWEST_RATE), FASTEST_RATE).limit_denominator(10_000)
    stream = output.add_stream(name, rate, options, time_base=Fraction(1, timescale))
    assert isinstance(stream, VideoStream)
    encoder = stream.codec_context
    encoder.width, encoder.height = shown.size
    # H.264 holds an odd size only in 4:4:4.
    full_chroma = name == "libx264" and shown.size != shown.size.even()
    encoder.pix_fmt = "yuva420p" if has_alpha else "yuv444p" if full_chroma else "yuv420p"
    encoder.sample_aspect_ratio = shown.sample_aspect
    encoder.color_range = ColorRange.JPEG if shown.full_range else ColorRange.MPEG
    encoder.colorspace, encoder.color_primaries, encoder.color_trc = (
        shown.matrix,
        shown.primaries,
        shown.transfer,
    )
    encoder.thread_count = thread_count()
    return stream


def _video_packets(
    stream: VideoStream, frames: Iterable[Frame], shown: VideoFormat, timing: Timing
) -> Iterator[av.Packet]:
    encoder = stream.codec_context
    unit = as_fraction(encoder.time_base)
    durations: dict[int | None, int] = {}

    def timed(packets: list[av.Packet]) -> list[av.Packet]:
        for packet in packets:
            packet.duration = durations.pop(packet.pts, 0)  # encoders lose it, and the last frame needs it
        return packets

    for given, (start, ticks) in zip(frames, Timeline(timing).stamps(), strict=True):
        if encoder.pix_fmt == "yuv444p":
            planes = full_planes(given.picture, shown.chroma_location, cv2.INTER_CUBIC)
            frame = av.VideoFrame.from_ndarray(np.stack(planes), "yuv444p")
        elif encoder.pix_fmt == "yuva420p":
            frame = frame_of(straight_colour(given, shown.full_range), alpha_of(given))
        else:
            frame = frame_of(given.picture)
        frame.pts, frame.time_base = round(start * timing.tick / unit), unit
        durations[frame.pts] = round(ticks * timing.tick / unit)
        yield from timed(stream.encode(frame))
    yield from timed(stream.encode(None))


def _sound_track(
    source: InputContainer, output: OutputContainer, excerpt: SoundExcerpt
) -> Iterator[av.Packet]:
    """Add the stream at once, and return its packets on the output's clock."""
    track = source.streams.audio[0]
    stream = output.add_stream_from_template(track)
    # MP4 hides packets before zero with an edit list. Matroska would delay the video to make room for them.
    earliest = -PREROLL_SECONDS if output.format.name == "mp4" else 0
    shift = round(excerpt.origin / as_fraction(track.time_base))

    def packets() -> Iterator[av.Packet]:
        for packet in sound_packets(source, track.index):
            if excerpt.end is not None and packet_seconds(packet) >= excerpt.end:
                return
            packet.pts = packet.dts = (packet.pts or 0) - shift
            if packet_seconds(packet) >= earliest:
                packet.stream = stream
                yield packet

    return packets()
