"""What a file says of how to show its frames: turn, crop, colour profile and the colour samples' place.

PyAV has no attribute for a container's crop or for that place, so those are read from FFmpeg's own reports.
"""

import ctypes
import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import av
import av.logging
import numpy as np
from av.container import InputContainer
from av.dictionary import Dictionary
from av.sidedata.sidedata import SideDataContainer

from meshreel.media.framing import Margins, Orientation
from meshreel.media.siting import FFMPEG_NAMES
from meshreel.scene.video import UNSPECIFIED_CHROMA_LOCATION, Size

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_log_lock = Lock()


def orientation_of(frame: av.VideoFrame) -> Orientation:
    """Read the display matrix, where FFmpeg puts both rotation flags and EXIF orientation."""
    matrix = _side_data(frame).get("DISPLAYMATRIX")
    if not matrix:
        return Orientation()
    a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()  # x' = ax + cy, y' = bx + dy
    return Orientation(True, c < 0, b < 0) if abs(b) > abs(a) else Orientation(False, a < 0, d < 0)


def profile_of(frame: av.VideoFrame) -> bytes:
    return _side_data(frame).get("ICC_PROFILE", b"")


def exif_of(frame: av.VideoFrame) -> bytes:
    """PyAV has no name for this kind of side data, but it starts as a TIFF file does."""
    return next((data for data in _side_data(frame).values() if data.startswith(TIFF_MARKS)), b"")


def margins_of(container: InputContainer, index: int, stored: Size) -> Margins:
    """Return QuickTime's clean aperture or Matroska's crop, unless it would leave nothing."""
    with _logged():
        report = container.dumps_format()  # type: ignore[attr-defined]
    streams = re.split(r"^ {2}Stream #0:(\d+)", report, flags=re.MULTILINE)
    about = dict(zip(streams[1::2], streams[2::2], strict=True)).get(str(index), "")
    found = re.search(r"^ +Frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", about, re.MULTILINE | re.IGNORECASE)
    margins = Margins(*map(int, found.groups())) if found else Margins()
    fits = margins.left + margins.right < stored.width and margins.top + margins.bottom < stored.height
    return margins if fits else Margins()


def chroma_location_of(frame: av.VideoFrame) -> int:
    graph = av.filter.Graph()
    graph.threads = 1
    source, report = add_source(graph, frame), graph.add("showinfo", "checksum=0")
    graph.link_nodes(source, report, graph.add("buffersink")).configure()
    with _logged() as lines:
        graph.vpush(frame)
        graph.vpull()
    found = re.search(rf" cl:({'|'.join(FFMPEG_NAMES)}) ", "".join(line for *_, line in lines))
    return FFMPEG_NAMES.index(found[1]) if found else UNSPECIFIED_CHROMA_LOCATION


def add_source(graph: av.filter.Graph, frame: av.VideoFrame) -> "av.filter.context.FilterContext":
    """Add an entrance for frames like this one."""
    unit = frame.time_base
    return graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base=f"{unit.numerator}/{unit.denominator}" if unit else "1",
        colorspace=str(int(frame.colorspace)),
        range=str(int(frame.color_range)),
    )


def _side_data(frame: av.VideoFrame) -> dict[str, bytes]:
    # `frame.side_data` makes a cycle, which would hold a large frame until the collector comes.
    container: Any = SideDataContainer(frame)  # type: ignore[call-arg]
    entries = container[:]
    # A PNG's profile has tags of its own, which the frame frees. PyAV's hidden wrapper of them would free
    # them again, and crash, so it is made to live for ever.
    for tags in gc.get_referents(*entries):
        if isinstance(tags, Dictionary) and len(tags):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(tags))
    return {entry.type.name: bytes(entry) for entry in entries}


@contextmanager
def _logged() -> Iterator[list[tuple[int, str, str]]]:
    """Turn FFmpeg's log on inside the block, and collect it."""
    with _log_lock, av.logging.Capture() as lines:
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.INFO)
        av.logging.set_skip_repeated(False)
        try:
            yield lines
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)
