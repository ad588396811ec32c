"""The decoder's stages in order: parse, schedule the frames, draw them, measure them if asked, write."""

from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

from meshreel.bitstream.reel_file import compression_ratio, naming_file, reel_bytes
from meshreel.decoder.drawing import Decoder, check_scale
from meshreel.decoder.renderers import RendererName
from meshreel.decoder.report import DecodeReport, measured
from meshreel.decoder.salvage import read_or_salvage
from meshreel.decoder.schedule import Schedule, frame_range
from meshreel.media.timing import Timeline, frame_rate
from meshreel.media.writers.movie import SoundExcerpt
from meshreel.media.writers.outputs import Video, check_video_output, holds_alpha, write_video
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import psnr_of_errors
from meshreel.metrics.reference import measuring_matte, open_reference
from meshreel.scene.reel import PlainShot
from meshreel.scene.video import Frame
from meshreel.support.arrays import Floats
from meshreel.support.colours import BLACK, Matte, matte_colour
from meshreel.support.files import PathLike
from meshreel.support.libraries import library_threads
from meshreel.support.progress import Progress, reported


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
    matte: Matte | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DecodeReport:
    """Write a `.reel` file as `.mp4`, `.mkv`, `.y4m`, a folder of PNGs, or Y4M on standard output ("-").

    PNGs and `.mkv` keep transparency unless a `matte` colour is given. The others lay it over that, or black.
    """
    colour = None if matte is None else matte_colour(matte)
    if reference is not None and (scale != 1 or fps is not None or salvage):
        raise ValueError("a reference has no frames to match those of scale, fps or salvage")
    inputs = [source] if reference is None else [source, reference]
    data = reel_bytes(source)
    check_video_output(destination, overwrite=overwrite, inputs=inputs)
    with library_threads(threads), naming_file(source), ExitStack() as stack:
        reel, mean_rate, notices = read_or_salvage(data, salvage)
        rate = None if fps is None else frame_rate(fps)
        schedule = Schedule(Timeline(reel.timing), frame_range(reel, start, frames), rate)
        check_scale(reel, scale)
        decoder = Decoder(reel, renderer, scale, schedule.positions(), colour or BLACK)
        drawn = reported(decoder.frames(schedule.positions()), "decoding", schedule.count, progress)
        figures, errors = reel.figures, list[Floats]()
        if reference is not None:
            behind = colour or measuring_matte(reel.has_alpha)
            original = stack.enter_context(open_reference(reference, reel, progress, behind))
            drawn = measured(drawn, reel.format, original, start, errors)
        keeps_alpha = reel.has_alpha and not colour and holds_alpha(destination)
        if not keeps_alpha:
            drawn = (Frame(decoder.flattened(frame)) for frame in drawn)
        sound = SoundExcerpt(reel.sound, schedule.origin, schedule.end) if reel.sound else None
        shown_as = replace(reel.format, size=decoder.size)
        video = Video(drawn, shown_as, schedule.timing(), rate or mean_rate, sound, keeps_alpha)
        notices += write_video(destination, video, overwrite=overwrite, inputs=inputs)
        if reference is not None:
            psnr = psnr_of_errors(errors, decoder.size).pooled
            figures = replace(figures, jpeg_bytes=jpeg_size(original.source), psnr=psnr)
    if reel.has_alpha and not (colour or keeps_alpha):
        notices += ("transparency is shown over black: choose a --matte, or keep it in PNG frames or .mkv",)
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
        drawn_frames=decoder.drawn_frames,
        alpha=keeps_alpha,
    )
