"""AV1 to pictures, through dav1d."""

import itertools
from collections.abc import Iterator

import av
import numpy as np

from meshreel.bitstream.obu import (
    FRAME_STARTS,
    TEMPORAL_DELIMITER,
    TILE_GROUP,
    check_av1,
    coded_size,
    split_obus,
)
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.errors import FormatError
from meshreel.support.threads import thread_count

ROW_ALIGNMENT = 64  # FFmpeg may round a width up to this before it counts pixels


def decode_av1(video: Av1Video) -> Iterator[Picture]:
    """Yield the video's pictures in order: all of them, or a `FormatError`."""
    check_av1(video)
    size = coded_size(video.size)
    decoder = av.CodecContext.create("libdav1d", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = thread_count()
    # A frame may override the sequence's size. dav1d tests this limit before it allocates.
    decoder.options = {"max_pixels": str((size.width + ROW_ALIGNMENT) * size.height)}
    count = 0
    try:
        for packet in itertools.chain(map(av.Packet, _temporal_units(video.data)), [None]):
            for frame in decoder.decode(packet):
                if (frame.width, frame.height) != size:
                    raise FormatError("the AV1 pictures change size")
                count += 1
                yield _from_frame(frame, video.size)
    except av.FFmpegError as error:
        raise FormatError("the AV1 pictures are damaged") from error
    if count != video.count:
        raise FormatError(f"the AV1 pictures are damaged: {count} of {video.count} decode")


def _temporal_units(data: bytes) -> Iterator[bytes]:
    """Cut the OBUs between frames, so that dav1d can work on several at once."""
    start = end = 0
    has_frame = False
    for obu in split_obus(data):
        if has_frame and obu.kind != TILE_GROUP:
            yield TEMPORAL_DELIMITER + data[start:end]
            start, has_frame = end, False
        end, has_frame = obu.end, has_frame or obu.kind in FRAME_STARTS
    if has_frame:
        yield TEMPORAL_DELIMITER + data[start:end]


def _from_frame(frame: av.VideoFrame, size: Size) -> Picture:
    planes = []
    for plane, step in zip(frame.planes, (1, 2, 2), strict=True):
        rows = np.frombuffer(memoryview(plane), np.uint8).reshape(-1, plane.line_size)
        planes.append(rows[: size.height // step, : size.width // step].copy())
    return Picture(*planes)
