"""The header of an AV1 frame, as a list of fields with nothing in it that ties it to other frames.

One traversal of section 5.9 of the AV1 specification takes an encoder's header apart, codes the fields,
and writes a header for a decoder. The fields take about a quarter of the header's bytes.
"""

from collections.abc import Callable
from typing import NamedTuple

from meshreel.bitstream.av1.obu import CHOSEN_BY_FRAME, FRAME, Bits, SequenceHeader, make_obu
from meshreel.scene.layered import Av1Frame
from meshreel.support.errors import FormatError

KEY_FRAME, INTER_FRAME, INTRA_ONLY_FRAME = range(3)
REFERENCE_NAMES = 7  # LAST to ALTREF
NO_PRIMARY = 7
WIDEST_TILE, LARGEST_TILE, MOST_TILES = 4096, 4096 * 2304, 64

Field = Callable[[str, int], int]  # given a name and a count of bits, returns the value
Fixed = Callable[[str, int, int], object]  # is told a name, a count of bits, and the only value allowed


class Ties(NamedTuple):
    """How a frame stands to the decoder's eight slots."""

    frame_type: int
    written: int = 0
    read: tuple[int, ...] = ()  # for each reference name
    inherits: bool = False  # probabilities, from LAST


def split_frame(payload: bytes, sequence: SequenceHeader, ties: Ties) -> Av1Frame:
    """Take apart the payload of a frame OBU, which must have these ties."""
    bits, fields = Bits(payload), []

    def field(_: str, count: int) -> int:
        fields.append(bits.take(count))
        return fields[-1]

    def fixed(name: str, count: int, value: int) -> None:
        # Encoders differ in the slots that they give to names which no block uses.
        if (found := bits.take(count)) != value and name != "ref_frame_idx":
            raise FormatError(f"an AV1 frame's {name} is {found}, not {value}")

    frame_header(field, fixed, sequence, ties)
    return Av1Frame(tuple(fields), bits.rest())


def join_frame(frame: Av1Frame, sequence: SequenceHeader, ties: Ties) -> bytes:
    """Return a frame OBU."""
    fields, header, length = iter(frame.fields), 0, 0

    def put(_: str, count: int, value: int) -> int:
        nonlocal header, length
        header, length = header << count | value, length + count
        return value

    frame_header(lambda name, count: put(name, count, next(fields)), put, sequence, ties)
    put("alignment", -length % 8, 0)
    return make_obu(FRAME, header.to_bytes(length // 8, "big") + frame.tiles)


def frame_header(field: Field, fixed: Fixed, sequence: SequenceHeader, ties: Ties) -> None:
    inter = ties.frame_type == INTER_FRAME
    fixed("show_existing_frame", 1, 0)
    fixed("frame_type", 2, ties.frame_type)
    fixed("show_frame", 1, 1)
    fixed("error_resilient_mode", ties.frame_type != KEY_FRAME, 0)
    frozen = field("disable_cdf_update", 1)
    screen = _chosen(field, "allow_screen_content_tools", sequence.screen_content)
    whole_motion = screen and _chosen(field, "force_integer_mv", sequence.integer_mv)
    fixed("frame_size_override_flag", 1, 0)
    if inter:
        fixed("primary_ref_frame", 3, 0 if ties.inherits else NO_PRIMARY)
    if ties.frame_type != KEY_FRAME:
        fixed("refresh_frame_flags", 8, 1 << ties.written)
    for slot in ties.read:
        fixed("ref_frame_idx", 3, slot)
    fixed("render_and_frame_size_different", 1, 0)
    if inter:
        if not whole_motion:
            field("allow_high_precision_mv", 1)
        if not field("is_filter_switchable", 1):
            field("interpolation_filter", 2)
        field("is_motion_mode_switchable", 1)
    elif screen:
        fixed("allow_intrabc", 1, 0)
    if not frozen:
        field("disable_frame_end_update_cdf", 1)
    _tile_info(field, fixed, sequence)
    _quantisers(field, fixed)
    _loop_filters(field, fixed, sequence)
    field("tx_mode_select", 1)
    if inter:
        field("reference_select", 1)
        if sequence.warped_motion:
            field("allow_warped_motion", 1)
    field("reduced_tx_set", 1)
    fixed("is_global", REFERENCE_NAMES * inter, 0)


def _chosen(field: Field, name: str, by_sequence: int) -> int:
    return field(name, 1) if by_sequence == CHOSEN_BY_FRAME else by_sequence


def _tile_info(field: Field, fixed: Fixed, sequence: SequenceHeader) -> None:
    def log2(unit: int, count: int) -> int:
        return ((count - 1) // unit).bit_length()

    def raised(name: str, least: int, superblocks: int) -> int:
        while least < log2(1, min(superblocks, MOST_TILES)) and field(name, 1):
            least += 1
        return least

    side = sequence.superblock
    columns, rows = (-(-length // side) for length in sequence.size)
    fixed("uniform_tile_spacing_flag", 1, 1)
    across = raised("increment_tile_cols_log2", log2(WIDEST_TILE // side, columns), columns)
    least_down = max(log2(LARGEST_TILE // side**2, columns * rows) - across, 0)
    if both := across + raised("increment_tile_rows_log2", least_down, rows):
        field("context_update_tile_id", both)
        field("tile_size_bytes_minus_1", 2)


def _quantisers(field: Field, fixed: Fixed) -> None:
    if not field("base_q_idx", 8):
        raise FormatError("an AV1 frame's base_q_idx is 0")
    for name in ("delta_q_y_dc", "delta_q_u_dc", "delta_q_u_ac"):
        if field(f"has_{name}", 1):
            field(name, 7)
    if field("using_qmatrix", 1):
        field("qm_y", 4)
        field("qm_u", 4)
    fixed("segmentation_enabled", 1, 0)
    if field("delta_q_present", 1):
        field("delta_q_res", 2)
        fixed("delta_lf_present", 1, 0)


def _loop_filters(field: Field, fixed: Fixed, sequence: SequenceHeader) -> None:
    if field("loop_filter_level_0", 6) | field("loop_filter_level_1", 6):
        field("loop_filter_level_2", 6)
        field("loop_filter_level_3", 6)
    field("loop_filter_sharpness", 3)
    if field("loop_filter_delta_enabled", 1):
        fixed("loop_filter_delta_update", 1, 0)
    if sequence.cdef:
        field("cdef_damping_minus_3", 2)
        for _ in range(1 << field("cdef_bits", 2)):
            for plane in ("y", "uv"):
                field(f"cdef_{plane}_pri_strength", 4)
                field(f"cdef_{plane}_sec_strength", 2)
    if sequence.restoration:
        luma, *chroma = (field(f"lr_type_{plane}", 2) for plane in "yuv")
        if (luma or any(chroma)) and field("lr_unit_shift", 1) and sequence.superblock == 64:
            field("lr_unit_extra_shift", 1)
        if any(chroma):
            field("lr_uv_shift", 1)
