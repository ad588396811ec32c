"""AV1 to pictures, through dav1d."""

import ctypes
import itertools
from collections.abc import Iterator, Sequence

import av
import numpy as np

from meshreel.bitstream.av1.frame_header import INTRA_ONLY_FRAME, KEY_FRAME, Ties, join_frame
from meshreel.bitstream.av1.obu import (
    FRAME_STARTS,
    SEQUENCE_HEADER,
    TEMPORAL_DELIMITER,
    TILE_GROUP,
    check_av1,
    coded_size,
    make_obu,
    read_sequence_header,
    split_obus,
)
from meshreel.media.av1.slots import SPARE_SLOTS, inter_ties, reference_slots
from meshreel.scene.layered import Av1Frame
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.errors import FormatError
from meshreel.support.threads import thread_count

ROW_ALIGNMENT = 64  # FFmpeg may round a width up to this before it counts pixels


def decode_av1(video: Av1Video) -> Iterator[Picture]:
    """Yield the video's pictures in order: all of them, or a `FormatError`."""
    check_av1(video)
    size = coded_size(video.size)
    decoder = _opened(size, thread_count())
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


class InjectingDecoder:
    """Decodes frames in any order, each from references that the caller gives. For one thread at a time.

    A frame that dav1d shows shares its buffer with its slot, so writing to it changes the reference. Neither
    dav1d nor PyAV promises that: the caller must check what comes out.
    """

    def __init__(self, size: Size, sequence_header: bytes, any_key: Av1Frame) -> None:
        self._size, self._sequence = size, read_sequence_header(sequence_header, size)
        self._decoder = _opened(size, 1, max_frame_delay="1")
        self._lead = make_obu(SEQUENCE_HEADER, sequence_header)
        self._buffers: dict[int, av.VideoFrame] = {}
        self._frames: dict[int, Av1Frame] = {}  # whose probabilities each slot holds
        # After a key frame all slots share one buffer. A frame of its own gives a slot another.
        self._decode(any_key, Ties(KEY_FRAME))
        for slot in SPARE_SLOTS:
            self._decode(any_key, Ties(INTRA_ONLY_FRAME, slot))

    def decode_key(self, frame: Av1Frame) -> Picture:
        return _from_frame(self._decode(frame, Ties(INTRA_ONLY_FRAME)), self._size)

    def decode(self, lineage: Sequence[Av1Frame], references: Sequence[Picture]) -> Picture:
        """Decode the last of some inter frames, each of which has its probabilities from the one before."""
        *elders, frame = lineage
        for generation, elder in enumerate(elders):
            if self._frames.get(generation) is not elder:  # probabilities do not depend on the references
                self._decode(elder, inter_ties(generation, 1))
        for slot, reference in zip(reference_slots(len(elders)), references, strict=False):
            for held, plane in zip(_planes(self._buffers[slot]), reference, strict=True):
                held[:] = plane
        return _from_frame(self._decode(frame, inter_ties(len(elders), len(references))), self._size)

    def _decode(self, frame: Av1Frame, ties: Ties) -> av.VideoFrame:
        lead, self._lead = self._lead, b""
        self._frames.pop(ties.written, None)
        try:
            unit = TEMPORAL_DELIMITER + lead + join_frame(frame, self._sequence, ties)
            (shown,) = self._decoder.decode(av.Packet(unit))
        except (av.FFmpegError, ValueError) as error:
            raise FormatError("an AV1 picture is damaged") from error
        self._buffers[ties.written], self._frames[ties.written] = shown, frame
        return shown


def _opened(size: Size, threads: int, **options: str) -> av.VideoCodecContext:
    decoder = av.CodecContext.create("libdav1d", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = threads
    # A frame may override the sequence's size. dav1d tests this limit before it allocates.
    decoder.options = {"max_pixels": str((size.width + ROW_ALIGNMENT) * size.height), **options}
    return decoder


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


def _planes(frame: av.VideoFrame) -> Iterator[Samples]:
    """Yield the frame's own memory, which lasts only as long as the frame."""
    for plane in frame.planes:
        memory = (ctypes.c_uint8 * (plane.height * plane.line_size)).from_address(plane.buffer_ptr)
        yield np.ctypeslib.as_array(memory).reshape(plane.height, -1)[:, : plane.width]


def _from_frame(frame: av.VideoFrame, size: Size) -> Picture:
    planes = zip(_planes(frame), (1, 2, 2), strict=True)
    return Picture(*(plane[: size.height // step, : size.width // step].copy() for plane, step in planes))
