"""Random access to AV1 pictures, which decode only forwards, in bounded memory."""

import atexit
import io
import weakref
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from threading import Lock

from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.frame_store import FrameStore, spool_file
from meshreel.media.pictures import sample_count
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.errors import FormatError

MEMORY_BYTES = 32 << 20  # for the decoded pictures of one shot

_unfinished: weakref.WeakSet[Generator[Picture, None, None]] = weakref.WeakSet()


def checked_pictures(video: Av1Video) -> Generator[Picture, None, None]:
    """Yield exactly as many pictures as the video claims, or raise."""
    pictures = decode_av1(video)
    for index in range(video.count):
        picture = next(pictures, None)
        if picture is None or picture.size != video.size:
            raise FormatError(f"AV1 picture {index + 1} of {video.count} is damaged")
        yield picture


class Shelf:
    """Keeps every picture that is put on it, by number: in memory, or in a temporary file."""

    def __init__(self, size: Size, in_memory: bool) -> None:
        self._places: dict[int, int] = {}
        self._lock = Lock()
        files = ExitStack()
        weakref.finalize(self, files.close)
        self._store = FrameStore(io.BytesIO() if in_memory else files.enter_context(spool_file()), size)

    def put(self, number: int, picture: Picture) -> None:
        with self._lock:
            self._store.append(picture)
            self._places[number] = len(self._store) - 1

    def get(self, number: int) -> Picture | None:
        return self._store.read(self._places[number]) if number in self._places else None


class LatestShelf:
    """Keeps the last `count` pictures that were put on it. For one thread at a time."""

    def __init__(self, count: int) -> None:
        self._latest: deque[tuple[int, Picture]] = deque(maxlen=count)

    def put(self, number: int, picture: Picture) -> None:
        self._latest.append((number, picture))

    def get(self, number: int) -> Picture | None:
        return dict(self._latest).get(number)


class KeptPictures(Sequence[Picture]):
    """Decodes each picture once, when it is first needed, and keeps it."""

    def __init__(self, video: Av1Video, in_memory: bool) -> None:
        self._count, self._decoded = video.count, 0
        self._upcoming = _started(video)
        self._shelf = Shelf(video.size, in_memory)
        self._lock = Lock()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        index = range(self._count)[index]
        with self._lock:
            while (picture := self._shelf.get(index)) is None:
                self._shelf.put(self._decoded, _next_picture(self._upcoming))
                self._decoded += 1
        return picture


class RecentPictures:
    """Keeps the latest pictures, and starts again from the first to reach an earlier one."""

    def __init__(self, video: Av1Video, memory_bytes: int = MEMORY_BYTES) -> None:
        self._video = video
        self._upcoming = _started(video)
        self._recent: deque[Picture] = deque(maxlen=max(1, memory_bytes // sample_count(video.size)))
        self._decoded = 0
        self._lock = Lock()

    def __getitem__(self, index: int) -> Picture:
        with self._lock:
            if index < self._decoded - len(self._recent):
                self._upcoming, self._decoded = _started(self._video), 0
                self._recent.clear()
            while self._decoded <= index:
                self._recent.append(_next_picture(self._upcoming))
                self._decoded += 1
            return self._recent[index - self._decoded]


def _started(video: Av1Video) -> Iterator[Picture]:
    pictures = checked_pictures(video)
    _unfinished.add(pictures)
    return pictures


@atexit.register
def _stop_decoding() -> None:
    """Later, the modules that a decoder needs in order to unwind are gone, and Python prints a traceback."""
    for pictures in list(_unfinished):
        pictures.close()


def _next_picture(pictures: Iterator[Picture]) -> Picture:
    picture = next(pictures, None)
    if picture is None:  # an earlier call met the damage, which ended the iterator
        raise FormatError("the AV1 pictures are damaged")
    return picture
