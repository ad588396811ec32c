"""The frames of one shot, as the analysis stages read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from meshreel.media.pictures import crop, pad_to_even
from meshreel.media.siting import even_plane
from meshreel.media.source import Source
from meshreel.media.timing import Timeline
from meshreel.metrics.psnr import squared_error
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.colours import BLACK


@dataclass(frozen=True)
class Footage(Sequence[Picture]):
    """Random access to frames `start` to `start + frame_count` of a clip. Safe to read from any thread.

    Transparent frames are laid over black until they are split for coding.
    """

    read: Callable[[int], Picture]
    size: Size  # even
    frame_count: int
    start: int = 0
    shown: Size | None = None  # the true size, where that is odd
    frame_rate: float = 30.0
    read_alpha: Callable[[int], Samples] | None = None
    full_range: bool = False

    def __len__(self) -> int:
        return self.frame_count

    def __getitem__(self, frame: int) -> Picture:  # type: ignore[override]
        if not 0 <= frame < self.frame_count:
            raise IndexError(frame)
        return self.read(self.start + int(frame))

    def alpha(self, frame: int) -> Samples | None:
        """Return a plane of `size`, from 0 for clear to 255 for opaque, or None if the clip is opaque."""
        if not 0 <= frame < self.frame_count:
            raise IndexError(frame)
        return self.read_alpha(self.start + int(frame)) if self.read_alpha else None

    def excerpt(self, start: int, stop: int) -> "Footage":
        return replace(self, frame_count=stop - start, start=self.start + start)

    def error(self, frame: int, picture: Picture) -> float:
        """Return the squared error of a picture in place of a frame, over all samples that will show."""
        size = self.shown or self.size
        return float(squared_error(crop(self[frame], size), crop(picture, size)).sum())


def footage_of(source: Source) -> Footage:
    frames = source.over(BLACK) if source.has_alpha else source
    return Footage(
        lambda frame: pad_to_even(frames.read(frame)),
        source.format.size.even(),
        source.frame_count,
        shown=source.format.size,
        frame_rate=float(Timeline(source.timing).mean_rate),
        read_alpha=(lambda frame: even_plane(source.alpha(frame))) if source.has_alpha else None,
        full_range=source.format.full_range,
    )
