"""The layers of a layered shot: where each picture lies, how it is predicted, and its AV1 frame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from zlib import crc32

from meshreel.bitstream.av1.frame_header import INTER_FRAME, KEY_FRAME, Ties, frame_header
from meshreel.bitstream.av1.obu import SequenceHeader, read_sequence_header
from meshreel.bitstream.entropy import Coder, Decoder, Encoder
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.limits import (
    MAX_CHAIN,
    MAX_FILTER_PRECISION,
    MAX_FILTER_WEIGHT,
    MAX_GENERATIONS,
    MAX_LAYERS,
    within,
)
from meshreel.scene.layered import (
    BLEND_STEPS,
    FILTER_WEIGHTS,
    REFERENCES,
    Av1Frame,
    Family,
    LayeredPicture,
    LayeredPictures,
    ReferenceFilter,
    by_layer,
    gaps,
)
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import FormatError

WIDE_FIELD_BITS = 6  # a field this wide is a level, which lies near its last value
BLANK_FRAME, BLANK_FILTER = Av1Frame((), b""), ReferenceFilter(0, (0,) * FILTER_WEIGHTS)


@dataclass(frozen=True)
class CodedLayers:
    size: Size
    count: int  # of pictures
    dilation: int
    sequence_header: bytes
    layers: tuple[bytes, ...]

    @property
    def size_in_bytes(self) -> int:
        return sum(map(len, self.layers))


def picture_checksum(picture: Picture, inherits: bool) -> int:
    """A picture that inherits has an ancestor whose checksum is whole, so one byte does for it."""
    checksum = crc32(picture.v.data, crc32(picture.u.data, crc32(picture.y.data)))
    return checksum % _checksums(inherits)


def _checksums(inherits: bool) -> int:
    return 1 << (8 if inherits else 32)


def write_layers(given: LayeredPictures) -> CodedLayers:
    traversal, layers = _Traversal(given.size, given.count, given.sequence_header), []
    for members in by_layer([picture.layer for picture in given.pictures]):
        encoder = Encoder()
        traversal.code_layer(encoder, {number: given.pictures[number] for number in members})
        frames = (given.pictures[number].frame for number in members)
        layers.append(pack(encoder.finish()) + b"".join(frame.tiles for frame in frames if frame))
    return CodedLayers(given.size, given.count, given.dilation, given.sequence_header, tuple(layers))


def read_layers(coded: CodedLayers, damaged: bool = False) -> LayeredPictures:
    """Where a `damaged` shot's layers end early, the pictures that are left get no frame."""
    traversal = _Traversal(coded.size, coded.count, coded.sequence_header)
    for body in coded.layers:
        fields = Fields(body)
        decoder = Decoder(fields.binary("a layer's headers"))
        traversal.code_layer(decoder, {}, fields.rest())
    pictures, layer = traversal.pictures, len(coded.layers)
    while len(pictures) < coded.count:
        if not damaged:
            raise FormatError(f"the layers hold {len(pictures)} pictures, not {coded.count}")
        blank = LayeredPicture(within("a layer", layer, 1, MAX_LAYERS - 1))
        pictures |= {(a + b) // 2: blank for a, b in gaps(list(pictures), coded.count)}
        layer += 1
    in_order = tuple(pictures[number] for number in range(coded.count))
    return LayeredPictures(coded.size, coded.sequence_header, coded.dilation, in_order)


class _Traversal:
    """Writes or reads the layers in turn. Each goes on from what the one before has learnt."""

    def __init__(self, size: Size, count: int, sequence_header: bytes) -> None:
        self.pictures: dict[int, LayeredPicture] = {}
        self._count, self._layer, self._family = count, 0, Family()
        self._sequence: SequenceHeader = read_sequence_header(sequence_header, size)
        if not self._sequence.self_contained:
            raise FormatError("the AV1 sequence uses a tool that layered pictures may not")
        self._generations: dict[int, int] = {}
        self._latest: dict[str, int] = {}  # the value that each field last had
        self._coder: Coder = Encoder()
        self._tiles, self._taken = b"", 0

    def code_layer(self, coder: Coder, given: dict[int, LayeredPicture], tiles: bytes = b"") -> None:
        coder.go_on_from(self._coder)
        self._coder, self._tiles, self._taken = coder, tiles, 0
        places = list(self._places(list(given)) if self._layer else self._base_places(list(given)))
        if not places or (coder.writing and [number for number, _ in places] != list(given)):
            raise FormatError(f"layer {self._layer} does not split each gap once")
        chain: list[int] = []  # the base pictures since the latest key picture
        for number, gap in places:
            picture = given.get(number) or LayeredPicture(self._layer)
            sources = () if self._layer else self._sources(chain, picture.sources)
            chain = [*chain, number] if sources else [number]
            picture = self._picture(number, picture, sources or self._family.parents(gap))
            self.pictures[number] = replace(picture, sources=sources)
            self._family.place(number, gap, picture.frame is not None)
        if self._taken < len(tiles):
            raise FormatError(
                f"{len(tiles) - self._taken} bytes follow the last picture of layer {self._layer}"
            )
        self._layer += 1

    def _base_places(self, given: list[int]) -> Iterator[tuple[int, tuple[int, int]]]:
        number, upcoming = -1, iter(given)
        for _ in range(
            within("the base picture count", self._coder.number("bases", len(given)), 1, self._count)
        ):
            number += 1 + self._coder.number("base gap", next(upcoming, number + 1) - number - 1)
            yield within("a base picture's number", number, 0, self._count - 1), (-1, self._count)

    def _sources(self, chain: list[int], given: tuple[int, ...]) -> tuple[int, ...]:
        coder = self._coder
        if not chain or coder.flag("key", not given):
            return ()
        within("the length of a chain of base pictures", len(chain) + 1, 2, MAX_CHAIN)
        if len(chain) == 1 or not coder.flag("revisits", len(given) == 2):
            return (chain[-1],)
        return chain[-1], chain[coder.uniform(len(chain) - 1, chain.index(given[1]) if coder.writing else 0)]

    def _places(self, given: list[int]) -> Iterator[tuple[int, tuple[int, int]]]:
        upcoming = iter(given)
        for a, b in gaps(list(self.pictures), self._count):
            number = (a + b) // 2
            if b - a > 2:
                number += self._coder.signed("place", next(upcoming, number) - number)
            else:
                next(upcoming, None)
            yield within("a picture's number", number, a + 1, b - 1), (a, b)

    def _picture(self, number: int, given: LayeredPicture, parents: tuple[int, ...]) -> LayeredPicture:
        coder, layer = self._coder, self._layer
        coded = not layer or coder.flag(("coded", layer), given.frame is not None)
        picture = LayeredPicture(layer)
        if len(parents) == 2:
            blend = within("a blend", coder.signed("blend", given.blend), -BLEND_STEPS, BLEND_STEPS)
            picture = replace(picture, blend=blend)
        filtered = REFERENCES if coded and len(parents) == 2 else min(len(parents), 1)
        filters = [self._filter(index, given.filters[index]) for index in range(filtered)]
        picture = replace(picture, filters=(*filters, *picture.filters[filtered:]))
        if not coded:
            return picture
        elder = max(parents, key=lambda parent: self.pictures[parent].layer, default=None)
        inherits = elder in self._generations and coder.flag(("inherits", layer), given.inherits)
        if layer:
            generation = self._generations[elder] + 1 if inherits and elder is not None else 1
            self._generations[number] = within("a picture's generation", generation, 1, MAX_GENERATIONS)
        frame = self._frame(given.frame or BLANK_FRAME, INTER_FRAME if parents else KEY_FRAME)
        checksum = coder.uniform(_checksums(inherits), given.checksum)
        return replace(picture, frame=frame, inherits=inherits, checksum=checksum)

    def _filter(self, reference: int, given: ReferenceFilter | None) -> ReferenceFilter | None:
        coder = self._coder
        if not coder.flag(("filtered", reference > 0, self._layer), given is not None):
            return None
        precision, weights = given or BLANK_FILTER
        precision = within(
            "a filter's precision", self._level("precision", precision), 0, MAX_FILTER_PRECISION
        )
        read = (coder.signed(("weight", index), weight) for index, weight in enumerate(weights))
        checked = (
            within("a filter's weight", weight, -MAX_FILTER_WEIGHT, MAX_FILTER_WEIGHT) for weight in read
        )
        return ReferenceFilter(precision, tuple(checked))

    def _frame(self, given: Av1Frame, frame_type: int) -> Av1Frame:
        upcoming, fields = iter(given.fields), []

        def field(name: str, bits: int) -> int:
            fields.append(self._field(name, bits, next(upcoming, 0)))
            return fields[-1]

        frame_header(field, lambda *_: None, self._sequence, Ties(frame_type))
        length = self._coder.number(("length", self._layer), len(given.tiles))
        if self._coder.writing:
            return given
        start, self._taken = self._taken, self._taken + length
        within("the length of a picture's tiles", length, 1, len(self._tiles) - start)
        return Av1Frame(tuple(fields), self._tiles[start : self._taken])

    def _field(self, name: str, bits: int, given: int) -> int:
        """A narrow field is coded bit by bit, each in the context of those before it."""
        if bits >= WIDE_FIELD_BITS:
            return within(f"an AV1 frame's {name}", self._level(name, given), 0, (1 << bits) - 1)
        node = 1
        for shift in reversed(range(bits)):
            node = 2 * node + self._coder.flag((name, node), bool(given >> shift & 1))
        return node - (1 << bits)

    def _level(self, name: str, given: int) -> int:
        last = self._latest.get(name, 0)
        self._latest[name] = last + self._coder.signed(name, given - last)
        return self._latest[name]
