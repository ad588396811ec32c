"""Decoding to a video file, a folder or a pipe."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction

from meshreel.bitstream import read_reel
from meshreel.bitstream.limits import MAX_PIXELS, MAX_SIDE
from meshreel.bitstream.reel_file import compression_ratio, naming_file, reel_bytes
from meshreel.decoder.drawing import Decoder, scaled_sizes
from meshreel.decoder.renderers import RendererName
from meshreel.decoder.salvage import examine, intact_reel
from meshreel.decoder.schedule import Schedule
from meshreel.media.timing import Timeline, frame_rate
from meshreel.media.writers.movie import SoundExcerpt
from meshreel.media.writers.outputs import Video, check_video_output, write_video
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import psnr_of_errors, squared_error
from meshreel.metrics.reference import Reference, open_reference
from meshreel.scene.reel import PlainShot, Reel
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats
from meshreel.support.errors import InputError, OutputError
from meshreel.support.files import PathLike
from meshreel.support.libraries import library_threads
from meshreel.support.progress import Progress, reported


@dataclass(frozen=True)
class DecodeReport:
    """What `decode` wrote. Unless `measured`, the ratio and PSNR are the encoder's, for the whole clip."""

    frames: int
    width: int
    height: int
    renderer: str
    ratio: float
    psnr: float
    measured: bool
    notices: tuple[str, ...]


def decode(
    source: PathLike,
    destination: PathLike,
    *,
    overwrite: bool = False,
    renderer: RendererName = "auto",
    reference: PathLike | None = None,
    start: int = 0,
    frames: int | None = None,
    scale: float = 1,
    fps: Fraction | float | str | None = None,
    salvage: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DecodeReport:
    """Write a `.reel` file as `.mp4`, `.mkv`, `.y4m`, a folder of PNGs, or Y4M on standard output ("-")."""
    if reference is not None and (scale != 1 or fps is not None or salvage):
        raise ValueError("a reference has no frames to match those of scale, fps or salvage")
    inputs = [source] if reference is None else [source, reference]
    data = reel_bytes(source)
    check_video_output(destination, overwrite=overwrite, inputs=inputs)
    with library_threads(threads), naming_file(source), ExitStack() as stack:
        reel, mean_rate, notices = _read(data, salvage)
        rate = None if fps is None else frame_rate(fps)
        schedule = Schedule(Timeline(reel.timing), _frame_range(reel, start, frames), rate)
        _check_scale(reel, scale)
        decoder = Decoder(reel, renderer, scale)
        pictures = reported(decoder.pictures(schedule.positions()), "decoding", schedule.count, progress)
        figures, errors = reel.figures, list[Floats]()
        if reference is not None:
            original = stack.enter_context(open_reference(reference, reel, progress))
            pictures = _measured(pictures, original, start, errors)
        sound = SoundExcerpt(reel.sound, schedule.origin, schedule.end) if reel.sound else None
        shown_as = replace(reel.format, size=decoder.size)
        video = Video(pictures, shown_as, schedule.timing(), rate or mean_rate, sound)
        notices += write_video(destination, video, overwrite=overwrite, inputs=inputs)
        if reference is not None:
            psnr = psnr_of_errors(errors, decoder.size).pooled
            figures = replace(figures, jpeg_bytes=jpeg_size(original.source), psnr=psnr)
    if rate and rate > mean_rate and any(isinstance(shot, PlainShot) for shot in reel.shots):
        notices += ("plain shots have no cameras in between: their frames are repeated",)
    ratio = compression_ratio(figures.jpeg_bytes, len(data), len(reel.sound.data) if reel.sound else 0)
    return DecodeReport(
        frames=schedule.count,
        width=decoder.size.width,
        height=decoder.size.height,
        renderer=decoder.renderer,
        ratio=ratio,
        psnr=figures.psnr,
        measured=reference is not None,
        notices=decoder.notices + notices,
    )


def _read(data: bytes, salvage: bool) -> tuple[Reel, Fraction, tuple[str, ...]]:
    """Return the reel, the mean rate that it was filmed at, and notices of damage."""
    if not salvage:
        reel = read_reel(data)
        return reel, Timeline(reel.timing).mean_rate, ()
    found = examine(data)
    reel = intact_reel(found)
    tally = (f"salvaged {reel.frame_count} of {found.frame_count} frames",) if found.damage else ()
    return reel, Timeline(found.timing).mean_rate, found.damage + tally


def _frame_range(reel: Reel, start: int, count: int | None) -> range:
    if start < 0 or (count is not None and count < 1):
        raise ValueError("start must be 0 or more, and frames 1 or more")
    if start >= reel.frame_count:
        raise InputError(f"cannot start at frame {start}: the frames are 0 to {reel.frame_count - 1}")
    return range(start, reel.frame_count)[:count]


def _check_scale(reel: Reel, scale: float) -> None:
    if not 0 < scale < math.inf:
        raise ValueError(f"scale must be a positive number, not {scale}")
    size, _ = scaled_sizes(reel.format.size, min(scale, MAX_SIDE))
    if scale > 1 and (max(size) > MAX_SIDE or size.width * size.height > MAX_PIXELS):
        raise OutputError(
            f"a scale of {scale:g} passes the limits of {MAX_SIDE} pixels a side and {MAX_PIXELS:,} in all"
        )


def _measured(
    pictures: Iterable[Picture], original: Reference, start: int, errors: list[Floats]
) -> Iterator[Picture]:
    """Pass the pictures on, and add each one's error to `errors`."""
    for frame, picture in enumerate(pictures, start):
        errors.append(squared_error(original.read(frame), picture))
        yield picture
