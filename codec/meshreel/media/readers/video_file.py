"""Any video that FFmpeg reads, as a clip."""

from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from meshreel.media.containers import as_fraction, demuxed, open_container
from meshreel.media.convert import PRECISE, Converter
from meshreel.media.frame_store import FrameStore
from meshreel.media.framing import Framing
from meshreel.media.readers.clip import Clip
from meshreel.media.readers.display import (
    add_source,
    chroma_location_of,
    margins_of,
    orientation_of,
    profile_of,
)
from meshreel.media.readers.joins import Joins, find_joins
from meshreel.media.readers.sound_track import read_sound, sound_start
from meshreel.media.readers.stamps import from_the_start, timing_from_stamps
from meshreel.media.timing import DEFAULT_RATE, FASTEST_RATE, MILLISECOND, SLOWEST_RATE, even_timing
from meshreel.scene.video import Size, Timing
from meshreel.support.errors import InputError
from meshreel.support.files import reason
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import thread_count

NOT_FOOTAGE = Disposition.attached_pic | Disposition.timed_thumbnails
CURE = "name a video or a folder of pictures"
AGAIN = "copy or export it again"
SAME_SHAPE = 0.02  # aspect ratios this close differ only by rounding the size
MISSING_SECONDS = 0.1  # a file may claim this much more than it holds and still be whole
ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
COLOUR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")


def read_video(
    file: BinaryIO, name: str, spool: BinaryIO, max_size: int | None, audio: bool, progress: Progress | None
) -> Clip:
    try:
        index = _footage_stream(file, name)
        joins = find_joins(file, index)
        with open_container(file) as container:
            clip = _read(_Reader(container, index, name, joins), spool, max_size, progress)
        timing, origin = from_the_start(clip.timing, sound_start(file, joins) if audio else None)
        sound, notices = read_sound(file, joins, origin) if audio else (None, ())
        return replace(clip, timing=timing, sound=sound, notices=clip.notices + notices)
    except av.FFmpegError as error:
        raise InputError(_diagnosis(file, name, error)) from error


def _footage_stream(file: BinaryIO, name: str) -> int:
    """Return the index of the real video: the largest that moves."""
    with open_container(file) as container:
        streams = [s for s in container.streams.video if not s.disposition & NOT_FOOTAGE]
        if not streams:
            raise InputError(
                f"{name} holds {'only sound, and ' if container.streams.audio else ''}no video; {CURE}"
            )
        streams = [stream for stream in streams if stream.codec_context is not None]
        if not streams:
            raise InputError(f"{name} uses a video codec that FFmpeg cannot decode; export it again as H.264")
        if len(streams) == 1:
            return streams[0].index
        packets = dict.fromkeys((stream.index for stream in streams), 0)
        for packet in demuxed(container, *streams):
            packets[packet.stream.index] += packet.size > 0
        areas = {s.index: s.codec_context.width * s.codec_context.height for s in streams}
        return max(packets, key=lambda index: (packets[index] > 1, areas[index], packets[index]))


def _diagnosis(file: BinaryIO, name: str, error: av.FFmpegError) -> str:
    file.seek(0)
    head = file.read(512)
    if head[4:8] == b"ftyp":
        return f"{name} is cut short or damaged: its index (the moov box) cannot be read; {AGAIN}"
    if head.startswith((BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE)):  # as PowerShell's ">" does to a pipe
        return (
            f"{name} holds text, or is a video spoilt by being saved as text; write it without the shell's >"
        )
    if all(byte >= 32 or byte in b"\t\r\n" for byte in head):
        return f"{name} holds text, not a video; {CURE}"
    return f"{name} is no video that FFmpeg can read ({reason(error)}); {CURE}"


def _decoder_for(stream: VideoStream) -> av.VideoCodecContext:
    """WebM keeps alpha in a second stream beside each packet, which only libvpx decodes."""
    tags = {name.lower(): value for name, value in stream.metadata.items()}
    if tags.get("alpha_mode") != "1" or stream.codec_context.name not in ALPHA_DECODERS:
        return stream.codec_context
    decoder = av.CodecContext.create(ALPHA_DECODERS[stream.codec_context.name], "r")
    assert isinstance(decoder, av.VideoCodecContext)
    for tag in COLOUR_TAGS:
        setattr(decoder, tag, getattr(stream.codec_context, tag))
    return decoder


class _Reader:
    """Decodes one stream as far as it can be read, and keeps what it learns on the way."""

    def __init__(self, container: InputContainer, index: int, name: str, joins: Joins) -> None:
        self.container, self.name, self._joins = container, name, joins
        self.stream: VideoStream = container.streams[index]  # type: ignore[assignment]
        self._decoder = _decoder_for(self.stream)
        self._decoder.thread_count = thread_count()
        self.notices: dict[str, None] = {}
        if joins.count:
            self.notices[f"the clock of {name} jumps; its {joins.count + 1} parts are played end to end"] = (
                None
            )
        if joins.is_partial:
            self.notices[f"{name} has another recording in a stream of its own; encode that apart"] = None
        self.packet_bytes = 0
        self._stamps: list[int | None] = []
        self._durations: list[int] = []
        self._packets = 0
        self._end_seconds = 0.0
        self._damaged = False

    def frames(self) -> Iterator[av.VideoFrame]:
        for packet in chain(self._video_packets(), [None]):
            try:
                frames = self._decoder.decode(packet)
            except av.FFmpegError:
                self._damaged = True
                continue
            for frame in frames:
                self._damaged |= frame.is_corrupt
                self._stamps.append(frame.pts)
                self._durations.append(frame.duration or 0)
                frame.time_base = self.stream.time_base
                yield frame

    def _video_packets(self) -> Iterator[av.Packet]:
        """Yield all packets but a last one that is incomplete. Amid the others, even a flawed one helps."""
        latest = None
        try:
            for packet in self._joins.mended(demuxed(self.container)):
                if packet.pts is not None and packet.time_base:
                    end = (packet.pts + (packet.duration or 0)) * packet.time_base
                    self._end_seconds = max(self._end_seconds, float(end))
                if packet.stream.index != self.stream.index or not packet.size:
                    continue
                self._packets += 1
                self.packet_bytes += packet.size
                self._damaged |= packet.is_corrupt
                if latest is not None:
                    yield latest
                latest = packet
        except av.FFmpegError:
            self._damaged = True
        if latest is not None and not latest.is_corrupt:
            yield latest

    def is_whole(self) -> bool:
        """After the last frame, tell whether all that the file promised was there."""
        claimed_seconds = (self.container.duration or 0) / av.time_base
        if self.container.format.name.startswith("matroska"):  # which does not count its frames
            return not self._damaged and claimed_seconds <= self._end_seconds + MISSING_SECONDS
        stream = self.stream
        claimed_seconds = float(((stream.start_time or 0) + (stream.duration or 0)) * (stream.time_base or 0))
        # Edit lists and AVI's dropped frames both leave a whole file with fewer packets than it counts.
        is_short = self._packets < stream.frames and claimed_seconds > self._end_seconds + MISSING_SECONDS
        return not self._damaged and not is_short

    def timing(self) -> Timing:
        stamps = [stamp for stamp in self._stamps if stamp is not None]
        tick = as_fraction(self.stream.time_base or 0)
        claimed = [self.stream.guessed_rate, self.stream.average_rate]
        if len(stamps) < len(self._stamps):  # a raw stream, whose own header knows best
            claimed.append(self.stream.codec_context.framerate)
        rates = [as_fraction(rate) for rate in claimed if rate]
        rates = [rate for rate in rates if SLOWEST_RATE <= rate <= FASTEST_RATE] or [DEFAULT_RATE]
        if tick and (timing := timing_from_stamps(self._stamps, self._lengths(), tick, rates)):
            return timing
        if rates[-1] * MILLISECOND >= 1:  # with nothing to go on, FFmpeg offers the clock's own rate
            rates.append(DEFAULT_RATE)
        rate, start = rates[-1].limit_denominator(1001), min(stamps, default=0) * tick
        self.notices[f"{self.name} has no usable time stamps; using {float(rate):.5g} frames a second"] = None
        return even_timing(len(self._stamps), rate, round(start, 3))

    def _lengths(self) -> list[int]:
        """Return each frame's stated length in ticks. An edit list may end inside the last."""
        stream, stamp, last = self.stream, self._stamps[-1], self._durations[-1]
        if self.container.format.name.startswith("mov") and stream.duration and stamp is not None:
            left = (stream.start_time or 0) + stream.duration - stamp
            last = left if 0 < left < last else last
        return [*self._durations[:-1], last]


def _read(reader: _Reader, spool: BinaryIO, max_size: int | None, progress: Progress | None) -> Clip:
    frames = reader.frames()
    first = next(frames, None)
    if first is None:
        raise InputError(
            f"FFmpeg can decode no frame of {reader.name}: it may be cut short or damaged; {AGAIN}"
        )
    stored, profile = Size(first.width, first.height), profile_of(first)
    margins = margins_of(reader.container, reader.stream.index, stored)
    framing = Framing(stored, max_size, orientation_of(first), margins)
    framing.check(reader.name)
    converter = Converter(first, profile, location=chroma_location_of(first))
    store = FrameStore(spool, framing.size)
    frames = _deinterlaced(_at_first_size(chain([first], frames), reader), reader)
    for frame in reported(frames, "reading", reader.stream.frames, progress):
        picture, alpha, _ = converter.frame(frame, framing, profile)
        store.append(picture, alpha)
    if not reader.is_whole():
        reader.notices[f"{reader.name} is cut short or damaged; using its {len(store)} readable frames"] = (
            None
        )
    video_format = converter.video_format(framing, as_fraction(reader.stream.sample_aspect_ratio or 1))
    timing = reader.timing()
    jpeg_bytes = reader.packet_bytes if reader.stream.codec_context.name == "mjpeg" else None
    return Clip(
        video_format, timing, store, framing.upright, (*reader.notices, *converter.notices), jpeg_bytes
    )


def _at_first_size(frames: Iterable[av.VideoFrame], reader: _Reader) -> Iterator[av.VideoFrame]:
    width = height = 0
    for index, frame in enumerate(frames):
        width, height = width or frame.width, height or frame.height
        if (frame.width, frame.height) != (width, height):
            change = f"{reader.name} changes size from {width}x{height} to {frame.width}x{frame.height}"
            if abs(frame.width * height / (frame.height * width) - 1) > SAME_SHAPE:
                raise InputError(f"{change} at frame {index}; split it there")
            reader.notices[f"{change}; all frames are scaled to the first size"] = None
            frame = frame.reformat(width, height, interpolation=PRECISE, threads=thread_count())
        yield frame


def _deinterlaced(frames: Iterator[av.VideoFrame], reader: _Reader) -> Iterator[av.VideoFrame]:
    """Pass frames through until one is interlaced, and from there on through FFmpeg's bwdif."""
    for frame in frames:
        if frame.interlaced_frame:
            break
        yield frame
    else:
        return
    reader.notices["interlaced video was deinterlaced, to one frame for each pair of fields"] = None
    graph = av.filter.Graph()
    graph.threads = thread_count()
    source = add_source(graph, frame)
    bwdif = graph.add("bwdif", "mode=send_frame:deint=interlaced")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    for woven in chain([frame], frames, [None]):
        graph.vpush(woven)
        try:
            while True:
                yield graph.vpull()
        except (BlockingIOError, EOFError):
            continue
