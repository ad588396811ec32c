"""Raw frames in a file, so that memory does not grow with a clip's length."""

import os
import tempfile
import threading
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

from meshreel.media.alpha import OPAQUE
from meshreel.media.pictures import from_samples, sample_count
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.errors import InputError, OutputError
from meshreel.support.files import reason


class FrameStore:
    """Pictures of one size at known offsets in an open file, each before any alpha. Any thread may read.

    The file is read rather than mapped: mapped pages would count as the process's memory.
    """

    def __init__(self, file: BinaryIO, size: Size, offsets: Iterable[int] = ()) -> None:
        self.size = size
        self._file = file
        self._offsets = array("q", offsets)
        self._transparent: set[int] = set()  # offsets
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._offsets)

    @property
    def has_alpha(self) -> bool:
        return bool(self._transparent)

    def append(self, picture: Picture, alpha: Samples | None = None) -> None:
        with self._lock, spooling():
            self._offsets.append(self._file.seek(0, os.SEEK_END))
            for plane in picture:
                self._file.write(plane.data)
            if alpha is not None:
                self._transparent.add(self._offsets[-1])
                self._file.write(alpha.data)
            self._file.flush()

    def start_at(self, index: int) -> None:
        """Move the pictures before `index` to the end."""
        self._offsets = self._offsets[index:] + self._offsets[:index]

    def read(self, index: int) -> Picture:
        return from_samples(self._samples(index, 0, sample_count(self.size)), self.size)

    def alpha(self, index: int) -> Samples:
        width, height = self.size
        if self._offsets[index] not in self._transparent:
            return np.full((height, width), OPAQUE, np.uint8)
        return self._samples(index, sample_count(self.size), width * height).reshape(height, width)

    def _samples(self, index: int, start: int, count: int) -> Samples:
        samples = np.empty(count, np.uint8)
        with self._lock:
            self._file.seek(self._offsets[index] + start)
            filled = self._file.readinto(samples.data)  # type: ignore[attr-defined]
        if filled != len(samples):
            raise InputError(f"the input shrank while it was being read: frame {index} is gone")
        return samples


@contextmanager
def spooling() -> Iterator[None]:
    """Name the temporary folder as the cause where writing to it fails."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"cannot keep the raw frames in the temporary folder: {reason(error)}; "
            "set TMPDIR to a folder with more room"
        ) from error


@contextmanager
def spool_file() -> Iterator[BinaryIO]:
    """Give a file with no name, which vanishes however the process ends."""
    with spooling():
        file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        yield file
    finally:
        with suppress(OSError):  # on a full disk, closing tries the failed write again
            file.close()
