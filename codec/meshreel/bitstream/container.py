"""The outer layer: a signature, a version, a header that lists the chunks, and the chunks.

Each chunk's length and checksum stand in the header, not beside the chunk. So damage to one chunk never
hides the next, and a chunk that is dropped, moved or taken from another file fails its checksum.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from zlib import crc32

from meshreel.bitstream.fields import Fields, naming, pack
from meshreel.bitstream.limits import MAX_CHUNKS, MAX_FRAMES, within
from meshreel.support.errors import FormatError

SIGNATURE = b"\x8eREL"  # no text starts so
VERSION = 2
VERSIONS = range(1, VERSION + 1)
LEAD_BYTES = len(SIGNATURE) + 1
CHECKSUM_BYTES = 4
SKIPPABLE = 1  # set in a kind that a reader may ignore if it does not know it
UPGRADE = "upgrade meshreel to read it"


class Kind(IntEnum):
    PLAIN_SHOT = 0
    MODEL_SHOT = 2
    SOUND = 3
    LAYERED_SHOT = 4
    SHOT_WITH_ALPHA = 6  # plain or modelled: a layered shot has room for its own


SHOT_KINDS = (Kind.PLAIN_SHOT, Kind.MODEL_SHOT, Kind.LAYERED_SHOT, Kind.SHOT_WITH_ALPHA)
FIRST_VERSION: dict[int, int] = {Kind.LAYERED_SHOT: 2, Kind.SHOT_WITH_ALPHA: 2}  # 1 for the others


@dataclass(frozen=True)
class Chunk:
    kind: int
    frame_count: int
    payload: bytes


@dataclass(frozen=True)
class Entry:
    """A chunk as the header lists it."""

    name: str
    kind: int
    frames: range
    offset: int
    length: int
    checksum: int

    def payload(self, data: bytes) -> bytes:
        """Return the chunk's bytes out of the whole file's, if they are intact."""
        payload = data[self.offset : self.offset + self.length]
        if len(payload) < self.length:
            raise FormatError(f"{self.name} is cut short: {len(payload)} of {self.length} bytes are there")
        if crc32(payload) != self.checksum:
            raise FormatError(f"{self.name} is damaged: its checksum is wrong")
        return payload


@dataclass(frozen=True)
class Container:
    version: int
    description: bytes  # the rest of the header
    entries: tuple[Entry, ...]

    @property
    def frame_count(self) -> int:
        return self.entries[-1].frames.stop

    def check_end(self, data: bytes) -> None:
        extra = len(data) - self.entries[-1].offset - self.entries[-1].length
        if extra > 0:
            raise FormatError(f"the end of the file is damaged: {extra} bytes follow the last chunk")


def write_container(description: bytes, chunks: Sequence[Chunk]) -> bytes:
    """The file gets the lowest version that has its chunks, so that the most readers can open it."""
    version = max((FIRST_VERSION.get(chunk.kind, 1) for chunk in chunks), default=1)
    listing = (pack(c.kind, c.frame_count, len(c.payload), crc32(c.payload)) for c in chunks)
    head = _lead(version) + pack(b"".join([pack(len(chunks)), *listing, description]))
    return b"".join([head, crc32(head).to_bytes(CHECKSUM_BYTES, "big"), *(c.payload for c in chunks)])


def read_container(data: bytes) -> Container:
    """Read and check the header. No chunk is looked at."""
    version = _read_version(data)
    header, offset = _intact_header(data, version)
    fields = Fields(header)
    with naming("the header"):
        entries = _read_entries(fields, offset, version)
    return Container(version, fields.rest(), entries)


def _lead(version: int) -> bytes:
    return SIGNATURE + bytes([version])


def _read_version(data: bytes) -> int:
    if SIGNATURE.startswith(data):
        raise FormatError("the header is cut short" if data else "not a .reel file: it is empty")
    signed = data.startswith(SIGNATURE)
    if signed and data[len(SIGNATURE)] in VERSIONS:
        return data[len(SIGNATURE)]
    if not any(_has_header(data, version) for version in VERSIONS):
        if not signed:
            raise FormatError("not a .reel file: it lacks the signature")
        if (version := data[len(SIGNATURE)]) > VERSION:
            raise FormatError(f"the file has format version {version}, later than {VERSION}: {UPGRADE}")
    raise FormatError(f"the header is damaged: its {'version' if signed else 'signature'} is wrong")


def _has_header(data: bytes, version: int) -> bool:
    with suppress(FormatError):
        return bool(_intact_header(data, version))
    return False


def _intact_header(data: bytes, version: int) -> tuple[bytes, int]:
    """Return the header and where the chunks start, as if signature and version were right."""
    fields = Fields(data, LEAD_BYTES)
    try:
        header = fields.binary("the header")
    except FormatError:
        raise FormatError("the header is cut short or damaged") from None
    end = fields.position
    checksum = data[end : end + CHECKSUM_BYTES]
    if len(checksum) < CHECKSUM_BYTES:
        raise FormatError("the header is cut short or damaged")
    if crc32(data[LEAD_BYTES:end], crc32(_lead(version))) != int.from_bytes(checksum, "big"):
        raise FormatError("the header is damaged: its checksum is wrong")
    return header, end + CHECKSUM_BYTES


def _read_entries(fields: Fields, offset: int, version: int) -> tuple[Entry, ...]:
    entries = []
    start = shots = 0
    for index in range(fields.integer("the chunk count", 1, MAX_CHUNKS)):
        kind = fields.integer("a chunk's kind", 0, 127)
        is_shot = kind in SHOT_KINDS and FIRST_VERSION.get(kind, 1) <= version
        if not is_shot and not kind & SKIPPABLE:
            raise FormatError(f"chunk {index + 1} is of the unknown kind {kind}: {UPGRADE}")
        stop = start + fields.integer("a chunk's frame count", int(is_shot), MAX_FRAMES if is_shot else 0)
        length = fields.integer("a chunk's length", 0, 1 << 48)
        checksum = fields.integer("a chunk's checksum", 0, (1 << 32) - 1)
        shots += is_shot
        other = "the sound" if kind == Kind.SOUND else f"chunk {index + 1}"
        name = f"shot {shots} (frames {start} to {stop - 1})" if is_shot else other
        entries.append(Entry(name, kind, range(start, stop), offset, length, checksum))
        start, offset = stop, offset + length
    within("the frame count", start, 1, MAX_FRAMES)
    within("the count of sound tracks", sum(entry.kind == Kind.SOUND for entry in entries), 0, 1)
    return tuple(entries)
