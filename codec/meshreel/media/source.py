"""Whatever a user brings, read once, as upright 8-bit 4:2:0 frames with random access."""

import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from meshreel.bitstream.limits import MAX_PIXELS, MAX_SIDE
from meshreel.media.frame_store import spool_file, spooling
from meshreel.media.readers.clip import Clip
from meshreel.media.readers.folder import read_folder
from meshreel.media.readers.video_file import read_video
from meshreel.media.sound import read_sound
from meshreel.media.timing import even_timing, frame_rate
from meshreel.media.y4m import read_y4m
from meshreel.scene.video import Picture, Size, Sound
from meshreel.support.errors import InputError
from meshreel.support.files import PathLike, is_pipe, reading, shown
from meshreel.support.progress import Progress

PIPE_BLOCK = 1 << 20


class Source:
    """An open input. `notices` says, a line each, what was converted or dropped."""

    def __init__(self, clip: Clip, sound: Sound | None = None) -> None:
        self.format = clip.format
        self.timing = clip.timing
        self.sound = sound
        self.notices = clip.notices
        self.frame_count = len(clip.frames)
        self.own_jpeg_bytes = clip.own_jpeg_bytes
        self._clip = clip

    def __iter__(self) -> Iterator[Picture]:
        return map(self.read, range(self.frame_count))

    def read(self, index: int) -> Picture:
        """Return a frame at its true size, which may be odd. Safe to call from any thread."""
        return self._clip.frames.read(index)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the frames' size and samples, in hexadecimal."""
        digest = hashlib.sha256(repr(tuple(self.format.size)).encode())
        for picture in self:
            for plane in picture:
                digest.update(plane.data)
        return digest.hexdigest()


@contextmanager
def open_source(
    path: PathLike,
    fps: Fraction | float | str | None = None,
    *,
    audio: bool = True,
    progress: Progress | None = None,
) -> Iterator[Source]:
    """Read a video file, a folder of pictures, or "-" for standard input. `fps` replaces its timing."""
    rate = None if fps is None else frame_rate(fps)
    with ExitStack() as stack:
        with reading(path):
            if not is_pipe(path) and os.path.isdir(path):
                clip, sound = read_folder(Path(path), stack.enter_context(spool_file()), progress), None
            else:
                clip, sound = _read_file(path, stack, audio, progress)
        _check_size(clip.format.size, path)
        if rate:
            clip, sound = _retimed(clip, sound, rate)
        yield Source(clip, sound)


def _read_file(
    path: PathLike, stack: ExitStack, audio: bool, progress: Progress | None
) -> tuple[Clip, Sound | None]:
    name = "standard input" if is_pipe(path) else shown(path)
    file = _seekable(path, stack)
    if not file.read(1):
        raise InputError(f"{name} is empty")
    if clip := read_y4m(file, name):
        return clip, None
    clip = read_video(file, name, stack.enter_context(spool_file()), progress)
    sound, notices = read_sound(file) if audio else (None, ())
    return replace(clip, notices=clip.notices + notices), sound


def _seekable(path: PathLike, stack: ExitStack) -> BinaryIO:
    """Open a file, or copy a pipe to one."""
    file = sys.stdin.buffer if is_pipe(path) else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if not is_pipe(path):
        mode = os.fstat(file.fileno()).st_mode
        if stat.S_ISREG(mode):
            return file
        if not stat.S_ISFIFO(mode):
            raise InputError(f"{shown(path)} is a device, not a video")
    if file.isatty():
        raise InputError("standard input is a terminal; pipe a video in, or name a file")
    copy = stack.enter_context(spool_file())
    while block := file.read(PIPE_BLOCK):
        with spooling():
            copy.write(block)
            copy.flush()
    copy.seek(0)
    return copy


def _check_size(size: Size, path: PathLike) -> None:
    if max(size) > MAX_SIDE or size.width * size.height > MAX_PIXELS:
        raise InputError(
            f"{shown(path)} is {size.width}x{size.height}, beyond the limits of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS:,} in all; scale it down"
        )


def _retimed(clip: Clip, sound: Sound | None, rate: Fraction) -> tuple[Clip, Sound | None]:
    timing = even_timing(len(clip.frames), rate)
    if sound is None or timing == clip.timing:
        return replace(clip, timing=timing), sound
    notice = "the sound was dropped: it would not be in sync at the new frame rate"
    return replace(clip, timing=timing, notices=(*clip.notices, notice)), None
