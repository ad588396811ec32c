"""The frames of one shot, as the analysis stages read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from meshreel.media.pictures import crop
from meshreel.metrics.psnr import squared_error
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Samples


@dataclass(frozen=True)
class Footage(Sequence[Picture]):
    """Random access to frames `start` to `start + frame_count` of a clip. Safe to read from any thread.

    Frames with transparency are laid over black.
    """

    read: Callable[[int], Picture]
    size: Size  # even
    frame_count: int
    start: int = 0
    shown: Size | None = None  # the true size, where that is odd
    frame_rate: float = 30.0
    read_alpha: Callable[[int], Samples] | None = None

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
