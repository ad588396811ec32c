"""Any video that FFmpeg reads, as a clip."""

from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from meshreel.media.containers import as_fraction, open_container
from meshreel.media.convert import PRECISE, Converter, Orientation
from meshreel.media.frame_store import FrameStore
from meshreel.media.readers.clip import Clip
from meshreel.media.timing import DEFAULT_RATE, FASTEST_RATE, SLOWEST_RATE, even_timing, timing_from_stamps
from meshreel.scene.video import Timing
from meshreel.support.errors import InputError
from meshreel.support.files import reason
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import thread_count

NOT_FOOTAGE = Disposition.attached_pic | Disposition.timed_thumbnails
SAME_SHAPE = 0.02  # aspect ratios this close differ only by rounding the size
MISSING_SECONDS = 0.1  # a file may claim this much more than it holds and still be whole


def read_video(file: BinaryIO, name: str, spool: BinaryIO, progress: Progress | None) -> Clip:
    try:
        index = _footage_stream(file, name)
        with open_container(file) as container:
            return _read(_Reader(container, index, name), spool, progress)
    except av.FFmpegError as error:
        raise InputError(_diagnosis(file, name, error)) from error


def _footage_stream(file: BinaryIO, name: str) -> int:
    """Return the index of the real video: the largest that moves."""
    with open_container(file) as container:
        streams = [s for s in container.streams.video if not s.disposition & NOT_FOOTAGE]
        if not streams:
            raise InputError(f"{name} holds {'only sound, and ' if container.streams.audio else ''}no video")
        streams = [stream for stream in streams if stream.codec_context is not None]
        if not streams:
            raise InputError(f"{name} uses a video codec that FFmpeg cannot decode")
        if len(streams) == 1:
            return streams[0].index
        if container.format.name.startswith("mov") and all(stream.frames <= 1 for stream in streams):
            raise InputError(f"{name} is a tiled HEIC or AVIF picture; convert it to JPEG or PNG")
        packets = dict.fromkeys((stream.index for stream in streams), 0)
        for packet in container.demux(streams):
            packets[packet.stream.index] += packet.size > 0
        areas = {s.index: s.codec_context.width * s.codec_context.height for s in streams}
        return max(packets, key=lambda index: (packets[index] > 1, areas[index], packets[index]))


def _diagnosis(file: BinaryIO, name: str, error: av.FFmpegError) -> str:
    file.seek(0)
    head = file.read(512)
    if head[4:8] == b"ftyp":
        return f"{name} is cut short or damaged: its index (the moov box) cannot be read"
    if head.startswith((BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE)):  # as PowerShell's ">" does to a pipe
        return f"{name} holds text, or is a video that was spoilt by being saved as text"
    if all(byte >= 32 or byte in b"\t\r\n" for byte in head):
        return f"{name} holds text, not a video"
    return f"{name} is no video that FFmpeg can read: {reason(error)}"


class _Reader:
    """Decodes one stream as far as it can be read, and keeps what it learns on the way."""

    def __init__(self, container: InputContainer, index: int, name: str) -> None:
        self.container, self.name = container, name
        self.stream: VideoStream = container.streams[index]  # type: ignore[assignment]
        self.stream.codec_context.thread_count = thread_count()
        self.notices: dict[str, None] = {}
        self.packet_bytes = 0
        self._stamps: list[int | None] = []
        self._last_duration = self._packets = 0
        self._end_seconds = 0.0
        self._damaged = False

    def frames(self) -> Iterator[av.VideoFrame]:
        for packet in chain(self._video_packets(), [None]):
            try:
                frames = self.stream.codec_context.decode(packet)
            except av.FFmpegError:
                self._damaged = True
                continue
            for frame in frames:
                self._damaged |= frame.is_corrupt
                self._stamps.append(frame.pts)
                self._last_duration = frame.duration or 0
                frame.time_base = self.stream.time_base
                yield frame

    def _video_packets(self) -> Iterator[av.Packet]:
        """Yield all packets but a last one that is incomplete. Amid the others, even a flawed one helps."""
        latest = None
        try:
            for packet in self.container.demux():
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
        is_stamped = tick and len(stamps) == len(self._stamps)
        if is_stamped and (timing := timing_from_stamps(stamps, self._last_duration, tick, rates)):
            return timing
        rate, start = rates[-1].limit_denominator(1001), min(stamps, default=0) * tick
        self.notices[f"{self.name} has no usable time stamps; using {float(rate):.5g} frames a second"] = None
        return even_timing(len(self._stamps), rate, round(start, 3))


def _read(reader: _Reader, spool: BinaryIO, progress: Progress | None) -> Clip:
    frames = reader.frames()
    first = next(frames, None)
    if first is None:
        raise InputError(f"FFmpeg can decode no frame of {reader.name}: it may be cut short or damaged")
    converter, orientation = Converter(first), Orientation.of(first)
    store = FrameStore(spool, converter.picture(first, orientation).size)
    frames = _deinterlaced(_at_first_size(chain([first], frames), reader), reader)
    for frame in reported(frames, "reading", reader.stream.frames, progress):
        store.append(converter.picture(frame, orientation))
    if not reader.is_whole():
        reader.notices[f"{reader.name} is cut short or damaged; using its {len(store)} readable frames"] = (
            None
        )
    aspect = as_fraction(reader.stream.sample_aspect_ratio or 1)
    video_format = converter.video_format(store.size, 1 / aspect if orientation.transposed else aspect)
    timing = reader.timing()
    jpeg_bytes = reader.packet_bytes if reader.stream.codec_context.name == "mjpeg" else None
    return Clip(video_format, timing, store, (*reader.notices, *converter.notices), jpeg_bytes)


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
    source = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base=str(as_fraction(frame.time_base or 1)),
        colorspace=str(int(frame.colorspace)),
        range=str(int(frame.color_range)),
    )
    bwdif = graph.add("bwdif", "mode=send_frame:deint=interlaced")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    for woven in chain([frame], frames, [None]):
        graph.vpush(woven)
        try:
            while True:
                yield graph.vpull()
        except (BlockingIOError, EOFError):
            continue
