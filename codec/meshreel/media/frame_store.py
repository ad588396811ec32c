"""Raw frames in a file, so that memory does not grow with a clip's length."""

import os
import tempfile
import threading
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

from meshreel.media.pictures import from_samples, sample_count
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import InputError, OutputError
from meshreel.support.files import reason


class FrameStore:
    """Pictures of one size at known offsets in an open file. Safe to read from any thread.

    The file is read rather than mapped: mapped pages would count as the process's memory.
    """

    def __init__(self, file: BinaryIO, size: Size, offsets: Iterable[int] = ()) -> None:
        self.size = size
        self._file = file
        self._offsets = array("q", offsets)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._offsets)

    def append(self, picture: Picture) -> None:
        with self._lock, spooling():
            self._offsets.append(self._file.seek(0, os.SEEK_END))
            for plane in picture:
                self._file.write(plane.data)
            self._file.flush()

    def start_at(self, index: int) -> None:
        """Move the pictures before `index` to the end."""
        self._offsets = self._offsets[index:] + self._offsets[:index]

    def read(self, index: int) -> Picture:
        samples = np.empty(sample_count(self.size), np.uint8)
        with self._lock:
            self._file.seek(self._offsets[index])
            filled = self._file.readinto(samples.data)  # type: ignore[attr-defined]
        if filled != len(samples):
            raise InputError(f"the input shrank while it was being read: frame {index} is gone")
        return from_samples(samples, self.size)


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
