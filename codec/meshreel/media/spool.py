"""A list of pictures that moves to disk when it grows, so that memory does not follow a shot's length."""

import tempfile
import weakref
from collections.abc import Iterable, Sequence
from threading import Lock
from typing import Any

import numpy as np

from meshreel.media.frame_store import spooling
from meshreel.media.pictures import from_samples, sample_count
from meshreel.scene.video import Picture, Size

BYTES_IN_MEMORY = 2 << 20


class PictureSpool(Sequence[Picture]):
    """Pictures of one size, which any thread may read or replace."""

    def __init__(self, size: Size, pictures: Iterable[Picture], count: int = 0) -> None:
        """The first `count` places are left to be filled later, in any order."""
        self._size, self._count, self._lock = size, count, Lock()
        self._file = tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for picture in pictures:
            self[self._count] = picture
            self._count += 1

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < self._count:
            raise IndexError(index)
        samples = np.empty(sample_count(self._size), np.uint8)
        with self._lock:
            self._file.seek(int(index) * len(samples))
            self._file.readinto(samples.data)
        return from_samples(samples, self._size)

    def __setitem__(self, index: int, picture: Picture) -> None:
        with self._lock, spooling():
            self._file.seek(index * sample_count(self._size))
            for plane in picture:
                self._file.write(np.ascontiguousarray(plane).data)
            self._file.flush()


class Revised(Sequence[Picture]):
    """Pictures of which one thread replaces some. Only those take room."""

    def __init__(self, size: Size, originals: Sequence[Picture]) -> None:
        self._originals, self._spool = originals, PictureSpool(size, (), count=len(originals))
        self._places: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._originals)

    def __getitem__(self, index: Any) -> Any:
        return self._spool[self._places[index]] if index in self._places else self._originals[index]

    def __setitem__(self, index: int, picture: Picture) -> None:
        place = self._places.get(index, len(self._places))
        self._spool[place] = picture
        self._places[index] = place
