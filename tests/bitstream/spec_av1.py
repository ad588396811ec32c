"""AV1 for the second decoder: dav1d, driven as the specification advises."""

import ctypes
from types import SimpleNamespace
from zlib import crc32

import av
import numpy as np

from meshreel.bitstream.av1.obu import FRAME, SEQUENCE_HEADER, make_obu, read_sequence_header
from meshreel.scene.video import Size


def sequence_fields(payload, width, height):
    header = read_sequence_header(payload, Size(width, height))
    return SimpleNamespace(
        max_frame_width_minus_1=width - 1,
        max_frame_height_minus_1=height - 1,
        use_128x128_superblock=header.superblock == 128,
        enable_warped_motion=header.warped_motion,
        seq_force_screen_content_tools=header.screen_content,
        seq_force_integer_mv=header.integer_mv,
        enable_cdef=header.cdef,
        enable_restoration=header.restoration,
    )


class Av1Slots:
    def __init__(self, spec, sequence_header):
        self._spec, self._slots = spec, {}
        self._dav1d = av.CodecContext.create("libdav1d", "r")
        self._dav1d.thread_count, self._dav1d.options = 1, {"max_frame_delay": "1"}
        self._lead = make_obu(SEQUENCE_HEADER, sequence_header)
        for frame_type, slot in (0, 0), (2, 6), (2, 7):
            self._send(
                spec.pictures[min(n for n, p in spec.pictures.items() if p.layer == 0)], frame_type, slot
            )

    def decode(self, p, references):
        planes = self._inter(p, references) if references else self._send(p, 2, 0)
        checksum = crc32(b"".join(plane.tobytes() for plane in planes))
        assert p.checksum == checksum % (1 << 32 if p.elder is None else 256)
        return [plane.tolist() for plane in planes]

    def _inter(self, p, references):
        if p.elder is not None:
            self._inter(self._spec.pictures[p.elder], [])
        slots = [max(p.generation - 1, 0), 6, 7]
        for slot, reference in zip(slots, references, strict=False):
            for held, plane in zip(_planes(self._slots[slot]), reference, strict=True):
                held[:] = plane
        first, second, third = slots if len(references) == 3 else slots[:1] * 3
        return self._send(p, 1, p.generation, (first, first, first, second, first, first, third))

    def _send(self, p, frame_type, slot, read=()):
        unit = self._lead + make_obu(FRAME, self._spec.frame_payload(p, frame_type, slot, read))
        (self._slots[slot],), self._lead = self._dav1d.decode(av.Packet(b"\x12\x00" + unit)), b""
        return _planes(self._slots[slot])


def _planes(frame):
    starts = (ctypes.cast(plane.buffer_ptr, ctypes.POINTER(ctypes.c_uint8)) for plane in frame.planes)
    return [
        np.ctypeslib.as_array(start, (plane.height, plane.line_size))[:, : plane.width]
        for start, plane in zip(starts, frame.planes, strict=True)
    ]
