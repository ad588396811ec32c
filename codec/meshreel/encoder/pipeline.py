"""The encoder's stages in order: read, split into shots, cameras, geometry, texture and coding, verify."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.reel import header_bytes
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.cache import AnalysisCache, Finding
from meshreel.encoder.cameras.structure import reconstruct
from meshreel.encoder.common.footage import Footage, footage_of
from meshreel.encoder.geometry.shape import find_shape
from meshreel.encoder.presets import PRESETS, Preset, with_fine_shape
from meshreel.encoder.rate.control import Part, RateControl
from meshreel.encoder.rate.goal import Goal, make_goal
from meshreel.encoder.rate.vmaf import check_measurable, code_to_vmaf
from meshreel.encoder.report import EncodeReport, StageClock, encode_report
from meshreel.encoder.settings import affordable_threads, check_settings
from meshreel.encoder.shots import split_shots
from meshreel.media.av1.aom_search import NO_LIBAOM, find_libaom
from meshreel.media.pictures import sample_count
from meshreel.media.source import Source, open_source
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import measure_psnr
from meshreel.metrics.quality import Quality, measure_quality
from meshreel.metrics.reference import measuring_matte
from meshreel.scene.reel import EncoderFigures, Reel
from meshreel.scene.video import Picture
from meshreel.support.colours import Matte, matte_colour
from meshreel.support.errors import NoModelError, RateError
from meshreel.support.files import PathLike, check_output, write_whole
from meshreel.support.libraries import library_threads
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import limited_threads

FEWEST_MODELLED_FRAMES = 3


def encode(
    source: PathLike,
    destination: PathLike,
    *,
    quality: float | None = None,
    psnr: float | None = None,
    vmaf: float | None = None,
    size: int | None = None,
    textures: int | None = None,
    mode: Literal["auto", "model", "plain"] = "auto",
    shape: Literal["video", "fine"] = "video",
    preset: Literal["fast", "medium", "slow"] = "medium",
    cache: PathLike | None = None,
    overwrite: bool = False,
    audio: bool = True,
    fps: Fraction | float | str | None = None,
    max_size: int | None = None,
    matte: Matte | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> EncodeReport:
    """Encode a video file or a folder of frames.

    Give at most one of `quality` (0 to 100), `psnr` (a floor, in dB), `vmaf` (a floor, up to 100) and
    `size` (a ceiling, in bytes). `textures` fixes the count of texture pictures in each modelled shot.
    `max_size` scales larger frames down to that many pixels on their longer side.
    `shape="fine"` spends bytes and time on a model to export, and implies `mode="model"`.
    Transparency is kept, unless `matte` names a colour to lay the frames over.
    """
    check_settings(quality, psnr, vmaf, size, textures, mode, shape, preset)
    mode = "model" if shape == "fine" else mode
    colour = None if matte is None else matte_colour(matte)
    check_output(destination, overwrite=overwrite, inputs=[source])
    clock = StageClock(progress)
    with (
        library_threads(threads),
        open_source(source, fps, audio=audio, max_size=max_size, progress=clock) as opened,
        limited_threads(threads or affordable_threads(opened.format.size)),
    ):
        video = (
            opened.over(colour, keeps_alpha=False)
            if colour
            else opened.over(measuring_matte(opened.has_alpha))
        )
        footage = footage_of(video)
        reel = Reel(video.format, video.timing, (), EncoderFigures(jpeg_size(video), 0.0), video.sound)
        goal = make_goal(
            quality, psnr, size, len(footage) * sample_count(video.format.size), header_bytes(reel)
        )
        if vmaf is not None:
            check_measurable(video.format.size)
        effort = with_fine_shape(PRESETS[preset]) if shape == "fine" else PRESETS[preset]
        findings = _analyse(video, footage, effort, mode, cache, clock)
        parts = [
            Part(footage.excerpt(one.frames.start, one.frames.stop), one.shape, one.reason)
            for one in findings
        ]

        def coded(goal: Goal) -> tuple[Reel, tuple[str, ...]]:
            """Rate control runs the texture and coding stages, as often as the goal needs."""
            control = RateControl(goal, effort, textures, clock)
            shots, reasons = zip(*control.code(parts, mode == "auto"), strict=True)
            return replace(reel, shots=shots), reasons

        def measured(made: tuple[Reel, tuple[str, ...]]) -> Quality:
            return measure_quality(video, _decoded(made[0], video, clock))

        if vmaf is None:
            (reel, reasons), reached = coded(goal), None
            decibels = measure_psnr(video, _decoded(reel, video, clock), video.format.size).pooled
        else:
            (reel, reasons), result = code_to_vmaf(vmaf, len(footage), coded, measured)
            reached, decibels = result.vmaf, result.psnr
        reel = replace(reel, figures=replace(reel.figures, psnr=decibels))
        data = write_reel(reel)
        if size is not None and len(data) > size:
            raise RateError(f"{size} bytes cannot hold this video: the smallest file found takes {len(data)}")
        if psnr is not None and reel.figures.psnr < psnr:
            raise RateError(f"these settings reach {reel.figures.psnr:.2f} dB, short of {psnr:g} dB")
        write_whole(destination, data, overwrite=overwrite, inputs=[source])
        lacking = textures != 1 and any(part.shape for part in parts) and not find_libaom()
        notices = video.notices + (NO_LIBAOM,) * lacking
        cameras = {one.frames: one.cameras for one in findings}
        return encode_report(reel, len(data), reached, reasons, cameras, notices, clock.stop())


def _analyse(
    video: Source, footage: Footage, preset: Preset, mode: str, folder: PathLike | None, progress: Progress
) -> list[Finding]:
    if mode == "plain":
        return [Finding(range(len(footage)), None)]
    cache = None if folder is None else AnalysisCache(folder, video.digest, preset)
    findings = cache and cache.load(len(footage))
    if not findings:
        progress("shots", 0, 0)
        findings = [_analyse_shot(footage, frames, preset, progress) for frames in split_shots(footage)]
        if cache:
            cache.store(findings)
    for finding in findings:
        if mode == "model" and not finding.shape:
            raise NoModelError(
                f"no model for frames {finding.frames[0]} to {finding.frames[-1]}: {finding.reason}"
            )
    return findings


def _analyse_shot(footage: Footage, frames: range, preset: Preset, progress: Progress) -> Finding:
    shot = footage.excerpt(frames.start, frames.stop)
    if len(shot) < FEWEST_MODELLED_FRAMES:
        return Finding(frames, None, "too few frames to track")
    try:
        reconstruction = reconstruct(shot, effort=preset.tracking_effort, progress=progress)
        release_freed_memory()
        return Finding(frames, find_shape(shot, reconstruction, preset, progress), "", reconstruction.figures)
    except NoModelError as error:
        return Finding(frames, None, str(error))
    finally:
        release_freed_memory()


def _decoded(reel: Reel, video: Source, progress: Progress) -> Iterator[Picture]:
    """Return the frames that decoding the reel's bytes gives."""
    decoded = Decoder(read_reel(write_reel(reel)), "cpu", matte=video.matte).pictures()
    return reported(decoded, "verify", video.frame_count, progress)
