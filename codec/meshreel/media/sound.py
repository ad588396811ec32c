"""The sound track, kept as a small MP4 file: its edit list holds a delay or a codec's priming exactly."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import chain
from typing import BinaryIO

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Disposition

from meshreel.media.containers import as_fraction, open_container
from meshreel.scene.video import Sound
from meshreel.support.errors import FormatError

COPIED_CODECS = {"aac", "ac3", "alac", "eac3", "flac", "mp3", "opus"}  # both MP4 and Matroska hold these
LOSSLESS_AS_FLAC = ("pcm_s16", "pcm_s24", "pcm_u8")
AAC_RATE, AAC_BITS_A_CHANNEL = 48_000, 96_000
SAME_BYTES_EVERY_TIME = {"fflags": "+bitexact"}


def read_sound(file: BinaryIO) -> tuple[Sound | None, tuple[str, ...]]:
    """Return the main sound track of a video file, if it has one, and notices of what was lost."""
    with open_container(file) as container:
        tracks = [stream for stream in container.streams.audio if stream.codec_context is not None]
        if not tracks:
            return None, (
                "the sound was dropped: FFmpeg cannot decode it",
            ) if container.streams.audio else ()
        main = max(tracks, key=lambda stream: bool(stream.disposition & Disposition.default))
        index, codec, count = (
            main.index,
            main.codec_context.codec.canonical_name,
            len(container.streams.audio),
        )
    notices = (f"only one of the {count} sound tracks was kept",) if count > 1 else ()
    lossless = [None] if codec in COPIED_CODECS else ["flac"] if codec.startswith(LOSSLESS_AS_FLAC) else []
    for encoder in (*lossless, "aac"):
        with suppress(av.FFmpegError, ValueError), open_container(file) as container:
            sound = _rewrapped(container, index, encoder)
            if sound:
                return sound, (
                    *notices,
                    *([f"the sound was converted from {codec} to AAC"] * (encoder == "aac")),
                )
    return None, (f"the sound ({codec}) was dropped: it is empty or cannot be decoded",)


@contextmanager
def open_sound(sound: Sound) -> Iterator[InputContainer]:
    """Open a stored track. It has one audio stream, of a codec that the encoder would have stored."""
    try:
        container = open_container(io.BytesIO(sound.data), "mp4")
    except (av.FFmpegError, OSError, ValueError) as error:
        raise FormatError("the sound track is damaged") from error
    with container:
        decoders = [stream.codec_context for stream in container.streams.audio]
        if len(decoders) != 1 or not decoders[0] or decoders[0].codec.canonical_name not in COPIED_CODECS:
            raise FormatError("the sound track is damaged")
        yield container


def sound_packets(container: InputContainer, index: int) -> Iterator[av.Packet]:
    """Yield the packets of one stream, as far as they can be read."""
    with suppress(av.FFmpegError):
        for packet in container.demux(container.streams[index]):
            if packet.size and packet.pts is not None and not packet.is_corrupt:
                yield packet


def packet_seconds(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * as_fraction(packet.time_base)


def _rewrapped(source: InputContainer, index: int, encoder: str | None) -> Sound | None:
    """Return one stream as a file of its own: copied, or else converted by `encoder`."""
    track: AudioStream = source.streams[index]  # type: ignore[assignment]
    buffer, packets = io.BytesIO(), 0
    options = SAME_BYTES_EVERY_TIME | {"movie_timescale": str(track.codec_context.rate or AAC_RATE)}
    with av.open(buffer, "w", "mp4", container_options=options) as output:
        for packet in (
            _converted(source, track, output, encoder) if encoder else _copied(source, track, output)
        ):
            output.mux(packet)
            packets += 1
    return Sound(buffer.getvalue()) if packets else None


def _copied(source: InputContainer, track: AudioStream, output: OutputContainer) -> Iterator[av.Packet]:
    stream = output.add_stream_from_template(track)
    for packet in sound_packets(source, track.index):
        packet.stream = stream
        yield packet


def _converted(
    source: InputContainer, track: AudioStream, output: OutputContainer, encoder: str
) -> Iterator[av.Packet]:
    decoder = track.codec_context
    stream = output.add_stream(encoder, decoder.rate if encoder == "flac" else AAC_RATE)
    assert isinstance(stream, AudioStream)
    channels = decoder.layout.nb_channels
    stream.codec_context.layout = f"{channels}c"  # FFmpeg's usual layout for that many channels
    if encoder == "aac":
        stream.codec_context.bit_rate = AAC_BITS_A_CHANNEL * channels
    elif decoder.format.bits > 16:
        stream.codec_context.format = "s32"
    for packet in chain(sound_packets(source, track.index), [None]):
        with suppress(av.InvalidDataError):
            for frame in decoder.decode(packet):
                yield from stream.encode(frame)
    yield from stream.encode(None)
