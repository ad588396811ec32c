"""libaom's C interface: the few types, numbers and functions that the encoder uses."""

import ctypes
from ctypes import POINTER, Structure, c_char_p, c_int, c_int64, c_long, c_size_t, c_uint, c_ulong, c_void_p
from enum import IntEnum

GOOD_QUALITY, REAL_TIME, CONSTANT_QUALITY, I420 = 0, 1, 3, 0x102
FORCE_KEY, NO_PRIMARY_REFERENCE = 1, 1 << 30  # flags of aom_codec_encode
ABI_MISMATCH = 3
ABI_VERSIONS = range(20, 80)  # the library does not tell its own, but refuses every other
ROOM = 4096  # bytes after the fields that are named here, which differ from version to version


class Control(IntEnum):
    CPU_USED = 13
    ENABLE_TPL_MODEL = 35
    SUPERBLOCK_SIZE = 56
    ENABLE_RECT_PARTITIONS = 73
    MIN_PARTITION_SIZE = 76
    ENABLE_ORDER_HINT = 79
    ENABLE_REF_FRAME_MVS = 84
    ENABLE_GLOBAL_MOTION = 95
    ENABLE_SMOOTH_INTRA = 99
    ENABLE_CFL_INTRA = 101
    ENABLE_PALETTE = 104
    ENABLE_INTRABC = 105
    DELTAQ_MODE = 107
    SVC_REF_FRAME_CONFIG = 133
    ENABLE_DIRECTIONAL_INTRA = 145
    ENABLE_TX_SIZE_SEARCH = 146
    QUANTIZER_ONE_PASS = 159
    SET_REFERENCE = 231
    GET_NEW_FRAME_IMAGE = 233


def _unsigned(names: str) -> list[tuple[str, type]]:
    return [(name, c_uint) for name in names.split()]


class Config(Structure):
    """aom_codec_enc_cfg_t"""

    _fields_ = (
        *_unsigned("usage threads profile width height"),
        ("_limits_to_pass", c_uint * 9),
        ("lag_in_frames", c_uint),
        ("_resizing", c_uint * 9),
        ("end_usage", c_uint),
        ("_statistics", c_size_t * 4),
        ("_rate_control", c_uint * 12),
        ("kf_mode", c_uint),
        ("_rest", ctypes.c_byte * ROOM),
    )


class Image(Structure):
    """aom_image_t"""

    _fields_ = (
        ("_format_and_sizes", c_uint * 16),
        ("planes", POINTER(ctypes.c_uint8) * 3),
        ("strides", c_int * 3),
        ("_rest", ctypes.c_byte * ROOM),
    )


class Reference(Structure):
    """av1_ref_frame_t"""

    _fields_ = (("slot", c_int), ("use_external", c_int), ("image", Image))


class ReferenceConfig(Structure):
    """aom_svc_ref_frame_config_t"""

    _fields_ = (("used", c_int * 7), ("slots", c_int * 7), ("refreshed", c_int * 8))


class Packet(Structure):
    """aom_codec_cx_pkt_t, of a frame"""

    _fields_ = (("kind", c_int), ("data", c_void_p), ("size", c_size_t))


_FUNCTIONS: dict[str, tuple[type | None, list[type]]] = {
    "aom_codec_av1_cx": (c_void_p, []),
    "aom_codec_enc_config_default": (c_int, [c_void_p, c_void_p, c_uint]),
    "aom_codec_enc_init_ver": (c_int, [c_void_p, c_void_p, c_void_p, c_long, c_int]),
    "aom_codec_control": (c_int, [c_void_p, c_int]),  # variadic: Apple's processors need the rest left out
    "aom_codec_encode": (c_int, [c_void_p, c_void_p, c_int64, c_ulong, c_long]),
    "aom_codec_get_cx_data": (POINTER(Packet), [c_void_p, c_void_p]),
    "aom_codec_err_to_string": (c_char_p, [c_int]),
    "aom_codec_destroy": (c_int, [c_void_p]),
    "aom_img_alloc_with_border": (c_void_p, [c_void_p, c_int, c_uint, c_uint, c_uint, c_uint, c_uint]),
    "aom_img_free": (None, [c_void_p]),
}


def load(path: str) -> ctypes.CDLL:
    """Raises `OSError` if the library does not load, and `AttributeError` if it lacks a function."""
    library = ctypes.CDLL(path)
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library
