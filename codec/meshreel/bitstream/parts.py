"""The parts of a layered shot, coarse to fine. Each has a kind, a length and a checksum of its own.

So a reader can show the whole shot from the start of its chunk, before the rest has arrived.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from zlib import crc32

from meshreel.bitstream.container import SKIPPABLE, UPGRADE
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.limits import MAX_LAYERS, within
from meshreel.support.errors import FormatError

MESH, CAMERAS, MAPPING, LAYER = 0, 2, 4, 6
FEWEST_PARTS = 4  # as far as the key pictures


def _kind_at(place: int) -> int:
    return (MESH, CAMERAS, MAPPING, LAYER)[min(place, FEWEST_PARTS - 1)]


def write_part(kind: int, body: bytes) -> bytes:
    return pack(kind, body, crc32(body, kind))


def write_parts(bodies: Sequence[bytes]) -> bytes:
    """Take the mesh, the cameras, the mapping, and then the layers."""
    return b"".join(write_part(_kind_at(place), body) for place, body in enumerate(bodies))


def read_parts(payload: bytes, damaged: bool = False) -> list[bytes]:
    """Return what `write_parts` took or, from a `damaged` payload, all that comes before the damage."""
    bodies: list[bytes] = []
    with suppress(*[FormatError] * damaged):
        for kind, body in each_part(payload):
            if kind & SKIPPABLE:
                continue
            if kind > LAYER:
                raise FormatError(f"a part is of the unknown kind {kind}: {UPGRADE}")
            if kind != _kind_at(len(bodies)):
                raise FormatError("the parts are out of order")
            bodies.append(body)
    within("the count of layers", max(len(bodies) - FEWEST_PARTS + 1, 0), 1, MAX_LAYERS)
    return bodies


def each_part(payload: bytes) -> Iterator[tuple[int, bytes]]:
    fields = Fields(payload)
    while fields.position < len(payload):
        kind, body = fields.integer("a part's kind", 0, 127), fields.binary("a part")
        if fields.integer("a part's checksum", 0, (1 << 32) - 1) != crc32(body, kind):
            raise FormatError("a part is damaged: its checksum is wrong")
        yield kind, body
