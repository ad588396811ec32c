"""A folder of pictures as a clip."""

import io
import re
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import av

from meshreel.media.containers import open_container
from meshreel.media.convert import Converter, Orientation
from meshreel.media.frame_store import FrameStore
from meshreel.media.readers.clip import Clip
from meshreel.media.timing import DEFAULT_RATE, even_timing
from meshreel.support.errors import InputError
from meshreel.support.files import reading, shown
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import parallel_map

PICTURE_SUFFIXES = {
    ".bmp",
    ".gif",
    ".jp2",
    ".jpeg",
    ".jpg",
    ".pgm",
    ".png",
    ".pnm",
    ".ppm",
    ".tif",
    ".tiff",
    ".webp",
}
# Phones store these as tiles, which FFmpeg would hand over one by one.
TILED_SUFFIXES = {".avif", ".heic", ".heif"}


def picture_files(folder: Path) -> list[Path]:
    """Return the pictures in natural order (2.png before 10.png), without hidden files and clutter."""
    return sorted(_files(folder, PICTURE_SUFFIXES), key=_natural_key)


def read_folder(folder: Path, spool: BinaryIO, progress: Progress | None) -> Clip:
    files, tiled = picture_files(folder), _files(folder, TILED_SUFFIXES)
    advice = f"{len(tiled)} HEIC or AVIF pictures cannot be read: convert them to JPEG or PNG"
    if not files:
        raise InputError(f"{shown(folder)} holds no pictures" + (f"; its {advice}" if tiled else ""))
    first, _ = _decode(files[0])
    converter = Converter(first, through_rgb=True)
    store = FrameStore(spool, converter.picture(first, Orientation.of(first)).size)
    jpeg_sizes = []
    decoded = reported(parallel_map(_decode, files), "reading", len(files), progress)
    for (frame, jpeg_size), file in zip(decoded, files, strict=True):
        picture = converter.picture(frame, Orientation.of(frame))
        if picture.size != store.size:
            raise InputError(
                f"{shown(file)} is {picture.size.width}x{picture.size.height}, but the pictures before it "
                f"are {store.size.width}x{store.size.height}"
            )
        store.append(picture)
        jpeg_sizes.append(jpeg_size)
    return Clip(
        converter.video_format(store.size, Fraction(1)),
        even_timing(len(files), DEFAULT_RATE),
        store,
        (*converter.notices, *([advice] if tiled else [])),
        sum(jpeg_sizes) if all(jpeg_sizes) else None,
    )


def _files(folder: Path, suffixes: set[str]) -> list[Path]:
    with reading(folder):
        named = (file for file in folder.iterdir() if file.suffix.lower() in suffixes)
        return [file for file in named if not file.name.startswith(".") and not file.is_dir()]


def _natural_key(file: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", file.stem.casefold())
    return [int(part) if part.isdecimal() else part for part in parts], file.name


def _decode(file: Path) -> tuple[av.VideoFrame, int]:
    """Return a file's picture, and its size in bytes if it is a JPEG, or else 0."""
    with reading(file):
        data = file.read_bytes()
    try:
        with open_container(io.BytesIO(data)) as container:
            decoder = container.streams.video[0].codec_context
            decoder.thread_count = 1
            decoder.options = {"err_detect": "crccheck+explode"}  # or half a JPEG would pass
            return next(container.decode(video=0)), len(data) if decoder.name == "mjpeg" else 0
    except (av.FFmpegError, OSError, ValueError, IndexError, StopIteration) as error:
        raise InputError(f"{shown(file)} is broken, or is no picture") from error
