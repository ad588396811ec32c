"""AV1 to pictures, through dav1d."""

import ctypes
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
from meshreel.media.av1.slots import SLOTS, SPARE_SLOTS, ties_between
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
                yield _copied(_Buffer.of(frame), video.size)
    except av.FFmpegError as error:
        raise FormatError("the AV1 pictures are damaged") from error
    if count != video.count:
        raise FormatError(f"the AV1 pictures are damaged: {count} of {video.count} decode")


class _Buffer(NamedTuple):
    """A frame and its own memory, which lasts only as long as the frame."""

    frame: av.VideoFrame
    planes: list[Samples]

    @staticmethod
    def of(frame: av.VideoFrame) -> "_Buffer":
        planes = []
        for plane in frame.planes:
            memory = (ctypes.c_uint8 * (plane.height * plane.line_size)).from_address(plane.buffer_ptr)
            planes.append(
                np.frombuffer(memoryview(memory), np.uint8).reshape(plane.height, -1)[:, : plane.width]
            )
        return _Buffer(frame, planes)


@dataclass
class _Elder:
    frame: Av1Frame  # whose probabilities a slot holds
    heirs: int  # that are still to come


class InjectingDecoder:
    """Decodes frames in any order, each from references that the caller gives. For one thread at a time.

    A frame that dav1d shows shares its buffer with its slot, so writing to it changes the reference. Neither
    dav1d nor PyAV promises that: the caller must check what comes out.
    """

    def __init__(self, size: Size, sequence_header: bytes, any_key: Av1Frame) -> None:
        self._size, self._sequence = size, read_sequence_header(sequence_header, size)
        self._decoder = _opened(size, 1, max_frame_delay="1")
        self._lead = make_obu(SEQUENCE_HEADER, sequence_header)
        self._elders: dict[int, _Elder] = {}  # by slot, the latest used last
        self._key: Av1Frame | None = any_key  # while every slot holds it
        self._buffers = [self._decoded(any_key, Ties(KEY_FRAME))] * SLOTS

    def decode_key(self, frame: Av1Frame) -> Picture:
        if frame is not self._key:
            self._key = None
            self._write(frame, Ties(INTRA_ONLY_FRAME, SPARE_SLOTS[0]))
        return _copied(self._buffers[SPARE_SLOTS[0]], self._size)

    def decode(self, lineage: Sequence[Av1Frame], references: Sequence[Picture], heirs: int = 1) -> Picture:
        """Decode the last of some inter frames, each of which has its probabilities from the one before.

        The count of frames that will inherit from this one says how long to keep its probabilities.
        """
        *elders, frame = lineage
        self._key = None
        elder = self._slot_of(elders)
        slots = (elder or 0, *SPARE_SLOTS)[: len(references)]
        for place, slot in enumerate(slots):
            # After a key frame all slots share one buffer. Any frame of its own gives a slot another.
            if any(self._buffers[slot] is self._buffers[other] for other in slots[:place]):
                self._write(frame, ties_between(slots[:1], slot, elder is not None))
        for slot, reference in zip(slots, references, strict=True):
            for held, plane in zip(self._buffers[slot].planes, reference, strict=True):
                held[:] = plane
        if elder is not None:
            self._elders[elder].heirs -= 1
        return _copied(self._buffers[self._inherited(frame, slots, elder is not None, heirs)], self._size)

    def _slot_of(self, lineage: Sequence[Av1Frame]) -> int | None:
        """Return the slot with the probabilities of the last frame, if there is any frame."""
        if not lineage:
            return None
        for slot, held in self._elders.items():
            if held.frame is lineage[-1]:
                self._elders[slot] = self._elders.pop(slot)
                return slot
        elder = self._slot_of(lineage[:-1])  # probabilities do not depend on the references
        return self._inherited(lineage[-1], (elder or 0,), elder is not None, 1)

    def _inherited(self, frame: Av1Frame, read: tuple[int, ...], inherits: bool, heirs: int) -> int:
        """Decode a frame, and return its slot: a spare one, a free one, or that of the least needed elder."""
        slot = SPARE_SLOTS[0]
        if heirs:
            free = (slot for slot in range(SLOTS) if slot not in (*SPARE_SLOTS, *self._elders))
            slot = [*free, *sorted(self._elders, key=lambda slot: self._elders[slot].heirs > 0)][0]
        self._write(frame, ties_between(read, slot, inherits))
        if heirs:
            self._elders[slot] = _Elder(frame, heirs)
        return slot

    def _write(self, frame: Av1Frame, ties: Ties) -> None:
        self._elders.pop(ties.written, None)
        self._buffers[ties.written] = self._decoded(frame, ties)

    def _decoded(self, frame: Av1Frame, ties: Ties) -> _Buffer:
        lead, self._lead = self._lead, b""
        try:
            unit = TEMPORAL_DELIMITER + lead + join_frame(frame, self._sequence, ties)
            (shown,) = self._decoder.decode(av.Packet(unit))
        except (av.FFmpegError, ValueError) as error:
            raise FormatError("an AV1 picture is damaged") from error
        return _Buffer.of(shown)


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


def _copied(buffer: _Buffer, size: Size) -> Picture:
    planes = zip(buffer.planes, (1, 2, 2), strict=True)
    return Picture(*(plane[: size.height // step, : size.width // step].copy() for plane, step in planes))
