"""A single picture file that FFmpeg cannot read as a video: animated WebP, HEIC, AVIF or TIFF."""

import io
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain
from typing import BinaryIO

from PIL import Image, ImageSequence

from meshreel.media.convert import Converter
from meshreel.media.frame_store import FrameStore
from meshreel.media.readers.clip import Clip
from meshreel.media.readers.heif import is_heif
from meshreel.media.readers.stamps import timing_from_stamps
from meshreel.media.readers.still import (
    Still,
    decode_still,
    decoding,
    is_animated_webp,
    is_tiff,
    pillow_still,
    quiet_libraries,
)
from meshreel.media.timing import DEFAULT_RATE, MILLISECOND, even_timing
from meshreel.support.progress import Progress, reported

HEAD_BYTES = 256
SHORTEST_DELAY_MS, DEFAULT_DELAY_MS = 11, 100  # browsers show a frame with a shorter delay for this long


def read_picture_file(
    file: BinaryIO, name: str, spool: BinaryIO, max_size: int | None, progress: Progress | None
) -> Clip | None:
    """Return None for a file of any other kind."""
    file.seek(0)
    head = file.read(HEAD_BYTES)
    if not (is_animated_webp(head) or is_tiff(head) or is_heif(head, sequences=False)):
        return None
    data, delays = head + file.read(), list[int]()
    with quiet_libraries():
        first = decode_still(data, name, max_size)
        framing, converter = first.framing(max_size), Converter(first.frame, first.profile, stills=True)
        store = FrameStore(spool, framing.size)
        stills: Iterable[Still] = _animation(data, name, delays) if is_animated_webp(head) else [first]
        for still in reported(stills, "reading", 0, progress):
            frame = converter.frame(still.frame, framing, still.profile, still.bits)
            store.append(frame.picture, frame.alpha)
    stamps = list(accumulate(chain([0], delays[:-1])))
    timing = timing_from_stamps(stamps, delays, MILLISECOND, ()) if delays else None
    timing = timing or even_timing(len(store), DEFAULT_RATE)
    return Clip(converter.video_format(framing), timing, store, framing.upright, tuple(converter.notices))


def _animation(data: bytes, name: str, delays: list[int]) -> Iterator[Still]:
    """Yield the frames, and add each one's milliseconds to `delays`."""
    with decoding(name), Image.open(io.BytesIO(data)) as image:
        for frame in ImageSequence.Iterator(image):
            yield pillow_still(frame)
            delay = frame.info["duration"]
            delays.append(delay if delay >= SHORTEST_DELAY_MS else DEFAULT_DELAY_MS)
