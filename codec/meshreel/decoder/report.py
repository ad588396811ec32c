"""What `decode` tells its caller, and the measuring behind it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from meshreel.media.alpha import shown_over
from meshreel.media.pictures import colour_levels
from meshreel.metrics.psnr import squared_error
from meshreel.metrics.reference import Reference
from meshreel.scene.video import Frame, VideoFormat
from meshreel.support.arrays import Floats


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
    drawn_frames: int = 0  # by `renderer`. The others are AV1 pictures, whose references the cpu draws.
    alpha: bool = False  # the output keeps the file's transparency


def measured(
    frames: Iterable[Frame], video_format: VideoFormat, original: Reference, start: int, errors: list[Floats]
) -> Iterator[Frame]:
    """Pass the frames on, and add each one's error to `errors`. Both sides lie over the original's matte."""
    matte = colour_levels(original.source.matte, video_format)
    for index, frame in enumerate(frames, start):
        shown = shown_over(frame, matte, video_format.full_range)
        errors.append(squared_error(original.read(index), shown))
        yield frame
