"""Just enough of AV1's syntax to know what a stream asks of its decoder, before it gets one."""

from collections.abc import Iterator
from typing import NamedTuple

from meshreel.bitstream.limits import within
from meshreel.scene.video import Av1Video, Size
from meshreel.support.errors import FormatError

MIN_CODED_SIDE = 64  # SVT-AV1 misbehaves on smaller pictures, so those are padded
SEQUENCE_HEADER, FRAME_HEADER, TILE_GROUP, METADATA, FRAME, PADDING = 1, 3, 4, 5, 6, 15
FRAME_STARTS = (FRAME_HEADER, FRAME)
TEMPORAL_DELIMITER = b"\x12\x00"  # a file leaves these out
ALLOWED_KINDS = (SEQUENCE_HEADER, FRAME_HEADER, TILE_GROUP, METADATA, FRAME, PADDING)
HAS_SIZE = 2  # the only flag that an OBU's first byte may, and must, have
MAX_SIZE_BYTES = 8
MIN_PICTURE_BYTES = 3  # a unit's kind, its length, and a frame header
SEQUENCE_HEADER_BYTES = 32  # more than is read of one
CHOSEN_BY_FRAME = 2
SRGB = 0x010D00  # primaries, transfer and matrix that only 4:4:4 may have


class SequenceHeader(NamedTuple):
    """What a frame header's syntax depends on."""

    size: Size
    superblock: int  # its side
    warped_motion: bool
    screen_content: int  # 0, 1 or CHOSEN_BY_FRAME
    integer_mv: int  # the same
    cdef: bool
    restoration: bool
    still: bool
    self_contained: bool  # no tool makes a frame depend on others, beyond their samples and probabilities


class Obu(NamedTuple):
    kind: int
    payload: int  # where it starts in the data
    end: int


def coded_size(size: Size) -> Size:
    return Size(max(size.width, MIN_CODED_SIDE), max(size.height, MIN_CODED_SIDE))


def split_obus(data: bytes) -> Iterator[Obu]:
    position = 0
    while position < len(data):
        kind = data[position] >> 3
        if kind not in ALLOWED_KINDS or data[position] & 7 != HAS_SIZE:
            raise FormatError(f"an AV1 unit starts with the byte {data[position]}, which is not allowed")
        length, payload = _leb128(data, position + 1)
        position = payload + length
        if position > len(data):
            raise FormatError("an AV1 unit is cut short")
        yield Obu(kind, payload, position)


def check_av1(video: Av1Video) -> None:
    """Refuse a stream whose size, sample format or count of pictures is not the declared one."""
    still: bool | None = None
    shown = hidden = 0
    for kind, payload, end in split_obus(video.data):
        if kind == SEQUENCE_HEADER:
            header = video.data[payload : min(end, payload + SEQUENCE_HEADER_BYTES)]
            still = read_sequence_header(header, coded_size(video.size)).still
        elif kind in FRAME_STARTS:
            if still is None or payload == end:
                raise FormatError("an AV1 frame is empty, or comes before the sequence header")
            show_existing_frame, show_frame = video.data[payload] & 0x80, video.data[payload] & 0x10
            if still or show_existing_frame or show_frame:
                shown += 1
            else:
                hidden += 1
    if shown != video.count:
        raise FormatError(f"the AV1 stream shows {shown} pictures, not {video.count}")
    within("the count of hidden AV1 frames", hidden, 0, video.count)


def make_obu(kind: int, payload: bytes) -> bytes:
    length, head = len(payload), [kind << 3 | HAS_SIZE]
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + payload


def _leb128(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[position : position + MAX_SIZE_BYTES]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, position + index + 1
    raise FormatError("an AV1 unit has no valid length")


class Bits:
    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    def take(self, count: int) -> int:
        start, self._position = self._position, self._position + count
        if self._position > 8 * len(self._data):
            raise FormatError("an AV1 header is cut short")
        covering = int.from_bytes(self._data[start // 8 : (self._position + 7) // 8], "big")
        return covering >> -self._position % 8 & (1 << count) - 1

    def rest(self) -> bytes:
        """Return what follows the current byte."""
        return self._data[(self._position + 7) // 8 :]


def read_sequence_header(payload: bytes, size: Size) -> SequenceHeader:
    """Follow section 5.5 of the AV1 specification, and refuse any but 8-bit 4:2:0 pictures of `size`."""
    bits = Bits(payload)
    profile, _, still = bits.take(3), bits.take(1), bits.take(1)
    if still:
        bits.take(5)  # seq_level_idx
    else:
        _skip_operating_point(bits)
    width_bits, height_bits = bits.take(4) + 1, bits.take(4) + 1
    width, height = bits.take(width_bits) + 1, bits.take(height_bits) + 1
    if (width, height) != size:
        raise FormatError(f"the AV1 pictures are {width}x{height}, not {size.width}x{size.height}")
    header = _read_tools(bits, size, bool(still))
    if profile or bits.take(2):  # high_bitdepth, mono_chrome
        raise FormatError("the AV1 pictures are not 8-bit 4:2:0")
    if not header.self_contained:
        return header
    is_srgb = bits.take(1) and bits.take(24) == SRGB
    bits.take(3)  # color_range, chroma_sample_position
    return header._replace(self_contained=not (is_srgb or bits.take(2)))  # separate_uv_delta_q, film grain


def _skip_operating_point(bits: Bits) -> None:
    timing_info, display_delay, more_points, layers = bits.take(1), bits.take(1), bits.take(5), bits.take(12)
    if timing_info or more_points or layers:
        raise FormatError("the AV1 stream has timing or layers of its own")
    if bits.take(5) > 7:  # seq_level_idx
        bits.take(1)  # seq_tier
    if display_delay and bits.take(1):
        bits.take(4)


def _read_tools(bits: Bits, size: Size, still: bool) -> SequenceHeader:
    frame_ids = not still and bits.take(1)
    bits.take(7 * frame_ids)
    superblock = 64 << bits.take(1)
    bits.take(2)  # intra tools
    warped_motion, order_hint, screen_content, integer_mv = 0, 0, CHOSEN_BY_FRAME, CHOSEN_BY_FRAME
    if not still:
        warped_motion = bits.take(4) & 2  # of four inter tools
        order_hint = bits.take(1)
        bits.take(2 * order_hint)
        screen_content = CHOSEN_BY_FRAME if bits.take(1) else bits.take(1)
        if screen_content and not bits.take(1):
            integer_mv = bits.take(1)
        bits.take(3 * order_hint)
    superres, cdef, restoration = bits.take(1), bits.take(1), bits.take(1)
    return SequenceHeader(
        size=size,
        superblock=superblock,
        warped_motion=bool(warped_motion),
        screen_content=screen_content,
        integer_mv=integer_mv,
        cdef=bool(cdef),
        restoration=bool(restoration),
        still=still,
        self_contained=not (still or frame_ids or order_hint or superres),
    )
