"""The sound track, kept as a small MP4 file: its edit list holds a delay or a codec's priming exactly."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction

import av
from av.container import InputContainer

from meshreel.media.containers import as_fraction, open_container
from meshreel.scene.video import Sound
from meshreel.support.errors import FormatError

COPIED_CODECS = {"aac", "ac3", "alac", "eac3", "flac", "mp3", "opus"}  # both MP4 and Matroska hold these
SAME_BYTES_EVERY_TIME = {"fflags": "+bitexact"}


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
