"""A source opened to be held against the reel that was made from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from meshreel.media.framing import SAFE_SIDE, Framing
from meshreel.media.pictures import to_range
from meshreel.media.source import Source, open_source
from meshreel.scene.reel import Reel
from meshreel.scene.video import Picture
from meshreel.support.colours import BLACK, WHITE, Colour
from meshreel.support.errors import InputError
from meshreel.support.files import PathLike, shown
from meshreel.support.progress import Progress


@dataclass(frozen=True)
class Reference:
    source: Source
    full_range: bool  # the reel's, which may have been made from a converted copy of the source

    def read(self, index: int) -> Picture:
        picture = self.source.read(index)
        if self.source.format.full_range == self.full_range:
            return picture
        return to_range(picture, full_range=self.full_range)


def measuring_matte(has_alpha: bool) -> Colour:
    """Frames that keep their alpha are measured over white, as a shop's JPEG files would show them."""
    return WHITE if has_alpha else BLACK


@contextmanager
def open_reference(
    path: PathLike,
    reel: Reel,
    progress: Progress | None = None,
    matte: Colour = BLACK,
    *,
    full_size: bool = False,
) -> Iterator[Reference]:
    """Open a source, scaled down as `encode` may have, and refuse it unless it then matches the reel.

    With `full_size` it must match in the same way, but is left as large as it may be.
    """
    longer = max(reel.format.size)
    limit = max(longer, SAFE_SIDE) if full_size else longer
    with open_source(path, audio=False, max_size=limit, progress=progress) as source:
        if (source.frame_count, Framing(source.full_size, longer).size) != (
            reel.frame_count,
            reel.format.size,
        ):
            found = "{} frames of {}x{}".format(source.frame_count, *source.full_size)
            wanted = "{} frames of {}x{}".format(reel.frame_count, *reel.format.size)
            raise InputError(f"{shown(path)} is not this reel's source: it has {found}, not {wanted}")
        yield Reference(source.over(matte), reel.format.full_range)
