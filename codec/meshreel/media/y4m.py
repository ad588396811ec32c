"""YUV4MPEG2: a line of text, then raw frames. Plain 4:2:0 files are read where they lie."""

import os
from collections.abc import Iterable
from fractions import Fraction
from typing import BinaryIO

from meshreel.media.frame_store import FrameStore
from meshreel.media.pictures import sample_count
from meshreel.media.readers.clip import Clip
from meshreel.media.siting import CENTRE, LEFT, TOP_LEFT
from meshreel.media.timing import DEFAULT_RATE, even_timing, frame_rate
from meshreel.scene.video import UNSPECIFIED_CHROMA_LOCATION, Picture, Size, VideoFormat
from meshreel.support.errors import InputError

MAGIC = b"YUV4MPEG2 "
FRAME_MARK = b"FRAME"
LONGEST_LINE = 1024
LAYOUTS = {CENTRE: "420jpeg", LEFT: "420mpeg2", TOP_LEFT: "420paldv"}  # as FFmpeg reads them
LOCATIONS = {"420": CENTRE} | {layout: location for location, layout in LAYOUTS.items()}
INTERLACED = ("t", "b", "m")
LARGEST_TERM = 2**31 - 1  # readers parse a ratio's terms as 32-bit integers


def read_y4m(file: BinaryIO, name: str) -> Clip | None:
    """Index an 8-bit progressive 4:2:0 Y4M file. Return None for any other file."""
    file.seek(0)
    header = file.readline(LONGEST_LINE)
    if not header.startswith(MAGIC):
        return None
    words = header.decode("ascii", "replace").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    size = Size(_side(fields, "W", name), _side(fields, "H", name))
    if fields.get("C", "420") not in LOCATIONS or fields.get("I") in INTERLACED:
        return None
    rate = _ratio(fields, "F", name) or DEFAULT_RATE
    try:
        rate = frame_rate(rate)
    except ValueError as error:
        raise InputError(f"{name} has a bad Y4M header: {error}") from None
    aspect = _ratio(fields, "A", name) or Fraction(1)
    location = LOCATIONS.get(fields.get("C", ""), UNSPECIFIED_CHROMA_LOCATION)
    video_format = VideoFormat(size, aspect, "XCOLORRANGE=FULL" in words, chroma_location=location)
    offsets, is_whole = _frame_offsets(file, sample_count(size))
    if not offsets:
        raise InputError(f"{name} holds no whole frame of {size.width}x{size.height}; write it again")
    notices = () if is_whole else (f"{name} is cut short or damaged; using its first {len(offsets)} frames",)
    frames = FrameStore(file, size, offsets)
    return Clip(video_format, even_timing(len(offsets), rate), frames, size, notices)


def write_y4m(file: BinaryIO, pictures: Iterable[Picture], video_format: VideoFormat, rate: Fraction) -> None:
    """Write the samples untouched."""
    (width, height), aspect = video_format.size, video_format.sample_aspect
    rate = max(rate, Fraction(1, LARGEST_TERM)).limit_denominator(max(1, LARGEST_TERM // (int(rate) + 1)))
    layout = LAYOUTS.get(video_format.chroma_location, LAYOUTS[CENTRE])
    fields = (
        f"W{width} H{height} F{rate.numerator}:{rate.denominator} Ip "
        f"A{aspect.numerator}:{aspect.denominator} C{layout} "
        f"XCOLORRANGE={'FULL' if video_format.full_range else 'LIMITED'}\n"
    )
    file.write(MAGIC + fields.encode())
    for picture in pictures:
        file.write(FRAME_MARK + b"\n")
        for plane in picture:
            file.write(plane.data)
    file.flush()


def _side(fields: dict[str, str], key: str, name: str) -> int:
    text = fields.get(key, "")
    if not text.isdecimal() or not 0 < int(text) <= LARGEST_TERM:
        raise InputError(f"{name} has a bad Y4M header: {key} must be a number of pixels, not {text!r}")
    return int(text)


def _ratio(fields: dict[str, str], key: str, name: str) -> Fraction | None:
    """Return a field such as F30:1, or None where it is absent or says that it is unknown."""
    text = fields.get(key, "0:0")
    terms = text.split(":")
    if len(terms) != 2 or not all(term.isdecimal() and int(term) <= LARGEST_TERM for term in terms):
        raise InputError(f"{name} has a bad Y4M header: {key} must be a ratio such as 30:1, not {text!r}")
    numerator, denominator = map(int, terms)
    return Fraction(numerator, denominator) if numerator and denominator else None


def _frame_offsets(file: BinaryIO, frame_bytes: int) -> tuple[list[int], bool]:
    """Return where each whole frame starts, and whether the file ends with the last of them."""
    position, end = file.tell(), os.fstat(file.fileno()).st_size
    offsets = []
    while position < end:
        file.seek(position)
        line = file.readline(LONGEST_LINE)
        start = position + len(line)
        if not (line.startswith(FRAME_MARK) and line.endswith(b"\n")) or start + frame_bytes > end:
            break
        offsets.append(start)
        position = start + frame_bytes
    return offsets, position == end
