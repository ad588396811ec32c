"""The frames that every codec is given: 8-bit 4:2:0 of even size, over white, as a Y4M file.

FFmpeg reads them, and not meshreel, so that they stay the same whatever becomes of its readers.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.cameras import forth_and_back, opened
from meshreel.media.convert import picture_of
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Picture, Size, VideoFormat
from meshreel.support.files import whole_file
from meshreel.tools.bench.peers import RATE


def write_clip(clip: Path, destination: Path) -> None:
    _write(_pictures(clip), next(_pictures(clip)).size, destination)


def write_excerpt(source: Path, count: int, size: tuple[int, int] | None, destination: Path) -> None:
    """Play a clip forth and back for `count` frames, scaled to `size`."""
    with opened(source) as (footage, _):
        played, wanted = forth_and_back(footage, count), Size(*size or footage.size)
        _write((_scaled(played[frame], wanted) for frame in range(count)), wanted, destination)


def _write(pictures: Iterable[Picture], size: Size, destination: Path) -> None:
    with whole_file(destination, overwrite=True) as file:
        write_y4m(file, pictures, VideoFormat(size), RATE)


def _pictures(clip: Path) -> Iterator[Picture]:
    # Where numbers are not padded, the shorter name comes first.
    files = sorted(clip.iterdir(), key=lambda file: (len(file.name), file.name)) if clip.is_dir() else [clip]
    for file in files:
        with av.open(file) as container:
            for frame in container.decode(video=0):
                is_ready = frame.format.name == "yuv420p" and not (frame.width | frame.height) % 2
                yield picture_of(frame if is_ready else _converted(frame))


def _converted(frame: av.VideoFrame) -> av.VideoFrame:
    if frame.format.has_palette or any(component.is_alpha for component in frame.format.components):
        colour, alpha = np.split(frame.to_ndarray(format="rgba").astype(np.float32), [3], axis=2)
        rgb = np.rint(255 + (colour - 255) * alpha / 255).astype(np.uint8)
    else:
        rgb = frame.to_ndarray(format="rgb24")
    even = np.ascontiguousarray(rgb[: frame.height // 2 * 2, : frame.width // 2 * 2])
    return av.VideoFrame.from_ndarray(even, "rgb24").reformat(format="yuv420p")


def _scaled(picture: Picture, size: Size) -> Picture:
    sizes = tuple(size), *[(size.width // 2, size.height // 2)] * 2
    planes = zip(picture, sizes, strict=True)
    return Picture(*(cv2.resize(plane, wanted, interpolation=cv2.INTER_CUBIC) for plane, wanted in planes))
