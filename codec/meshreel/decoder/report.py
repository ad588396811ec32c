"""What `decode` tells its caller, and the measuring behind it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from meshreel.metrics.psnr import squared_error
from meshreel.metrics.reference import Reference
from meshreel.scene.video import Picture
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


def measured(
    pictures: Iterable[Picture], original: Reference, start: int, errors: list[Floats]
) -> Iterator[Picture]:
    """Pass the pictures on, and add each one's error to `errors`."""
    for frame, picture in enumerate(pictures, start):
        errors.append(squared_error(original.read(frame), picture))
        yield picture
