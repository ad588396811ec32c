"""A video to a `.reel` file."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.reel import header_bytes
from meshreel.bitstream.reel_file import compression_ratio
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.cache import AnalysisCache, Finding
from meshreel.encoder.cameras.structure import reconstruct
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import find_shape
from meshreel.encoder.presets import PRESETS, Preset
from meshreel.encoder.rate.control import Part, RateControl
from meshreel.encoder.rate.goal import make_goal
from meshreel.encoder.shots import split_shots
from meshreel.media.pictures import pad_to_even, sample_count
from meshreel.media.source import Source, open_source
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import measure_psnr
from meshreel.scene.reel import EncoderFigures, ModelShot, Reel
from meshreel.scene.video import Size
from meshreel.support.errors import NoModelError, RateError
from meshreel.support.files import PathLike, check_output, write_whole
from meshreel.support.libraries import library_threads
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import limited_threads, thread_count

MODES = ("auto", "model", "plain")
FEWEST_MODELLED_FRAMES = 3
THREADS_AT_4K, PIXELS_AT_4K = 4, 3840 * 2160


class ShotReport(NamedTuple):
    start: int
    frames: int
    modelled: bool
    reason: str


@dataclass(frozen=True)
class EncodeReport:
    """`psnr` is measured on the cpu decoder's output, and `ratio` leaves the sound's bytes out."""

    bytes: int
    sound_bytes: int
    jpeg_bytes: int
    ratio: float
    psnr: float
    frames: int
    modelled_frames: int
    texture_pictures: int
    shots: tuple[ShotReport, ...]
    notices: tuple[str, ...]
    stage_seconds: dict[str, float]


def encode(
    source: PathLike,
    destination: PathLike,
    *,
    quality: float | None = None,
    psnr: float | None = None,
    size: int | None = None,
    textures: int | None = None,
    mode: Literal["auto", "model", "plain"] = "auto",
    preset: Literal["fast", "medium", "slow"] = "medium",
    cache: PathLike | None = None,
    overwrite: bool = False,
    audio: bool = True,
    fps: Fraction | float | str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> EncodeReport:
    """Encode a video file or a folder of frames.

    Give at most one of `quality` (0 to 100), `psnr` (a floor, in dB) and `size` (a ceiling, in bytes).
    `textures` fixes the count of texture pictures in each modelled shot.
    """
    _check_settings(quality, psnr, size, textures, mode, preset)
    check_output(destination, overwrite=overwrite, inputs=[source])
    clock = _StageClock(progress)
    with (
        library_threads(threads),
        open_source(source, fps, audio=audio, progress=clock) as video,
        limited_threads(threads or _affordable_threads(video.format.size)),
    ):
        footage = Footage(
            lambda frame: pad_to_even(video.read(frame)),
            video.format.size.even(),
            video.frame_count,
            shown=video.format.size,
        )
        reel = Reel(video.format, video.timing, (), EncoderFigures(jpeg_size(video), 0.0), video.sound)
        goal = make_goal(
            quality, psnr, size, len(footage) * sample_count(video.format.size), header_bytes(reel)
        )
        parts = (
            [Part(footage, None)]
            if mode == "plain"
            else _analyse(video, footage, PRESETS[preset], mode, cache, clock)
        )
        shots, reasons = zip(
            *RateControl(goal, PRESETS[preset], textures, clock).code(parts, mode == "auto"), strict=True
        )
        reel = _measured(replace(reel, shots=shots), video, clock)
        data = write_reel(reel)
        if size is not None and len(data) > size:
            raise RateError(f"{size} bytes cannot hold this video: the smallest file found takes {len(data)}")
        if psnr is not None and reel.figures.psnr < psnr:
            raise RateError(f"these settings reach {reel.figures.psnr:.2f} dB, short of {psnr:g} dB")
        write_whole(destination, data, overwrite=overwrite, inputs=[source])
        return _report(reel, len(data), reasons, video.notices, clock.stop())


def _affordable_threads(size: Size) -> int:
    """Each thread holds working pictures of its own, about 500 MB of them at 4K."""
    return min(thread_count(), max(2, round(THREADS_AT_4K * math.sqrt(PIXELS_AT_4K / math.prod(size)))))


def _check_settings(
    quality: float | None, psnr: float | None, size: int | None, textures: int | None, mode: str, preset: str
) -> None:
    rules = {
        "give at most one of quality, psnr and size": [quality, psnr, size].count(None) >= 2,
        "quality runs from 0 to 100": quality is None or 0 <= quality <= 100,
        "psnr runs from 0 to 100 dB": psnr is None or 0 < psnr <= 100,
        "size must be at least 1 byte": size is None or size >= 1,
        "textures must be at least 1": textures is None or textures >= 1,
        "a plain shot has no textures": textures is None or mode != "plain",
        f"mode must be one of {', '.join(MODES)}": mode in MODES,
        f"preset must be one of {', '.join(PRESETS)}": preset in PRESETS,
    }
    for rule, kept in rules.items():
        if not kept:
            raise ValueError(rule)


def _analyse(
    video: Source, footage: Footage, preset: Preset, mode: str, folder: PathLike | None, progress: Progress
) -> list[Part]:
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
    return [
        Part(footage.excerpt(one.frames.start, one.frames.stop), one.shape, one.reason) for one in findings
    ]


def _analyse_shot(footage: Footage, frames: range, preset: Preset, progress: Progress) -> Finding:
    shot = footage.excerpt(frames.start, frames.stop)
    if len(shot) < FEWEST_MODELLED_FRAMES:
        return Finding(frames, None, "too few frames to track")
    try:
        reconstruction = reconstruct(shot, effort=preset.tracking_effort, progress=progress)
        return Finding(frames, find_shape(shot, reconstruction, preset, progress))
    except NoModelError as error:
        return Finding(frames, None, str(error))
    finally:
        release_freed_memory()


def _measured(reel: Reel, video: Source, progress: Progress) -> Reel:
    """Return the reel with the PSNR that decoding its bytes gives."""
    decoded = Decoder(read_reel(write_reel(reel)), "cpu").pictures()
    psnr = measure_psnr(video, reported(decoded, "verify", video.frame_count, progress), video.format.size)
    return replace(reel, figures=replace(reel.figures, psnr=psnr.pooled))


def _report(
    reel: Reel, size: int, reasons: tuple[str, ...], notices: tuple[str, ...], seconds: dict[str, float]
) -> EncodeReport:
    shots, start = [], 0
    for shot, reason in zip(reel.shots, reasons, strict=True):
        modelled = isinstance(shot, ModelShot)
        if isinstance(shot, ModelShot):
            faces, pictures = len(shot.mesh.faces), len(shot.picture_frames)
            reason = f"{faces} faces and {pictures} texture picture{'s' * (pictures > 1)} explain it"
        shots.append(ShotReport(start, shot.frame_count, modelled, reason))
        start += shot.frame_count
    models = [shot for shot in reel.shots if isinstance(shot, ModelShot)]
    sound_bytes = len(reel.sound.data) if reel.sound else 0
    return EncodeReport(
        bytes=size,
        sound_bytes=sound_bytes,
        jpeg_bytes=reel.figures.jpeg_bytes,
        ratio=compression_ratio(reel.figures.jpeg_bytes, size, sound_bytes),
        psnr=reel.figures.psnr,
        frames=start,
        modelled_frames=sum(shot.frame_count for shot in models),
        texture_pictures=sum(len(shot.picture_frames) for shot in models),
        shots=tuple(shots),
        notices=notices,
        stage_seconds=seconds,
    )


class _StageClock:
    """Passes progress on, and charges the time to the stage that reported last."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._stage, self._since = progress, "reading", time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.perf_counter()
        self._seconds[self._stage] += now - self._since
        self._stage, self._since = stage, now
        if self._progress:
            self._progress(stage, done, total)

    def stop(self) -> dict[str, float]:
        self._seconds[self._stage] += time.perf_counter() - self._since
        return {stage: round(seconds, 2) for stage, seconds in self._seconds.items()}
