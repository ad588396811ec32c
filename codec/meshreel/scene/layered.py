"""Pictures that AV1 predicts from references drawn through the mesh, in temporal layers."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from meshreel.scene.video import Size

REFERENCES = 3  # the blend of both parents, the earlier parent, and the later
BLEND_STEPS = 16  # of the later parent's share
# Each tap of a reference's filter weighs the two samples at this (down, right) offset and its opposite.
FILTER_TAPS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))
GAIN, RAMP_X, RAMP_Y, OFFSET_Y, OFFSET_U, OFFSET_V = range(len(FILTER_TAPS), len(FILTER_TAPS) + 6)
FILTER_WEIGHTS = OFFSET_V + 1


class ReferenceFilter(NamedTuple):
    """What makes up for a change of blur, exposure or white balance since the parents."""

    precision: int  # fractional bits of a tap
    weights: tuple[int, ...]


class Av1Frame(NamedTuple):
    """An AV1 frame but for what ties it to other frames, which a decoder fills in."""

    fields: tuple[int, ...]  # of its header, in order
    tiles: bytes


@dataclass(frozen=True)
class LayeredPicture:
    layer: int  # 0 is the base layer
    frame: Av1Frame | None = None  # with none, the picture is its first reference, and no parent of others
    checksum: int = 0
    inherits: bool = False  # AV1's probabilities go on from those of the parent on the higher layer
    blend: int = 0  # steps that the later parent's share gains, beyond what its nearness in time gives
    filters: tuple[ReferenceFilter | None, ...] = (None,) * REFERENCES
    sources: tuple[
        int, ...
    ] = ()  # a base picture's parents: the one before, and maybe another. A key has none.


@dataclass(frozen=True)
class LayeredPictures:
    size: Size
    sequence_header: bytes  # the payload of AV1's
    dilation: int  # blocks around a near outline that move with it
    pictures: tuple[LayeredPicture, ...]  # in order of time

    @property
    def count(self) -> int:
        return len(self.pictures)

    @cached_property
    def parents(self) -> list[tuple[int, ...]]:
        layers, family = [picture.layer for picture in self.pictures], Family()
        split = gaps_split_by(layers)
        for number in sorted(range(self.count), key=layers.__getitem__):
            family.place(number, split[number], self.pictures[number].frame is not None)
        return [
            picture.sources or family.parents(gap) for picture, gap in zip(self.pictures, split, strict=True)
        ]

    def elder(self, number: int) -> int | None:
        """Return the parent whose AV1 probabilities a picture goes on from, if any."""
        if not self.pictures[number].inherits:
            return None
        return max(self.parents[number], key=lambda parent: self.pictures[parent].layer)

    def lineage(self, number: int) -> list[int]:
        """Return the pictures that hand AV1's probabilities down to this one, and last itself."""
        elder = self.elder(number)
        return [number] if elder is None else [*self.lineage(elder), number]


def by_layer(layers: Sequence[int]) -> list[list[int]]:
    """Return the pictures of each layer, given each picture's layer."""
    members: list[list[int]] = [[] for _ in range(max(layers) + 1)]
    for number, layer in enumerate(layers):
        members[layer].append(number)
    return members


def gaps(placed: Sequence[int], count: int) -> list[tuple[int, int]]:
    """Return the ends of each run of pictures that is not yet placed. -1 and `count` stand for no end."""
    return [(a, b) for a, b in pairwise([-1, *sorted(placed), count]) if b - a > 1]


class Family:
    """Pictures as they are placed, layer by layer, and the parents that this gives to later ones."""

    def __init__(self) -> None:
        self._earlier: dict[int, tuple[int, ...]] = {}  # the parent that an end of a gap stands for, if any
        self._later: dict[int, tuple[int, ...]] = {}

    def parents(self, gap: tuple[int, int]) -> tuple[int, ...]:
        return self._earlier.get(gap[0], ()) + self._later.get(gap[1], ())

    def place(self, number: int, gap: tuple[int, int], coded: bool) -> None:
        """A picture with no AV1 frame hands its own parents on."""
        self._earlier[number] = (number,) if coded else self._earlier.get(gap[0], ())
        self._later[number] = (number,) if coded else self._later.get(gap[1], ())


def gaps_split_by(layers: Sequence[int]) -> list[tuple[int, int]]:
    """Return the gap that each picture splits: the nearest pictures of lower layers on either side."""
    found: dict[int, tuple[int, int]] = {}
    for members in by_layer(layers):
        left = gaps(list(found), len(layers))
        found |= {number: left[bisect(left, (number,)) - 1] for number in members}
    return [found[number] for number in range(len(layers))]
