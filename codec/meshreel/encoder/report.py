"""What `encode` tells its caller."""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from meshreel.bitstream.reel_file import compression_ratio
from meshreel.encoder.common.reconstruction import CameraFigures
from meshreel.scene.reel import ModelShot, Reel
from meshreel.support.progress import Progress


class _ShotFields(NamedTuple):
    start: int
    frames: int
    modelled: bool
    reason: str


class ShotReport(_ShotFields):
    """Programs unpack this into four values, so the figures of its cameras are attributes alone."""

    cameras: str | None = None
    tracks: int = 0
    merged_tracks: int = 0
    rms_px: float | None = None

    def _asdict(self) -> dict[str, Any]:  # type: ignore[override]
        return super()._asdict() | {name: getattr(self, name) for name in CameraFigures._fields}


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
    vmaf: float | None = None  # measured only where one was asked for
    alpha: bool = False  # transparency is kept, and the figures are those of the frames over white


def encode_report(
    reel: Reel,
    size: int,
    vmaf: float | None,
    reasons: tuple[str, ...],
    cameras: dict[range, CameraFigures],
    notices: tuple[str, ...],
    seconds: dict[str, float],
) -> EncodeReport:
    shots, start = [], 0
    for shot, reason in zip(reel.shots, reasons, strict=True):
        modelled = isinstance(shot, ModelShot)
        if isinstance(shot, ModelShot):
            faces, pictures = len(shot.mesh.faces), len(shot.picture_frames)
            reason = f"{faces} faces and {pictures} texture picture{'s' * (pictures > 1)} explain it"
        shots.append(ShotReport(start, shot.frame_count, modelled, reason))
        vars(shots[-1]).update(cameras.get(range(start, start + shot.frame_count), CameraFigures())._asdict())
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
        vmaf=vmaf,
        alpha=reel.has_alpha,
    )


class StageClock:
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
