"""Opening media with FFmpeg, which is shown bytes and never a name."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, BinaryIO

import av
from av.container import InputContainer

# A playlist or a reference inside a file must not make FFmpeg open anything else.
NO_PROTOCOLS = {"protocol_whitelist": "none"}
# Old cameras write tags that are not UTF-8. PyAV 19 tolerates them unasked, and has dropped the argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}


class _Nameless:
    """A file's methods without its name, which FFmpeg would search for patterns and extensions."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell


def open_container(file: BinaryIO, container_format: str | None = None) -> InputContainer:
    file.seek(0)
    return av.open(_Nameless(file), "r", container_format, container_options=NO_PROTOCOLS, **LENIENT_TAGS)


def demuxed(container: InputContainer, *streams: Any) -> Iterator[av.Packet]:
    """Yield the packets of these streams, or of all."""
    with suppress(IndexError):  # PyAV's, after the last packet, where a stream first appeared on the way
        yield from container.demux(*streams)


def as_fraction(rational: Any) -> Fraction:
    """Return one of PyAV's ratios, whose type differs between its versions."""
    return Fraction(rational.numerator, rational.denominator)
