"""A video's main sound track, copied where MP4 can hold it and converted where not."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import BinaryIO

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Disposition

from meshreel.media.containers import as_fraction, demuxed, open_container
from meshreel.media.readers.joins import Joins
from meshreel.media.sound import COPIED_CODECS, SAME_BYTES_EVERY_TIME, packet_seconds
from meshreel.scene.video import Sound
from meshreel.support.files import reason

LOSSLESS_AS_FLAC = ("pcm_s16", "pcm_s24", "pcm_u8", "pcm_bluray", "pcm_dvd")
AAC_RATE, AAC_BITS_A_CHANNEL = 48_000, 96_000


def sound_start(file: BinaryIO, joins: Joins) -> Fraction | None:
    with open_container(file) as container:
        track = _main_track(container)
        first = next(_packets(container, track, joins, Fraction(0)), None) if track else None
        return None if first is None else packet_seconds(first)


def read_sound(file: BinaryIO, joins: Joins, origin: Fraction) -> tuple[Sound | None, tuple[str, ...]]:
    """Return the track, if there is one, on a clock that starts at `origin`, and notices of what was lost."""
    with open_container(file) as container:
        track, count = _main_track(container), len(container.streams.audio)
        if track is None:
            return None, ("the sound was dropped: FFmpeg cannot decode it",) if count else ()
        codec = track.codec_context.codec.canonical_name
    notices = (f"only one of the {count} sound tracks was kept",) if count > 1 else ()
    lossless = [None] if codec in COPIED_CODECS else ["flac"] if codec.startswith(LOSSLESS_AS_FLAC) else []
    cause = "it is empty or cannot be decoded"
    for encoder in (*lossless, "aac"):
        try:
            with open_container(file) as container:
                sound = _rewrapped(container, joins, origin, encoder)
        except (av.FFmpegError, ValueError) as error:
            cause = f"FFmpeg cannot store it ({reason(error)})"
            continue
        if sound:
            converted = (f"the sound was converted from {codec} to AAC",) if encoder == "aac" else ()
            return sound, notices + converted
    return None, (f"the sound ({codec}) was dropped: {cause}",)


def _main_track(container: InputContainer) -> AudioStream | None:
    tracks = [stream for stream in container.streams.audio if stream.codec_context is not None]
    return max(tracks, key=lambda stream: bool(stream.disposition & Disposition.default), default=None)


def _packets(
    source: InputContainer, track: AudioStream, joins: Joins, origin: Fraction
) -> Iterator[av.Packet]:
    """Yield the track's packets, as far as they can be read, with stamps that only rise.

    A packet's own stamp stands wherever it can, so that a recorder's drifting clock is followed.
    """
    shift = round(origin / as_fraction(track.time_base))
    end: int | None = None  # of the packet before
    length, is_heard = 1, False
    with suppress(av.FFmpegError):
        for packet in joins.mended(demuxed(source, track)):
            is_cut = packet.is_discard and is_heard  # by an edit list; packets before that prime the codec
            stamp = end if packet.pts is None else packet.pts - shift
            if not packet.size or packet.is_corrupt or is_cut or stamp is None:
                continue
            if end is not None and stamp < end - length // 2:
                if joins.count:  # the recording before ran on past its picture
                    continue
                stamp = end
            length, is_heard = packet.duration or length, not packet.is_discard
            packet.pts = packet.dts = stamp
            end = stamp + length
            yield packet


def _rewrapped(source: InputContainer, joins: Joins, origin: Fraction, encoder: str | None) -> Sound | None:
    """Return the main track as a file of its own: copied, or else converted by `encoder`."""
    track = _main_track(source)
    assert track is not None
    packets, buffer, count = _packets(source, track, joins, origin), io.BytesIO(), 0
    options = SAME_BYTES_EVERY_TIME | {"movie_timescale": str(track.codec_context.rate or AAC_RATE)}
    with av.open(buffer, "w", "mp4", container_options=options) as output:
        for packet in (
            _converted(packets, track, output, encoder) if encoder else _copied(packets, track, output)
        ):
            output.mux(packet)
            count += 1
    return Sound(buffer.getvalue()) if count else None


def _copied(packets: Iterable[av.Packet], track: AudioStream, output: OutputContainer) -> Iterator[av.Packet]:
    stream = output.add_stream_from_template(track)
    for packet in packets:
        packet.stream = stream
        yield packet


def _converted(
    packets: Iterable[av.Packet], track: AudioStream, output: OutputContainer, encoder: str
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
    for packet in chain(packets, [None]):
        with suppress(av.InvalidDataError):
            for frame in decoder.decode(packet):
                yield from stream.encode(frame)
    yield from stream.encode(None)
