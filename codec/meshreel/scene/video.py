"""Frames, and the facts about a video that are not its pixels."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from meshreel.support.arrays import Samples

UNSPECIFIED_CHROMA_LOCATION = 6  # H.273's ChromaSampleLocType names six places, from 0 to 5


class Size(NamedTuple):
    width: int
    height: int

    def even(self) -> "Size":
        """Return the size rounded up to what 4:2:0 coding needs."""
        return Size(self.width + self.width % 2, self.height + self.height % 2)


class Picture(NamedTuple):
    """Contiguous 8-bit 4:2:0 planes. Chroma is half the luma size, rounded up."""

    y: Samples
    u: Samples
    v: Samples

    @property
    def size(self) -> Size:
        return Size(self.y.shape[1], self.y.shape[0])


class Levels(NamedTuple):
    """One colour, as a picture's samples."""

    y: int
    u: int
    v: int


class Frame(NamedTuple):
    """A picture that is laid over a matte, with the alpha that tells how much of that shows."""

    picture: Picture
    alpha: Samples | None = None  # of the luma's size: 0 is clear and 255 opaque. None is opaque all over.
    matte: Levels = Levels(0, 0, 0)


@dataclass(frozen=True)
class Av1Video:
    """`count` pictures of an even `size`, as AV1 OBUs with no temporal delimiters."""

    size: Size
    count: int
    data: bytes

    @property
    def size_in_bytes(self) -> int:
        return len(self.data)


@dataclass(frozen=True)
class VideoFormat:
    """How to show the frames, which are stored upright. Colour codes are those of ITU-T H.273."""

    size: Size
    sample_aspect: Fraction = Fraction(1)
    full_range: bool = False
    matrix: int = 2
    primaries: int = 2
    transfer: int = 2
    chroma_location: int = UNSPECIFIED_CHROMA_LOCATION


@dataclass(frozen=True)
class Timing:
    """When frames show, in units of `tick` seconds. `durations` holds (frames, ticks each) runs."""

    tick: Fraction
    start: int
    durations: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Sound:
    """The sound track as a small media file of its own, on the same clock as `Timing`."""

    data: bytes
