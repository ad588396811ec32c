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

from meshreel.media.alpha import black, with_matte
from meshreel.media.frame_store import FrameStore, spool_file, spooling
from meshreel.media.framing import Framing
from meshreel.media.pictures import colour_levels
from meshreel.media.readers.clip import Clip
from meshreel.media.readers.folder import read_folder
from meshreel.media.readers.picture_file import read_picture_file
from meshreel.media.readers.video_file import read_video
from meshreel.media.timing import Timeline, even_timing, frame_rate
from meshreel.media.y4m import read_y4m
from meshreel.scene.video import Frame, Picture
from meshreel.support.arrays import Samples
from meshreel.support.colours import BLACK, Colour
from meshreel.support.errors import InputError
from meshreel.support.files import PathLike, is_pipe, reading, shown
from meshreel.support.progress import Progress, reported

PIPE_BLOCK = 1 << 20


class Source:
    """An open input. `notices` says, a line each, what was converted or dropped."""

    def __init__(self, clip: Clip, matte: Colour = BLACK, keeps_alpha: bool = True) -> None:
        self.format = clip.format
        self.full_size = clip.full_size
        self.timing = clip.timing
        self.sound = clip.sound
        self.notices = clip.notices
        self.frame_count = len(clip.frames)
        self.own_jpeg_bytes = clip.own_jpeg_bytes
        self.has_alpha = clip.frames.has_alpha and keeps_alpha
        self.matte = matte
        self._clip = clip

    def __iter__(self) -> Iterator[Picture]:
        return map(self.read, range(self.frame_count))

    def read(self, index: int) -> Picture:
        """Return a frame at its true size, which may be odd, over the matte. Any thread may call this."""
        picture = self._clip.frames.read(index)
        if self.matte == BLACK or not self._clip.frames.has_alpha:
            return picture
        frame = Frame(picture, self.alpha(index), black(self.format.full_range))
        return with_matte(frame, colour_levels(self.matte, self.format))

    def alpha(self, index: int) -> Samples:
        return self._clip.frames.alpha(index)

    def over(self, matte: Colour, *, keeps_alpha: bool = True) -> "Source":
        return Source(self._clip, matte, self.has_alpha and keeps_alpha)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the frames' size and samples, in hexadecimal."""
        digest = hashlib.sha256(repr(tuple(self.format.size)).encode())
        for index, picture in enumerate(self):
            for plane in (*picture, self.alpha(index)) if self.has_alpha else picture:
                digest.update(plane.data)
        return digest.hexdigest()


@contextmanager
def open_source(
    path: PathLike,
    fps: Fraction | float | str | None = None,
    *,
    audio: bool = True,
    max_size: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Source]:
    """Read a video file, a folder of pictures, or "-" for standard input.

    `fps` replaces its timing. Frames whose longer side passes `max_size` pixels are scaled down to that.
    """
    rate = None if fps is None else frame_rate(fps)
    if max_size is not None and (max_size < 1 or max_size != int(max_size)):
        raise ValueError(f"max_size must be a whole number of pixels, 1 or more, not {max_size}")
    max_size = max_size and int(max_size)
    with ExitStack() as stack:
        with reading(path):
            if not is_pipe(path) and os.path.isdir(path):
                clip = read_folder(Path(path), stack.enter_context(spool_file()), max_size, progress)
            else:
                clip = _read_file(path, stack, max_size, audio, progress)
        if clip.format.size != clip.full_size:
            notice = "the frames were scaled from {}x{} to {}x{}".format(*clip.full_size, *clip.format.size)
            # The larger JPEGs' bytes would flatter the ratio.
            clip = replace(clip, notices=(*clip.notices, notice), own_jpeg_bytes=None)
        yield Source(_retimed(clip, rate) if rate else clip)


def _read_file(
    path: PathLike, stack: ExitStack, max_size: int | None, audio: bool, progress: Progress | None
) -> Clip:
    name = "standard input" if is_pipe(path) else shown(path)
    file = _seekable(path, stack)
    if not file.read(1):
        raise InputError(f"{name} is empty; name a video or a folder of pictures")
    if clip := read_y4m(file, name):
        framing = Framing(clip.format.size, max_size)
        framing.check(name)
        if framing.size == framing.stored:
            return clip
        return _scaled(clip, framing, stack.enter_context(spool_file()), progress)
    spool = stack.enter_context(spool_file())
    clip = read_picture_file(file, name, spool, max_size, progress)
    return clip or read_video(file, name, spool, max_size, audio, progress)


def _seekable(path: PathLike, stack: ExitStack) -> BinaryIO:
    """Open a file, or copy a pipe to one."""
    file = sys.stdin.buffer if is_pipe(path) else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if not is_pipe(path):
        mode = os.fstat(file.fileno()).st_mode
        if stat.S_ISREG(mode):
            return file
        if not stat.S_ISFIFO(mode):
            raise InputError(f"{shown(path)} is a device, not a video; record it to a file first")
    if file.isatty():
        raise InputError("standard input is a terminal; pipe a video in, or name a file")
    copy = stack.enter_context(spool_file())
    while block := file.read(PIPE_BLOCK):
        with spooling():
            copy.write(block)
            copy.flush()
    copy.seek(0)
    return copy


def _scaled(clip: Clip, framing: Framing, spool: BinaryIO, progress: Progress | None) -> Clip:
    store, count, location = FrameStore(spool, framing.size), len(clip.frames), clip.format.chroma_location
    for index in reported(range(count), "reading", count, progress):
        store.append(framing.picture(clip.frames.read(index), location))
    video_format = replace(clip.format, size=framing.size, chroma_location=framing.location(location))
    return replace(clip, format=video_format, frames=store)


def _retimed(clip: Clip, rate: Fraction) -> Clip:
    count, before = len(clip.frames), Timeline(clip.timing)
    if clip.sound is None:
        return replace(clip, timing=even_timing(count, rate))
    if before.is_even and before.mean_rate == rate:
        return clip
    notice = "the sound was dropped: it would not be in sync at the new frame rate"
    return replace(clip, timing=even_timing(count, rate), sound=None, notices=(*clip.notices, notice))
