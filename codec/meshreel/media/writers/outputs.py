"""Frames to whatever an output's name asks for."""

import errno
import os
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import cv2

from meshreel.media.alpha import to_rgba
from meshreel.media.convert import SRGB_CURVE, UNSPECIFIED
from meshreel.media.gamut import WIDE_PRIMARIES
from meshreel.media.pictures import to_rgb
from meshreel.media.timing import Timeline
from meshreel.media.writers.movie import SoundExcerpt, write_movie
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Frame, Picture, Timing, VideoFormat
from meshreel.support.errors import OutputError
from meshreel.support.files import (
    PathLike,
    check_output,
    check_output_folder,
    is_pipe,
    reason,
    shown,
    whole_file,
    whole_folder,
)
from meshreel.support.threads import parallel_map

KINDS = {".mp4": "mp4", ".mkv": "matroska", ".y4m": "y4m", "": "folder"}
PNG_HEADER_BYTES = 33  # the signature and IHDR


@dataclass(frozen=True)
class Video:
    frames: Iterable[Frame]
    format: VideoFormat
    timing: Timing
    rate: Fraction  # for Y4M, which has only one
    sound: SoundExcerpt | None = None
    has_alpha: bool = False  # only for an output that `holds_alpha`

    @property
    def pictures(self) -> Iterator[Picture]:
        return (frame.picture for frame in self.frames)


def holds_alpha(path: PathLike) -> bool:
    return _kind(path) in ("folder", "matroska")


def check_video_output(path: PathLike, *, overwrite: bool = False, inputs: Sequence[PathLike] = ()) -> None:
    """Raise OutputError unless `write_video` may write there."""
    if not is_pipe(path):
        check = check_output_folder if _kind(path) == "folder" else check_output
        check(path, overwrite=overwrite, inputs=inputs)
    elif sys.stdout.isatty():
        raise OutputError("standard output is a terminal; pipe it to a program, or name a file")


def write_video(
    path: PathLike, video: Video, *, overwrite: bool = False, inputs: Sequence[PathLike] = ()
) -> tuple[str, ...]:
    """Write `.mp4`, `.mkv`, `.y4m`, a folder of PNGs or "-". Return notices of what that cannot hold."""
    kind = _kind(path)
    if is_pipe(path):
        _write_pipe(video)
    elif kind == "folder":
        with whole_folder(path, overwrite=overwrite, inputs=inputs) as folder:
            _write_pngs(folder, video)
    else:
        with whole_file(path, overwrite=overwrite, inputs=inputs) as file:
            if kind == "y4m":
                write_y4m(file, video.pictures, video.format, video.rate)
            else:
                try:
                    write_movie(
                        file, kind, video.frames, video.format, video.timing, video.sound, video.has_alpha
                    )
                except (av.FFmpegError, OverflowError) as error:
                    raise OutputError(f"cannot write {shown(path)}: {reason(error)}") from error
    return _losses(kind, video)


def _kind(path: PathLike) -> str:
    if is_pipe(path):
        return "y4m"
    suffix = Path(path).suffix.lower()
    if os.fspath(path).endswith(("/", os.sep)) or (os.path.isdir(path) and suffix not in KINDS):
        return "folder"
    if suffix not in KINDS:
        raise OutputError(
            f"cannot write {shown(path)}: name a .mp4, .mkv or .y4m file, or a folder/ for PNGs"
        )
    return KINDS[suffix]


def _losses(kind: str, video: Video) -> tuple[str, ...]:
    notices = []
    if kind in ("y4m", "folder") and video.sound:
        notices.append("the sound is left out: only .mp4 and .mkv hold it")
    if kind == "y4m" and not Timeline(video.timing).is_even:
        notices.append("Y4M has one frame rate, so the mean is used: .mp4 and .mkv keep the timing")
    if kind == "matroska" and video.has_alpha and video.format.sample_aspect != 1:
        notices.append(".mkv holds transparency or the pixels' shape, not both: --matte keeps the shape")
    return tuple(notices)


def _write_pipe(video: Video) -> None:
    try:
        write_y4m(sys.stdout.buffer, video.pictures, video.format, video.rate)
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows says that the reader has left
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def _write_pngs(folder: Path, video: Video) -> None:
    for index, png in enumerate(parallel_map(partial(_png, video=video), video.frames)):
        (folder / f"{index:06d}.png").write_bytes(png)


def _png(frame: Frame, video: Video) -> bytes:
    video_format = video.format
    if video.has_alpha:
        samples = cv2.cvtColor(to_rgba(frame, video_format), cv2.COLOR_RGBA2BGRA)
    else:
        samples = cv2.cvtColor(to_rgb(frame.picture, video_format), cv2.COLOR_RGB2BGR)
    png = cv2.imencode(".png", samples)[1].tobytes()
    aspect, chunks = video_format.sample_aspect, b""
    if aspect != 1:  # the shape of a pixel, as a count per unit along x and along y
        chunks += _chunk(b"pHYs", struct.pack(">IIB", aspect.denominator, aspect.numerator, 0))
    if video_format.primaries in WIDE_PRIMARIES:  # or a viewer would take them for sRGB's, and fade them
        curve = SRGB_CURVE if video_format.transfer == UNSPECIFIED else video_format.transfer
        chunks += _chunk(b"cICP", bytes([video_format.primaries, curve, 0, 1]))
    return png[:PNG_HEADER_BYTES] + chunks + png[PNG_HEADER_BYTES:]


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
