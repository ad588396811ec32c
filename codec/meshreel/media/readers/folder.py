"""A folder of pictures as a clip."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from meshreel.media.convert import Converter
from meshreel.media.frame_store import FrameStore
from meshreel.media.framing import Framing
from meshreel.media.readers.clip import Clip
from meshreel.media.readers.order import first_taken, natural_key
from meshreel.media.readers.still import decode_still, quiet_libraries
from meshreel.media.timing import DEFAULT_RATE, even_timing
from meshreel.scene.video import Frame
from meshreel.support.errors import InputError
from meshreel.support.files import reading, shown
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import limited_threads, parallel_map, thread_count

HEIF_SUFFIXES = {".avif", ".heic", ".heif", ".hif"}
JPEG_SUFFIXES = {".jfif", ".jp2", ".jpe", ".jpeg", ".jpg"}
OTHER_SUFFIXES = {".bmp", ".gif", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp"}
PIXELS_AT_ONCE = 100_000_000  # each takes about 15 bytes while its picture is converted


class _Read(NamedTuple):
    frame: Frame
    taken: datetime | None
    jpeg_bytes: int  # 0 for any other format
    notices: dict[str, None]


def read_folder(folder: Path, spool: BinaryIO, max_size: int | None, progress: Progress | None) -> Clip:
    files, notices = picture_files(folder)
    with quiet_libraries():
        first = decode_still(_content(files[0]), shown(files[0]), max_size)
        framing, converter = first.framing(max_size), Converter(first.frame, first.profile, stills=True)
        del first
        store, times, jpeg_sizes = FrameStore(spool, framing.size), [], []
        affordable = max(1, PIXELS_AT_ONCE // (framing.stored.width * framing.stored.height))
        with limited_threads(min(thread_count(), affordable)):
            pictures = parallel_map(partial(_read, converter, framing), files)
            for read in reported(pictures, "reading", len(files), progress):
                store.append(read.frame.picture, read.frame.alpha)
                times.append(read.taken)
                jpeg_sizes.append(read.jpeg_bytes)
                notices |= read.notices
    start, doubts = first_taken(files, times)
    store.start_at(start)
    return Clip(
        converter.video_format(framing),
        even_timing(len(files), DEFAULT_RATE),
        store,
        framing.upright,
        (*notices, *doubts),
        sum(jpeg_sizes) if all(jpeg_sizes) else None,
    )


def picture_files(folder: Path) -> tuple[Sequence[Path], dict[str, None]]:
    """Return the pictures in natural order, without hidden files and clutter, and a notice of any twins."""
    suffixes = HEIF_SUFFIXES | JPEG_SUFFIXES | OTHER_SUFFIXES
    with reading(folder):
        named = (file for file in folder.iterdir() if file.suffix.lower() in suffixes)
        files = [file for file in named if not file.name.startswith(".") and not file.is_dir()]
    if not files:
        raise InputError(f"{shown(folder)} holds no pictures; name the folder that has the frames themselves")
    # Phones and converters leave IMG_1.JPG beside IMG_1.HEIC.
    stems = {file.stem for file in files if file.suffix.lower() not in HEIF_SUFFIXES}
    twins = {file for file in files if file.suffix.lower() in HEIF_SUFFIXES and file.stem in stems}
    notice = f"HEIC or AVIF pictures were left out where another has the same name ({len(twins)} of them)"
    return sorted(set(files) - twins, key=natural_key), {notice: None} if twins else {}


def _content(file: Path) -> bytes:
    with reading(file):
        return file.read_bytes()


def _read(converter: Converter, first: Framing, file: Path) -> _Read:
    data = _content(file)
    still = decode_still(data, shown(file), first.max_size)
    framing, converter = still.framing(first.max_size), converter.twin()
    if framing.size != first.size:
        raise InputError(
            "{} is {}x{}, but the pictures before it are {}x{}; remove it, or crop them all alike".format(
                shown(file), *framing.upright, *first.upright
            )
        )
    frame = converter.frame(still.frame, framing, still.profile, still.bits)
    return _Read(frame, still.taken, len(data) if still.is_jpeg else 0, converter.notices)
