"""A `.reel` file as a sequence of RGB frames."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Self, overload

import numpy as np
from numpy.typing import NDArray

from meshreel.bitstream import read_reel
from meshreel.bitstream.reel_file import naming_file, reel_bytes
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.renderers import RendererName
from meshreel.media.alpha import to_rgba
from meshreel.media.pictures import to_rgb
from meshreel.media.timing import Timeline
from meshreel.scene.video import Frame
from meshreel.support.files import PathLike

Rgb = NDArray[np.uint8]


class Frames(Sequence[Rgb]):
    """Frames of shape (height, width, 3 or 4), drawn when asked for. A slice is as lazy as the whole."""

    def __init__(self, path: PathLike, decoder: Decoder, indices: range, alpha: bool = False) -> None:
        self._path, self._decoder, self._indices, self._alpha = path, decoder, indices, alpha
        self._timeline = Timeline(decoder.reel.timing)

    @property
    def width(self) -> int:
        return self._decoder.size.width

    @property
    def height(self) -> int:
        return self._decoder.size.height

    @property
    def fps(self) -> Fraction:
        """The file's frame rate, or its mean where it varies."""
        return self._timeline.mean_rate

    def time(self, index: int) -> float:
        """Return when a frame appears, in seconds on the source's clock."""
        return float(self._timeline.seconds(self._frame(index)))

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Rgb: ...
    @overload
    def __getitem__(self, index: slice) -> "Frames": ...
    def __getitem__(self, index: int | slice) -> "Rgb | Frames":
        if isinstance(index, slice):
            return Frames(self._path, self._decoder, self._indices[index], self._alpha)
        with naming_file(self._path):
            return self._samples(self._decoder.frame(self._frame(index)))

    def __iter__(self) -> Iterator[Rgb]:
        decoder, indices = self._decoder, self._indices
        with naming_file(self._path):
            frames = decoder.frames(indices) if indices.step > 0 else map(decoder.frame, indices)
            yield from map(self._samples, frames)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """No file stays open, but what was kept for seeking can go."""
        self._decoder.forget()

    def __repr__(self) -> str:
        return f"<meshreel.Frames: {len(self)} of {self.width}x{self.height}>"

    def _samples(self, frame: Frame) -> Rgb:
        shown = self._decoder.reel.format
        return to_rgba(frame, shown) if self._alpha else to_rgb(self._decoder.flattened(frame), shown)

    def _frame(self, index: int) -> int:
        try:
            return self._indices[index]
        except IndexError:
            raise IndexError(f"no frame {index} among {len(self)}") from None


def open(path: PathLike, *, renderer: RendererName = "cpu", alpha: bool = False) -> Frames:
    """Return a `.reel` file as a sequence of 8-bit RGB frames, with `len`, indexing and iteration.

    Transparent frames are laid over black. With `alpha`, all frames are RGBA, and not premultiplied.
    """
    with naming_file(path):
        reel = read_reel(reel_bytes(path))
    return Frames(path, Decoder(reel, renderer), range(reel.frame_count), alpha)
