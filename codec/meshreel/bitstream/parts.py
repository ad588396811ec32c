"""The parts of a layered shot, coarse to fine. Each has a kind, a length and a checksum of its own.

So a reader can show the whole shot from the start of its chunk, before the rest has arrived.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from zlib import crc32

from meshreel.bitstream.container import SKIPPABLE, UPGRADE
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.limits import MAX_LAYERS, within
from meshreel.support.errors import FormatError

MESH, CAMERAS, MAPPING, LAYER, ALPHA, ALPHA_LAYER = 0, 2, 4, 6, 8, 10
HEADS = (MESH, CAMERAS, MAPPING)
# What each kind of part may follow. The alpha's base layer comes first, so no cut leaves colour without it.
IN_A_LAYERED_SHOT = {
    MESH: (None,),
    CAMERAS: (MESH,),
    MAPPING: (CAMERAS,),
    ALPHA: (MAPPING,),
    ALPHA_LAYER: (ALPHA, ALPHA_LAYER, LAYER),
    LAYER: (MAPPING, ALPHA, ALPHA_LAYER, LAYER),
}
ALPHA_ALONE = {ALPHA: (None,), ALPHA_LAYER: (ALPHA, ALPHA_LAYER)}


def write_part(kind: int, body: bytes) -> bytes:
    return pack(kind, body, crc32(body, kind))


def write_parts(colour: Sequence[bytes], alpha: Sequence[bytes] = ()) -> bytes:
    """Take the mesh, the cameras, the mapping and the layers; and the alpha's head and its layers."""
    parts = [*zip(HEADS, colour, strict=False), *zip([ALPHA], alpha, strict=False)]
    for pair in zip_longest(alpha[1:], colour[len(HEADS) :]):
        parts += zip((ALPHA_LAYER, LAYER), pair, strict=True)
    return b"".join(write_part(kind, body) for kind, body in parts if body is not None)


def read_parts(payload: bytes, damaged: bool = False) -> tuple[list[bytes], list[bytes]]:
    """Return what `write_parts` took or, from a `damaged` payload, all that comes before the damage."""
    colour, alpha = _read(payload, IN_A_LAYERED_SHOT, damaged)
    within("the count of layers", max(len(colour) - len(HEADS), 0), 1, MAX_LAYERS)
    return colour, alpha


def read_alpha_parts(payload: bytes) -> list[bytes]:
    _, alpha = _read(payload, ALPHA_ALONE, damaged=False)
    if not alpha:
        raise FormatError("the alpha is missing")
    return alpha


def _read(
    payload: bytes, follows: Mapping[int, Sequence[int | None]], damaged: bool
) -> tuple[list[bytes], list[bytes]]:
    colour, alpha, last = list[bytes](), list[bytes](), None
    with suppress(*[FormatError] * damaged):
        for kind, body in each_part(payload):
            if kind & SKIPPABLE:
                continue
            if kind > ALPHA_LAYER:
                raise FormatError(f"a part is of the unknown kind {kind}: {UPGRADE}")
            after_the_colour = kind == ALPHA_LAYER and last == LAYER and len(alpha) < 2
            if last not in follows.get(kind, ()) or after_the_colour:
                raise FormatError("the parts are out of order")
            (colour if kind < ALPHA else alpha).append(body)
            last = kind
    within("the count of alpha layers", len(alpha[1:]), 0, MAX_LAYERS)
    return colour, alpha


def each_part(payload: bytes) -> Iterator[tuple[int, bytes]]:
    fields = Fields(payload)
    while fields.position < len(payload):
        kind, body = fields.integer("a part's kind", 0, 127), fields.binary("a part")
        if fields.integer("a part's checksum", 0, (1 << 32) - 1) != crc32(body, kind):
            raise FormatError("a part is damaged: its checksum is wrong")
        yield kind, body
